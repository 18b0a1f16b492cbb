// The arithmetic of the layout `fuse2`. A 64-bit word holds eight elements of GF(256), modulo x^8 + x^4 + x^3
// + x + 1, and so do a key's coefficients. A byte of the key's entry is their dot product.
//
// Both words are *bit-sliced*: byte k holds bit k of all eight elements. Element i is at bit i of the
// coefficients' bytes, and at bit 7 - i of the table's. In the carry-less product of the two words, the top
// bit of byte k is then the term of degree k of the dot product, before that is reduced.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

/// Reduces a polynomial of up to 15 terms to an element of the field.
HYPERPEEL_INLINE constexpr u8 reduce_terms(u32 terms) {
  for (int pass = 0; pass < 2; ++pass) {
    const u32 high = terms >> 8;
    terms = (terms & 0xff) ^ high ^ high << 1 ^ high << 3 ^ high << 4;
  }
  return static_cast<u8>(terms);
}

inline constexpr u64 kLowBitOfEachByte = 0x0101010101010101;

/// Returns the low bits of a word's bytes, side by side.
HYPERPEEL_INLINE u32 gather_low_bits(u64 word) {
  return static_cast<u32>((word & kLowBitOfEachByte) * 0x0102040810204080 >> 56);
}

/// PortableDot needs only ordinary products, and serves on a GPU too. When two words have one bit in each
/// byte, a byte of their product counts at most eight pairs, so no carry leaves it, and its low bit is their
/// parity.
struct PortableDot {
  HYPERPEEL_INLINE static u8 of(u64 coefficients, u64 word) {
    Product parities{0, 0};
#ifdef __CUDA_ARCH__  // Unrolled, this loop would take registers from the queries of every layout.
#pragma unroll 1
#endif
    for (unsigned element = 0; element < 8; ++element) {
      const Product pairs =
          multiply(coefficients >> element & kLowBitOfEachByte, word >> (7 - element) & kLowBitOfEachByte);
      parities = {parities.high ^ pairs.high, parities.low ^ pairs.low};
    }
    return reduce_terms(gather_low_bits(parities.high) << 8 | gather_low_bits(parities.low));
  }

  HYPERPEEL_INLINE static u8 of_sum(u64 coefficients, const std::byte* first, const std::byte* second) {
    return of(coefficients, load<u64>(first) ^ load<u64>(second));
  }
};

}  // namespace hyperpeel::detail
