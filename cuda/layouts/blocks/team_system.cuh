// A *team* of eight threads solves a block in its registers, by the method of BlockSystems. Thread t has the
// rows 8i + t at first, then the columns 8i + t and bit t of the entries, and in the end word t of a line.
// Every thread of a warp must make each call.
#pragma once

#include "layouts/blocks/transpose.hpp"

namespace hyperpeel::detail {

inline constexpr unsigned kTeam = 8;

inline __device__ unsigned team_thread() { return threadIdx.x % kTeam; }

/// Returns in how many threads of the team something holds.
inline __device__ unsigned team_count(bool holds) {
  return static_cast<unsigned>(__popc(__ballot_sync(~0U, holds) >> (threadIdx.x & 24) & 0xff));
}

/// Swaps bit k of each byte of thread t with bit t of the same byte of thread k.
inline __device__ u64 exchange_bits(u64 word) {
  u32 halves[] = {static_cast<u32>(word), static_cast<u32>(word >> 32)};
#pragma unroll
  for (unsigned step = 4; step != 0; step /= 2) {
    const bool is_upper = (threadIdx.x & step) != 0;
    const u32 lower = ~0U / ((1U << step) + 1);
    const u32 own = is_upper ? ~lower : lower;
    for (u32& half : halves) {
      const u32 other = __shfl_xor_sync(~0U, half, static_cast<int>(step));
      half = (half & own) | (__funnelshift_l(other, other, is_upper ? 32 - step : step) & ~own);
    }
  }
  return u64{halves[1]} << 32 | halves[0];
}

class TeamSystem {
 public:
  __device__ explicit TeamSystem(const u64 (&rows)[8]) {
#pragma unroll
    for (unsigned i = 0; i < 8; ++i) columns_[i] = exchange_bits(rows[i]);
    transpose_units<8>(columns_);
  }

  /// Does the elimination to a `plane`, which has one bit of the entry of each row. Only the `First` call
  /// also does it to the columns. Returns how many leading rows are independent.
  template <bool First>
  __device__ unsigned eliminate(u64& plane) {
    u64 unused = ~u64{0};
#pragma unroll
    for (unsigned i = 0; i < 8; ++i) {
#pragma unroll 2
      for (unsigned owner = 0; owner < kTeam; ++owner) {
        const u64 candidates = __shfl_sync(~0U, columns_[i], static_cast<int>(owner), kTeam) & unused;
        const u64 others = candidates & (candidates - 1);
        const u64 pivot = candidates ^ others;
        unused ^= pivot;
        xor_if(plane, pivot, others);
        if constexpr (First) {
          if (team_thread() == owner) pivots_[i] = pivot;
#pragma unroll
          for (unsigned later = i + 1; later < 8; ++later) xor_if(columns_[later], pivot, others);
          if (team_thread() > owner) xor_if(columns_[i], pivot, others);
        }
      }
    }
    return static_cast<unsigned>(__clzll(static_cast<long long>(__brevll(unused))));
  }

  /// Returns this thread's word of the line that solves the first `kept` rows of an eliminated plane.
  __device__ u64 substitute(u64 plane, unsigned kept) const {
    u64 solution = 0;
#pragma unroll
    for (unsigned i = 8; i-- != 0;) {
      const u64 own_pivot = pivots_[i] & ((u64{1} << kept) - 1);
      u32 bits = 0;
#pragma unroll
      for (int owner = kTeam - 1; owner >= 0; --owner) {
        const u64 column = __shfl_sync(~0U, columns_[i], owner, kTeam);
        if (xor_if(plane, __shfl_sync(~0U, own_pivot, owner, kTeam), column)) bits |= 1U << owner;
      }
      solution |= u64{bits} << 8 * i;
    }
    return exchange_bits(solution);
  }

 private:
  static __device__ bool xor_if(u64& word, u64 pivot, u64 term) {
    const bool is_set = (word & pivot) != 0;
    if (is_set) word ^= term;
    return is_set;
  }

  u64 columns_[8];
  u64 pivots_[8] = {};
};

}  // namespace hyperpeel::detail
