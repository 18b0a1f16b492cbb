// Picks the vertices of degree one out of a batch, in order and without a branch.
#pragma once

#include <algorithm>
#include <array>

#include <hyperpeel/detail/platform/isa.hpp>

#ifdef HYPERPEEL_X86
#include <immintrin.h>
#endif

namespace hyperpeel::detail {

/// copy_leaves() may write this far past its result, and reads its inputs up to a multiple of this.
inline constexpr std::size_t kLeafLanes = 16;

/// Copies the vertices whose degree is one to `out`, and returns how many there were.
template <class Target>
std::size_t copy_leaves(Target /*target*/, const u8* degrees, const u32* vertices, std::size_t count,
                        u32* out) {
  std::size_t copied = 0;
#pragma GCC unroll 4
  for (std::size_t i = 0; i < count; ++i) {
    out[copied] = vertices[i];
    copied += degrees[i] == 1 ? 1 : 0;
  }
  return copied;
}

#ifdef HYPERPEEL_X86
/// For each subset of 8 lanes, this has the indices of its lanes, a byte each.
inline constexpr auto kLaneIndices = [] {
  std::array<u64, 256> indices{};
  for (unsigned set = 0; set < 256; ++set) {
    for (unsigned lane = 8; lane-- != 0;) {
      if ((set >> lane & 1) != 0) indices[set] = indices[set] << 8 | lane;
    }
  }
  return indices;
}();

__attribute__((target(HYPERPEEL_AVX2))) inline u32 leaf_lanes(const u8* degrees, std::size_t count) {
  const __m128i lanes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(degrees));
  const auto leaves = static_cast<u32>(_mm_movemask_epi8(_mm_cmpeq_epi8(lanes, _mm_set1_epi8(1))));
  return _bzhi_u32(leaves, static_cast<u32>(std::min(count, kLeafLanes)));
}

__attribute__((target(HYPERPEEL_AVX2))) inline std::size_t copy_leaves(Avx2 /*target*/, const u8* degrees,
                                                                       const u32* vertices, std::size_t count,
                                                                       u32* out) {
  std::size_t copied = 0;
  for (std::size_t i = 0; i < count; i += kLeafLanes) {
    const u32 leaves = leaf_lanes(degrees + i, count - i);
    for (const unsigned half : {0U, 8U}) {
      const u32 set = leaves >> half & 0xff;
      const __m256i order = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(static_cast<i64>(kLaneIndices[set])));
      const __m256i lanes = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(vertices + i + half));
      _mm256_storeu_si256(reinterpret_cast<__m256i*>(out + copied),
                          _mm256_permutevar8x32_epi32(lanes, order));
      copied += static_cast<std::size_t>(std::popcount(set));
    }
  }
  return copied;
}

__attribute__((target(HYPERPEEL_AVX512))) inline std::size_t copy_leaves(Avx512 /*target*/, const u8* degrees,
                                                                         const u32* vertices,
                                                                         std::size_t count, u32* out) {
  std::size_t copied = 0;
  for (std::size_t i = 0; i < count; i += kLeafLanes) {
    const auto leaves = static_cast<__mmask16>(leaf_lanes(degrees + i, count - i));
    _mm512_storeu_si512(out + copied, _mm512_maskz_compress_epi32(leaves, _mm512_loadu_si512(vertices + i)));
    copied += static_cast<std::size_t>(std::popcount(leaves));
  }
  return copied;
}
#endif

}  // namespace hyperpeel::detail
