// The solver's random accesses. They are scalar, since vector gathers and scatters measure slower, and so are
// the same for every instruction set. Each takes a batch whose addresses vector code has worked out.
#pragma once

#include "solver/shard.hpp"
#include "solver/stacks.hpp"

namespace hyperpeel::detail {

/// Edges on their way into the cells. The padding keeps arrays off each other's cache sets.
template <unsigned Arity, unsigned Words>
struct Additions {
  alignas(64) Cell<Words>* place[Arity][EdgeBlock::kSize + 8];
  CellBatch<Words, EdgeBlock::kSize + 8> shares;
  std::size_t count;

  /// False if a degree outgrows its cell. Prefetches meanwhile for the vertices of `next` from index
  /// `Random` on: sorted edges have their first vertices in order.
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

/// Leaves to peel. The other vertices of their edges are at indices from 1.
template <unsigned Arity, unsigned Words>
struct Removals {
  Leaves<Words> leaves;
  alignas(64) u32 vertex[Arity][kBatch];
  alignas(64) Cell<Words>* place[Arity][kBatch];
  alignas(64) u8 degree[Arity][kBatch];  ///< set by apply(), as are the next two
  u32 free[kBatch];
  std::size_t free_count;

  /// Prefetches for `next` meanwhile. Moves from `leaves` to `free` those whose edge has gone by another
  /// vertex.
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
    // All were leaves at once, so no edge of a batch has the leaf of another, and their order is free.
    for (free_count = 0; stale != 0; stale ^= std::bit_floor(stale)) {
      free[free_count++] = leaves.vertex[bit_width(stale) - 1];
      leaves.copy(--leaves.count, bit_width(stale) - 1);
    }
  }
};

/// Peeled edges, each with its leaf first.
template <unsigned Arity>
struct Assignments {
  alignas(64) u32 vertex[Arity][kBatch];
  alignas(64) u64 value[kBatch];
  std::size_t count;

  template <class Entry>
  __attribute__((noinline)) void apply(Entry* table) const {
    for (std::size_t i = count; i-- != 0;) {  // unrolled, this loop is slower by half
      auto entry = static_cast<Entry>(value[i]);
      for (unsigned k = 1; k < Arity; ++k) entry ^= table[vertex[k][i]];
      table[vertex[0][i]] = entry;
    }
  }
};

}  // namespace hyperpeel::detail
