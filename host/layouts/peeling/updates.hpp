// The solver's random accesses. They are scalar, since vector gathers and scatters measure slower, and so
// they are the same for every instruction set. Each takes a batch whose addresses vector code has worked out.
#pragma once

#include "layouts/peeling/stacks.hpp"
#include "layouts/shard.hpp"

namespace hyperpeel::detail {

/// Additions is a batch of edges to add to the cells. The padding keeps its arrays out of each other's cache
/// sets.
template <unsigned Arity, unsigned Words>
struct Additions {
  alignas(64) Cell<Words>* place[Arity][EdgeBlock::kSize + 8];
  CellBatch<Words, EdgeBlock::kSize + 8> shares;
  std::size_t count;

  /// Adds the edges, and returns false if a degree outgrows its cell. Meanwhile it prefetches the cells of
  /// `next`, from side `Random` on: sorted edges have their first vertices in order, which need no
  /// prefetching.
  template <unsigned Random>
  [[nodiscard]] __attribute__((noinline)) bool apply(const Additions& next) const {
    u64 seen = 0;
    for (std::size_t i = 0, end = count; i < end; ++i) {
      for (unsigned k = Random; k < Arity; ++k) __builtin_prefetch(next.place[k][i], 0, 2);
      const Cell<Words> share = shares.get(i);
#pragma GCC unroll 4
      for (unsigned k = 0; k < Arity; ++k) {
        Cell<Words>& cell = *place[k][i];
        for (unsigned w = 0; w < Words; ++w) cell.word[w] += share.word[w];
        seen |= cell.word[0];
      }
    }
    return (seen & kOverflow) == 0;
  }
};

/// Removals is a batch of leaves to peel. The other vertices of their edges are at indices 1 and up.
template <unsigned Arity, unsigned Words>
struct Removals {
  Leaves<Words> leaves;
  alignas(64) u32 vertex[Arity][kBatch];
  alignas(64) Cell<Words>* place[Arity][kBatch];
  alignas(64) u8 degree[Arity][kBatch];  ///< apply() sets this member and the next two.
  u32 free[kBatch];
  std::size_t free_count;

  /// Peels the leaves, and prefetches for `next` meanwhile. A leaf whose edge was peeled through another
  /// vertex moves from `leaves` to `free`.
  __attribute__((noinline)) void apply(const Removals& next) {
    u64 stale = 0;
    for (std::size_t i = 0, end = leaves.count; i < end; ++i) {
      for (unsigned k = 1; k < Arity; ++k) __builtin_prefetch(next.place[k][i], 0, 2);
      Cell<Words>& leaf = *leaves.place[i];
      const Cell<Words> share = leaf;
      if (share.degree() == 0) [[unlikely]] {
        for (unsigned k = 1; k < Arity; ++k) degree[k][i] = 0;
        stale |= u64{1} << i;
        continue;
      }
      leaf.clear_degree();
#pragma GCC unroll 4
      for (unsigned k = 1; k < Arity; ++k) {
        Cell<Words>& cell = *place[k][i];
        for (unsigned w = 0; w < Words; ++w) cell.word[w] -= share.word[w];
        degree[k][i] = cell.degree();
      }
    }
    // All these vertices were leaves at once, so no edge of the batch has the leaf of another, and their
    // order does not matter.
    for (free_count = 0; stale != 0; stale ^= std::bit_floor(stale)) {
      free[free_count++] = leaves.vertex[bit_width(stale) - 1];
      leaves.copy(--leaves.count, bit_width(stale) - 1);
    }
  }
};

/// Assignments is a batch of peeled edges, each with its leaf first.
template <unsigned Arity>
struct Assignments {
  alignas(64) u32 vertex[Arity][kBatch];
  alignas(64) u64 value[kBatch];
  std::size_t count;

  template <class Entry>
  __attribute__((noinline)) void apply(Entry* table) const {
    for (std::size_t i = count; i-- != 0;) {  // This loop takes half as long again if it is unrolled.
      auto entry = static_cast<Entry>(value[i]);
      for (unsigned k = 1; k < Arity; ++k) entry ^= table[vertex[k][i]];
      table[vertex[0][i]] = entry;
    }
  }
};

}  // namespace hyperpeel::detail
