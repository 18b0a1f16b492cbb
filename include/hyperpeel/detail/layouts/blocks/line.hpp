// A *line* is 64 bytes of a block. A byte of a key's entry is the XOR of those that its coefficients select:
// bit 8i + j selects byte 8j + i, so that one shift gives the mask of a whole word.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

inline constexpr unsigned kLineBytes = 64;
inline constexpr u64 kFirstOfEachByte = 0x0101010101010101;

/// Leaves the XOR of a word's bytes in its low byte. The other bytes are arbitrary.
template <class Vec>
HYPERPEEL_INLINE Vec xor_of_bytes(const Vec& word) {
  const Vec halves = word ^ word >> 32;
  const Vec quarters = halves ^ halves >> 16;
  return quarters ^ quarters >> 8;
}

/// A copy of a line. A device reads it in four loads, since its tables are aligned.
struct alignas(16) Line {
  u64 words[8];

  HYPERPEEL_INLINE static Line at(const std::byte* address) {
#ifdef __CUDA_ARCH__
    return *reinterpret_cast<const Line*>(address);
#else
    return load<Line>(address);
#endif
  }

  /// No coefficient selects the last byte. In a block's first line it is the highest rank that is kept there.
  [[nodiscard]] HYPERPEEL_INLINE u8 threshold() const { return static_cast<u8>(words[7] >> 56); }

  [[nodiscard]] HYPERPEEL_INLINE u8 select(u64 coefficients) const {
    u64 sum = 0;
    for (unsigned j = 0; j < 8; ++j) {
#ifdef __CUDA_ARCH__  // A product of 64 bits takes three instructions there.
      const auto mask = [j](u64 half) { return u64{(static_cast<u32>(half) >> j & 0x01010101) * 0xff}; };
      sum ^= words[j] & (mask(coefficients >> 32) << 32 | mask(coefficients));
#else
      sum ^= words[j] & (coefficients >> j & kFirstOfEachByte) * 0xff;
#endif
    }
    return static_cast<u8>(xor_of_bytes(sum));
  }
};

#ifdef HYPERPEEL_VECTORS
/// Does what Line does, in place, with the vectors that every x86-64 and AArch64 has: SSE2 and NEON.
struct NativeLine {
  const std::byte* bytes;

  HYPERPEEL_HOST_INLINE static NativeLine at(const std::byte* address) { return {address}; }

  [[nodiscard]] HYPERPEEL_HOST_INLINE u8 threshold() const { return static_cast<u8>(bytes[kLineBytes - 1]); }

  [[nodiscard]] HYPERPEEL_HOST_INLINE u8 select(u64 coefficients) const {
    using Words = u64 __attribute__((vector_size(16)));
    using Bytes = signed char __attribute__((vector_size(16)));
    const Words both = {coefficients, coefficients};
    Words sum{};
    HYPERPEEL_UNROLL(4)
    for (std::size_t j = 0; j < 8; j += 2) {
      const Words bits = both & Words{kFirstOfEachByte << j, kFirstOfEachByte << (j + 1)};
      sum ^= load<Words>(bytes + 8 * j) & ~reinterpret_cast<Words>(reinterpret_cast<Bytes>(bits) == 0);
    }
    return static_cast<u8>(xor_of_bytes<u64>((sum ^ Words{sum[1], sum[0]})[0]));
  }
};
#else
using NativeLine = Line;
#endif

}  // namespace hyperpeel::detail
