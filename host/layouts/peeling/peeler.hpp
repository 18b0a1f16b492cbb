// Peels one shard by the paper's two-stack visit. Edges are added just ahead of the scan for leaves, while
// their cells are in the cache. Adding and peeling each work on two batches, and prefetch for one as they
// apply the other. Every incidence list, visit and instruction set peels in the same order, and so gives the
// same table.
#pragma once

#include "layouts/peeling/aside_chooser.hpp"
#include "layouts/peeling/incidence.hpp"
#include "layouts/peeling/updates.hpp"

namespace hyperpeel::detail {

template <unsigned Words>
struct PeelerMemory {
  Cell<Words>* cells;
  std::span<Cell<Words>> ring;  ///< This may be empty.
  Cell<Words>* log;             ///< Null if there is no ring, except in the high-memory visit.
  Pages& stacks;
};

/// An AsideState is what a Peeler needs to set edges aside.
struct AsideState {
  AsideChooser& chooser;
  Stalls& stalls;
  u64 max_asides;
};

/// Only the encoding and decoding of edges depend on `List`. Every other vector loop belongs to Cells or
/// Stacks, so that it is compiled once for each size of cell, and not for each list.
template <class List>
class Peeler {
 public:
  static constexpr unsigned kArity = List::kArity;
  static constexpr unsigned kWords = List::kWords;

  /// With `aside_state`, the peeler sets edges aside where it stalls, and so leaves no core.
  Peeler(const List& list, const Graph& graph, const PeelerMemory<kWords>& memory,
         const AsideState* aside_state)
      : list_(list),
        graph_(graph),
        cells_(graph, memory.cells, memory.ring),
        stacks_(memory.stacks, graph.shard_vertices, memory.log, cells_, list.spare_bits()),
        aside_state_(aside_state),
        always_logs_(memory.log != nullptr && memory.ring.empty()) {}

  /// Adds the shard's edges and peels all that it can. Fails if a degree outgrows its cell, or if a ring has
  /// left a core behind.
  [[nodiscard]] Outcome peel(const Shard& shard) {
    // A segment is scanned once no later edge can start in it.
    const u64 sorted = ~low_mask(64 - shard.sorted_bits);
    const unsigned words = shard.equations.words();
    disorder_ = disorder(graph_, shard.sorted_bits);
    if (!open()) return outcome_;
    if (aside_state_ != nullptr) {
      aside_state_->chooser.start(shard);
      aside_state_->stalls.clear();
    }
    shard.for_each_block([&](const EdgeBlock& block) {
      if (edges_ + block.size > graph_.shard_vertices) return fail();
      if (aside_state_ != nullptr) aside_state_->chooser.keep(block);
      const auto is_due = [&](std::size_t i) {
        return graph_.first_vertex(block.records[i * words] & sorted) < scanned_ + graph_.segment;
      };
      std::size_t done = 0;
      while (!is_due(block.size - 1)) {
        const std::size_t from = done;
        while (is_due(done)) ++done;
        if (!add(&block, from, done) || !advance()) return false;
      }
      const bool fits = add(&block, done, block.size);
      edges_ += block.size;
      return fits;
    });
    while (outcome_ == Outcome::solved && scanned_ < graph_.shard_vertices) advance();
    if (aside_state_ != nullptr) aside_state_->stalls.steps = steps();
    return outcome_;
  }

  [[nodiscard]] u64 steps() const { return stacks_.peeled(); }
  [[nodiscard]] u64 core_edges() const { return aside_state_ != nullptr ? 0 : edges_ - steps(); }

  /// Returns whether a vertex is in the core. An edge is in it if and only if all its vertices are. The
  /// peeler must have no ring.
  [[nodiscard]] bool in_core(u64 vertex) const { return cells_.locator()(vertex)->degree() != 0; }

  /// Reads some of the steps from `from` up to `to`: at least the first or, going `backwards`, the last.
  __attribute__((noinline)) void read_steps(u64 from, u64 to, bool backwards, Assignments<kArity>& out) {
    Leaves<kWords> leaves;
    stacks_.read_peeled(cells_, from, to, backwards, leaves);
    with_isa([&](auto) { decode(leaves, out); });
  }

 private:
  /// Every step that returns false has called this.
  bool fail(Outcome outcome = Outcome::try_again) {
    outcome_ = outcome;
    return false;
  }

  /// Makes cells for the edges that come next.
  __attribute__((noinline)) bool open() {
    const u64 end = scanned_ + kArity * graph_.segment + disorder_;
    return cells_.open(end, aside_state_ != nullptr) || fail();
  }

  /// Encodes edges `from` to `to - 1` of the block, and adds the edges that the call before encoded.
  __attribute__((noinline)) bool add(const EdgeBlock* block, std::size_t from, std::size_t to) {
    const auto& old = additions_[turn_];
    auto& fresh = additions_[turn_ ^= 1];
    fresh.count = to - from;
    if (from != to) with_isa([&](auto) { encode(*block, from, fresh); });
    // This much fits any L2 cache, where prefetching would only take time.
    constexpr u64 kCachedBytes = 256 << 10;
    const bool is_cached = (kArity * graph_.segment + disorder_) * sizeof(Cell<kWords>) <= kCachedBytes;
    const bool fits = is_cached
                          ? old.template apply<kArity>(fresh)
                          : (disorder_ == 0 ? old.template apply<1>(fresh) : old.template apply<0>(fresh));
    return fits || fail();
  }

  void encode(const EdgeBlock& __restrict block, std::size_t from,
              Additions<kArity, kWords>& __restrict out) {
    if (from == 0) list_.keep(block, edges_);
    const List list = list_;
    const auto locate = cells_.locator();
    const u64 index = edges_ + from;
    for (std::size_t i = 0, count = out.count; i < count; ++i) {
      for (unsigned k = 0; k < kArity; ++k) out.place[k][i] = locate(block.vertex[k][from + i]);
      out.shares.set(i, list.encode(block, from + i, index + i));
    }
  }

  /// Scans the next segment, peels all that this frees, and makes room for the edges that come next.
  __attribute__((noinline)) bool advance() {
    if (!add(nullptr, 0, 0)) return false;  // Adds the edges that are encoded but not yet added.
    stacks_.set_scanned(scanned_ + graph_.segment);
    if (aside_state_ != nullptr) aside_state_->stalls.scans.push_back(steps());
    stacks_.scan(cells_, scanned_, scanned_ + graph_.segment);
    drain();
    scanned_ += graph_.segment;
    if (aside_state_ != nullptr) {
      const u64 lag = scanned_ == graph_.shard_vertices ? 0 : max_lag(kArity) * graph_.segment;
      for (; emptied_ + lag < scanned_; emptied_ += graph_.segment) {
        if (!set_aside()) return false;
      }
    }
    return open();
  }

  __attribute__((noinline)) void drain() {
    const bool notes_free = aside_state_ != nullptr && !aside_state_->stalls.asides.empty();
    removals_[0].leaves.count = 0;
    for (unsigned turn = 0; stacks_.has_pending() || removals_[turn].leaves.count != 0; turn ^= 1) {
      auto& old = removals_[turn];
      auto& fresh = removals_[turn ^ 1];
      fresh.leaves.count = 0;
      if (stacks_.has_pending()) {
        stacks_.pop(cells_, fresh.leaves);
        with_isa([&](auto) { decode(fresh); });
      }
      const std::size_t count = old.leaves.count;
      if (count == 0) continue;
      old.apply(fresh);
      stacks_.push({old.degree + 1, kArity - 1}, old.vertex + 1, count, old.leaves,
                   always_logs_ || cells_.is_ring());
      if (notes_free && old.free_count != 0) note_free({old.free, old.free_count});
    }
  }

  __attribute__((noinline)) void note_free(std::span<const u32> vertices) {
    for (const u32 vertex : vertices)
      aside_state_->stalls.free.push_back({static_cast<u32>(steps()), vertex});
  }

  /// Sets aside edges of the oldest segment, and peels on after each, until that segment has none.
  __attribute__((noinline)) bool set_aside() {
    if (!cells_.has_edges(emptied_)) return true;
    const auto locate = cells_.locator();
    const Degrees degrees{reinterpret_cast<const u8*>(locate(0U)), cells_.mask(), sizeof(Cell<kWords>)};
    std::vector<Aside>& asides = aside_state_->stalls.asides;
    if (!aside_state_->chooser.gather(emptied_ / graph_.segment, degrees)) return fail();
    EdgeBlock block;
    while (true) {
      const auto [index, outcome] = aside_state_->chooser.pick(degrees, block);
      if (!index) return outcome == Outcome::solved || fail(outcome);
      if (asides.size() == aside_state_->max_asides) return fail(Outcome::out_of_unknowns);
      Aside& aside = asides.emplace_back(Aside{steps(), {}, block.value[0]});
      const Cell<kWords> share = list_.encode(block, 0, *index);
      for (unsigned k = 0; k < kArity; ++k) {
        aside.vertex[k] = static_cast<u32>(block.vertex[k][0]);
        Cell<kWords>& cell = *locate(aside.vertex[k]);
        for (unsigned w = 0; w < kWords; ++w) cell.word[w] -= share.word[w];
        const u8 degree = cell.degree();
        stacks_.push_leaves(Portable{}, &degree, &aside.vertex[k], 1);
      }
      drain();
    }
  }

  void decode(Removals<kArity, kWords>& __restrict out) {
    const List list = list_;
    const auto locate = cells_.locator();
    for (std::size_t i = 0, lanes = out.leaves.lanes(); i < lanes; ++i) {
      const Incident<kArity> edge = list.decode(out.leaves.vertex[i], out.leaves.cells.get(i));
      for (unsigned k = 1; k < kArity; ++k) {
        out.vertex[k][i] = edge.vertex[k];
        out.place[k][i] = locate(edge.vertex[k]);
      }
    }
  }

  void decode(const Leaves<kWords>& __restrict leaves, Assignments<kArity>& __restrict out) {
    const List list = list_;
    for (std::size_t i = 0, lanes = leaves.lanes(); i < lanes; ++i) {
      const Incident<kArity> edge = list.decode(leaves.vertex[i], leaves.cells.get(i));
      for (unsigned k = 0; k < kArity; ++k) out.vertex[k][i] = edge.vertex[k];
      out.value[i] = edge.value;
    }
    out.count = leaves.count;
  }

  List list_;
  Graph graph_;
  Cells<kWords> cells_;
  Stacks<kWords> stacks_;
  const AsideState* aside_state_;
  bool always_logs_;
  Outcome outcome_ = Outcome::solved;
  unsigned turn_ = 0;
  u64 disorder_ = 0;
  u64 edges_ = 0;
  u64 emptied_ = 0;  // If edges are set aside, the vertices below this one have no edges left.
  u64 scanned_ = 0;  // The vertices below this one have all their edges.
  Additions<kArity, kWords> additions_[2]{};
  Removals<kArity, kWords> removals_[2]{};
};

}  // namespace hyperpeel::detail
