// The step from which the CPU and the GPU make the transposition of a matrix of 64 by 64 bits.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

/// Swaps unit j of word i with unit i of word j, in each group of eight units. A unit has 1 or 8 bits.
template <unsigned UnitBits, class Vec>
HYPERPEEL_INLINE void transpose_units(Vec (&words)[8]) {
  HYPERPEEL_UNROLL(3)
  for (unsigned step = 4; step != 0; step /= 2) {
    const u64 shift = u64{step} * UnitBits;
    const u64 lower = ~u64{0} / ((u64{1} << shift) + 1);
    HYPERPEEL_UNROLL(8)
    for (unsigned i = 0; i < 8; ++i) {
      if ((i & step) != 0) continue;
      const Vec difference = (words[i] >> shift ^ words[i + step]) & lower;
      words[i + step] = words[i + step] ^ difference;
      words[i] = words[i] ^ difference << shift;
    }
  }
}

}  // namespace hyperpeel::detail
