#include "layouts/peeling/aside_chooser.hpp"

#include <numeric>

namespace hyperpeel::detail {
namespace {

/// Returns how many records the chooser must keep. More edges than that, so close together, would outnumber
/// the vertices that they can have.
u64 history_records(const Graph& graph, u64 disorder) {
  const unsigned arity = arity_of(graph.shape);
  const u64 vertices = (max_lag(arity) + arity + 1) * graph.segment + 2 * disorder;
  return round_up(std::min(vertices, graph.shard_vertices), EdgeBlock::kSize) + EdgeBlock::kSize;
}

constexpr unsigned offset_shift(unsigned side) { return 64 - kMaxLog2MendedSegment * (side + 1); }

}  // namespace

u64 AsideChooser::bytes(const Graph& graph, unsigned words, u64 disorder) {
  const u64 candidates = (arity_of(graph.shape) + 1) * graph.segment + EdgeBlock::kSize;
  return history_records(graph, disorder) * words * 8 + 2 * candidates * sizeof(Candidate);
}

void AsideChooser::start(const Shard& shard) {
  const Graph& graph = shard.equations.graph();
  shard_ = &shard;
  capacity_ = history_records(graph, disorder(graph, shard.sorted_bits));
  records_ = memory_.touch<u64>(capacity_ * shard.equations.words());
  kept_ = 0;
}

void AsideChooser::keep(const EdgeBlock& block) {
  const unsigned words = shard_->equations.words();
  std::copy_n(block.records, block.size * words, records_ + kept_ % capacity_ * words);
  kept_ += block.size;
}

bool AsideChooser::gather(u64 segment, Degrees degrees) {
  const Graph& graph = shard_->equations.graph();
  const u64 unsorted = low_mask(64 - shard_->sorted_bits);
  const u64 oldest = kept_ - std::min(kept_, capacity_);
  const auto first_record = [&](const auto& is_reached) {
    u64 low = oldest;
    for (u64 high = kept_; low < high;) {
      const u64 middle = std::midpoint(low, high);
      if (is_reached(*record(middle))) {
        high = middle;
      } else {
        low = middle + 1;
      }
    }
    return low;
  };
  first_ = segment * graph.segment;
  const u64 from = first_record([&](u64 high) { return graph.first_vertex(high | unsorted) >= first_; });
  const u64 to =
      first_record([&](u64 high) { return graph.first_vertex(high & ~unsorted) >= first_ + graph.segment; });
  if (from == oldest && oldest != 0) return false;

  const unsigned arity = arity_of(graph.shape);
  for (Candidates* list : {&rest_, &lightest_}) {
    list->items = list->memory.reserve<Candidate>(arity * graph.segment + EdgeBlock::kSize + 1);
    list->size = 0;
  }
  return arity == 3 ? gather_from<3>(from, to, degrees) : gather_from<4>(from, to, degrees);
}

template <unsigned Arity>
bool AsideChooser::gather_from(u64 from, u64 to, Degrees degrees) {
  const Equations& equations = shard_->equations;
  const u64 segment = equations.graph().segment;
  const u64 first = first_;
  Candidate* __restrict items = rest_.items;
  std::size_t size = 0;
  EdgeBlock block;
  for (u64 start = from; start < to; start += block.size) {
    const u64 end = std::min(to, round_up(start + 1, EdgeBlock::kSize));
    equations.fill({record(start), (end - start) * equations.words()}, block);
    // Most edges have been peeled by now, and for most of those the first vertex alone shows it.
    u8 found[EdgeBlock::kSize];
    std::size_t count = 0;
    for (std::size_t i = 0; i < block.size; ++i) {
      const u64 vertex = block.vertex[0][i];
      found[count] = static_cast<u8>(i);
      count +=
          static_cast<unsigned>(vertex - first < segment) & static_cast<unsigned>(degrees.of(vertex) != 0);
    }
    Candidate weighed[EdgeBlock::kSize];
    for (std::size_t j = 0; j < count; ++j) {
      Candidate candidate{0, static_cast<u32>(start + found[j]), 0};
      unsigned product = 1;
      for (unsigned k = 0; k < Arity; ++k) {
        const u64 vertex = block.vertex[k][found[j]];
        candidate.offsets |= (vertex & (segment - 1)) << offset_shift(k);
        candidate.weight += degrees.of(vertex);
        product *= degrees.of(vertex);
      }
      candidate.weight *= product != 0 ? 1 : 0;
      weighed[j] = candidate;
    }
    for (std::size_t j = 0; j < count; ++j) {
      items[size] = weighed[j];
      size += weighed[j].weight != 0 ? 1 : 0;
    }
    if (size > Arity * segment) return false;
  }
  rest_.size = size;
  choose_lightest();
  return true;
}

/// Updates the weights of a list, and drops the edges that have left the graph.
void AsideChooser::reweigh(Candidates& list, Degrees degrees) const {
  const Graph& graph = shard_->equations.graph();
  const auto weigh = [&, first = first_, segment = graph.segment](unsigned arity) {
    for (Candidate& candidate : std::span(list.items, list.size)) {
      unsigned sum = 0;
      unsigned product = 1;
      for (unsigned k = 0; k < arity; ++k) {
        const unsigned degree =
            degrees.of(first + k * segment + (candidate.offsets >> offset_shift(k) & 0xffff));
        sum += degree;
        product *= degree;
      }
      candidate.weight = sum * (product != 0 ? 1 : 0);
    }
  };
  graph.shape == Shape::four_wise ? weigh(4) : weigh(3);
  std::size_t size = 0;
  for (const Candidate candidate : std::span(list.items, list.size)) {
    list.items[size] = candidate;
    size += candidate.weight != 0 ? 1 : 0;
  }
  list.size = size;
}

/// Moves the lightest candidates to `lightest_`. Equal edges weigh the same, so pick() finds them in one
/// list.
void AsideChooser::choose_lightest() {
  const std::span all(rest_.items, rest_.size);
  u32 least = ~u32{0};
  for (const Candidate& candidate : all) least = std::min(least, candidate.weight);
  std::size_t chosen = 0;
  std::size_t others = 0;
  for (const Candidate candidate : all) {
    lightest_.items[chosen] = rest_.items[others] = candidate;
    chosen += candidate.weight == least ? 1 : 0;
    others += candidate.weight != least ? 1 : 0;
  }
  lightest_.size = chosen;
  rest_.size = others;
}

AsideChooser::Pick AsideChooser::pick(Degrees degrees, EdgeBlock& block) {
  reweigh(lightest_, degrees);
  if (lightest_.size == 0) {
    reweigh(rest_, degrees);
    choose_lightest();
    if (lightest_.size == 0) return {};
  }
  u64 least = ~u64{0};
  for (const Candidate& candidate : std::span(lightest_.items, lightest_.size))
    least = std::min(least, candidate.offsets);
  const auto find_least = [&] {
    return std::ranges::find(lightest_.items, lightest_.items + lightest_.size, least, &Candidate::offsets);
  };
  const u64 index = std::exchange(*find_least(), Candidate{lightest_.items[lightest_.size - 1]}).index;
  --lightest_.size;
  const Chunk picked(record(index), shard_->equations.words());
  if (const Candidate* twin = find_least(); twin != lightest_.items + lightest_.size) {
    const Chunk signature = picked.first(std::min<std::size_t>(picked.size(), 2));
    const bool is_same_key = std::equal(signature.begin(), signature.end(), record(twin->index));
    return {{}, is_same_key ? Outcome::duplicate : Outcome::try_again};
  }
  shard_->equations.fill(picked, block);
  return {index};
}

}  // namespace hyperpeel::detail
