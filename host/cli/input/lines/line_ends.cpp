#include "cli/input/lines/line_ends.hpp"

#include <hyperpeel/detail/platform/isa.hpp>

#ifdef HYPERPEEL_X86
#include <immintrin.h>
#endif

namespace hyperpeel::cli {
namespace {

using detail::u64;

/// Returns a mask with a bit for each of 64 bytes that is LF or `other`.
u64 line_end_bits(detail::Portable /*target*/, const char* bytes, char other) {
  u64 bits = 0;
  for (unsigned i = 0; i < 64; i += 8) {
    constexpr u64 kOnes = 0x0101010101010101;
    // The result is in the top bit of each byte.
    const auto differs = [word = detail::load<u64>(bytes + i)](char c) {
      const u64 rest = word ^ kOnes * static_cast<detail::u8>(c);
      return ((rest & 0x7f * kOnes) + 0x7f * kOnes) | rest;
    };
    const u64 ends = ~(differs('\n') & differs(other)) >> 7 & kOnes;
    bits |= ends * 0x0102040810204080 >> 56 << i;
  }
  return bits;
}

#ifdef HYPERPEEL_X86
__attribute__((target(HYPERPEEL_AVX2))) u64 line_end_bits(detail::Avx2 /*target*/, const char* bytes,
                                                          char other) {
  u64 bits = 0;
  for (unsigned i = 0; i < 64; i += 32) {
    const __m256i lanes = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes + i));
    const __m256i ends =
        _mm256_cmpeq_epi8(lanes, _mm256_set1_epi8('\n')) | _mm256_cmpeq_epi8(lanes, _mm256_set1_epi8(other));
    bits |= u64{static_cast<unsigned>(_mm256_movemask_epi8(ends))} << i;
  }
  return bits;
}

__attribute__((target(HYPERPEEL_AVX512))) u64 line_end_bits(detail::Avx512 /*target*/, const char* bytes,
                                                            char other) {
  const __m512i lanes = _mm512_loadu_si512(bytes);
  return _mm512_cmpeq_epi8_mask(lanes, _mm512_set1_epi8('\n')) |
         _mm512_cmpeq_epi8_mask(lanes, _mm512_set1_epi8(other));
}
#endif

}  // namespace

std::span<const detail::u16> LineEnds::find(std::string_view text, char other) {
  return detail::with_isa([text, other, places = places_](auto target) {
    std::size_t count = 0;
    for (std::size_t base = 0; base < text.size(); base += 64) {
      u64 ends = line_end_bits(target, &text[base], other);
      if (text.size() - base < 64) ends &= detail::low_mask(static_cast<unsigned>(text.size() - base));
      detail::u16* out = places + count;
      count += static_cast<std::size_t>(std::popcount(ends));
      // Offsets are written two at a time, needed or not, so that the loop's branch is seldom mispredicted.
      do {
        for (int i = 0; i < 2; ++i, ends &= ends - 1)
          *out++ = static_cast<detail::u16>(base + std::countr_zero(ends));
      } while (ends != 0);
    }
    return std::span<const detail::u16>(places, count);
  });
}

}  // namespace hyperpeel::cli
