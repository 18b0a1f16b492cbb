#include "layouts/rounds/rounds_peeler.hpp"

#include <algorithm>
#include <numeric>
#include <ranges>

#include "layouts/entries.hpp"
#include "records/record.hpp"

namespace hyperpeel::detail::rounds {

u64 RoundsPeeler::bytes() const {
  // The queue has a spare place, which peel() writes to without keeping what it wrote.
  const u64 for_each_vertex = 8 * equations_.words() + sizeof(u64) + sizeof(Vertices) + sizeof(Step);
  return shape_.vertices() * for_each_vertex + (2 * u64{shape_.cells()} + 1) * sizeof(u32);
}

void RoundsPeeler::load(Chunk records) {
  const u64 vertices = shape_.vertices();
  records_ = reinterpret_cast<u64*>(buffer_.touch<std::byte>(bytes()));
  values_ = records_ + vertices * equations_.words();
  edges_ = reinterpret_cast<Vertices*>(values_ + vertices);
  log_ = reinterpret_cast<Step*>(edges_ + vertices);
  cells_ = reinterpret_cast<u32*>(log_ + vertices);
  queue_ = cells_ + shape_.cells();

  // No seed moves an edge's first vertex, so one counting sort serves all the seeds.
  with_words(equations_.words(), [&, graph = equations_.graph()]<unsigned Words>(WordsTag<Words>) {
    const std::span given(reinterpret_cast<const Record<Words>*>(records.data()), records.size() / Words);
    const auto segment_of = [&, shift = shape_.log2_segment](const Record<Words>& record) {
      return graph.first_vertex(record.high()) >> shift;
    };
    starts_.assign(shape_.segments + 2, 0);
    for (const Record<Words>& record : given) ++starts_[segment_of(record) + 2];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    auto* grouped = reinterpret_cast<Record<Words>*>(records_);
    for (const Record<Words>& record : given) grouped[starts_[segment_of(record) + 1]++] = record;
  });
}

/// Adds the edges that start in the next segment, and queues its leaves. Returns false if a degree overflows.
bool RoundsPeeler::admit(Ring& ring, u32*& queue_end) {
  const Ring before = ring;
  const u32 first = ring.complete();
  const u32 end = starts_[(first >> shape_.log2_segment) + 1];
  const unsigned words = equations_.words();
  u32* const cells = cells_;
  bool overflows = false;
  EdgeBlock block;
  for (u32 index = starts_[first >> shape_.log2_segment]; index < end;) {
    equations_.fill({records_ + u64{index} * words, std::min<u64>(end - index, EdgeBlock::kSize) * words},
                    block);
    std::copy_n(block.value, block.size, values_ + index);
    for (std::size_t i = 0; i < block.size; ++i, ++index) {
      const Vertices edge{static_cast<u32>(block.vertex[0][i]), static_cast<u32>(block.vertex[1][i]),
                          static_cast<u32>(block.vertex[2][i])};
      edges_[index] = edge;
      for (const u32 vertex : {edge.first, edge.second, edge.third}) {
        u32& cell = cells[before.slot(vertex)];
        overflows |= degree(cell) == kMaxDegree;
        cell += term(index);
      }
    }
  }
  const u32* segment = cells + ring.slot(first);
  for (u32 i = 0, size = shape_.segment(); i < size; ++i) {
    *queue_end = first + i;
    queue_end += degree(segment[i]) == 1 ? 1 : 0;
  }
  ring.admit();
  return !overflows;
}

bool RoundsPeeler::peel(u8 seed) {
  equations_.set_seed(seed);
  u32* const cells = cells_;
  const Vertices* const edges = edges_;
  std::fill_n(cells, shape_.cells(), 0);
  Ring ring(shape_);
  u32* queue_end = queue_;
  Step* log_end = log_;
  u32 empty_until = 0;  // The complete cells before this vertex are empty, and stay so.
  for (rounds_ = 0; !ring.has_ended(); ++rounds_) {
    if (rounds_ == shape_.max_rounds()) return false;
    const bool has_leaves = queue_end != queue_;
    const Step* const round = log_end;
    for (const u32 leaf : std::span(queue_, std::exchange(queue_end, queue_))) {
      *log_end = claim(leaf, cells, ring, [&](u32 index) { return edges[index]; }).step;
      log_end += log_end->has_edge() ? 1 : 0;
    }

    const u32 oldest_end = std::min(ring.oldest() + shape_.segment(), ring.complete());
    while (empty_until < oldest_end && cells[ring.slot(empty_until)] == 0) ++empty_until;
    const bool has_retired = empty_until == oldest_end && ring.retire();
    if (ring.can_admit()) {
      if (!admit(ring, queue_end)) return false;
    } else if (!has_leaves && !has_retired) {
      return false;
    }

    const Ring now = ring;  // No store to a cell can alias this copy.
    for (const Step step : std::span(round, static_cast<const Step*>(log_end))) {
      const Vertices edge = edges[step.index()];
      for (const u32 vertex : {edge.first, edge.second, edge.third}) {
        const u32 cell = cells[now.slot(vertex)] -= term(step.index());
        *queue_end = vertex;
        queue_end += static_cast<int>(degree(cell) == 1) & static_cast<int>(vertex < now.complete());
      }
    }
  }
  return true;
}

void RoundsPeeler::assign(std::byte* entries) const {
  with_entry_type(width_, [&, edges = edges_, values = values_]<class Entry>(Entry) {
    auto* const table = reinterpret_cast<Entry*>(entries);
    std::fill_n(table, shape_.vertices(), 0);
    for (const Step step : std::span(log_, starts_[shape_.segments]) | std::views::reverse) {
      const Vertices edge = edges[step.index()];
      const u32 vertex[] = {edge.first, edge.second, edge.third};
      table[vertex[step.side()]] = static_cast<Entry>(values[step.index()] ^ table[edge.first] ^
                                                      table[edge.second] ^ table[edge.third]);
    }
  });
}

}  // namespace hyperpeel::detail::rounds
