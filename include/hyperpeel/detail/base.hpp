// Words, and the arithmetic on them that host and device share.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>

#ifdef __CUDACC__
#define HYPERPEEL_HD __host__ __device__
#else
#define HYPERPEEL_HD
#endif

// For the few functions whose callers rely on seeing through them, to fold constants or to vectorise.
#define HYPERPEEL_INLINE HYPERPEEL_HD inline __attribute__((always_inline))

namespace hyperpeel::detail {

static_assert(std::endian::native == std::endian::little, "tables are used in place, and are little-endian");
static_assert(sizeof(std::size_t) == 8, "hyperpeel needs a 64-bit machine");

using u8 = std::uint8_t;
using u16 = std::uint16_t;
using u32 = std::uint32_t;
using u64 = std::uint64_t;
using i64 = std::int64_t;

struct Product {
  u64 high;
  u64 low;
};

/// Multiplies in one instruction.
struct ScalarMath {
  HYPERPEEL_INLINE static Product multiply(u64 a, u64 b) {
#ifdef __CUDA_ARCH__
    return {__umul64hi(a, b), a * b};
#else
    const auto product = static_cast<__uint128_t>(a) * b;
    return {static_cast<u64>(product >> 64), static_cast<u64>(product)};
#endif
  }

  /// Maps a uniform word to [0, range), keeping the order.
  HYPERPEEL_INLINE static u64 scale(u64 word, u32 range) { return multiply(word, range).high; }

  /// The leading `bits` bits of a word, and the rest moved up. `power` is 2^bits: before BMI2, one product
  /// takes a third of the steps of two shifts by a variable.
  HYPERPEEL_INLINE static Product split(u64 word, unsigned /*bits*/, u64 power) {
    return multiply(word, power);
  }
};

/// The same results from 32-bit halves, for loops that should vectorise: no vector unit has the wide product.
struct LaneMath {
  static constexpr u64 kHalf = 0xffffffff;

  HYPERPEEL_INLINE static Product multiply(u64 a, u64 b) {
    const u64 low = (a & kHalf) * (b & kHalf);
    const u64 upper = (a >> 32) * (b & kHalf) + (low >> 32);
    const u64 cross = (a & kHalf) * (b >> 32) + (upper & kHalf);
    return {(a >> 32) * (b >> 32) + (upper >> 32) + (cross >> 32), cross << 32 | (low & kHalf)};
  }

  HYPERPEEL_INLINE static u64 scale(u64 word, u32 range) {
    return ((word >> 32) * range + ((word & kHalf) * range >> 32)) >> 32;
  }

  HYPERPEEL_INLINE static Product split(u64 word, unsigned bits, u64 /*power*/) {
    return {word >> 1 >> (63 - bits), word << bits};
  }
};

inline constexpr u64 kGoldenRatio = 0x9e3779b97f4a7c15;

/// A bijection on words: the finaliser of SplitMix64.
HYPERPEEL_INLINE constexpr u64 mix(u64 word) {
  word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9;
  word = (word ^ word >> 27) * 0x94d049bb133111eb;
  return word ^ word >> 31;
}

HYPERPEEL_INLINE constexpr u64 low_mask(unsigned bits) { return bits >= 64 ? ~u64{0} : (u64{1} << bits) - 1; }

/// The leading `bits` bits, from 0 to 63 of them.
HYPERPEEL_INLINE constexpr u64 leading(u64 word, unsigned bits) { return word >> 1 >> (63 - bits); }

HYPERPEEL_INLINE constexpr u64 divide_up(u64 a, u64 b) { return a / b + (a % b != 0 ? 1 : 0); }
HYPERPEEL_INLINE constexpr u64 round_up(u64 a, u64 step) { return divide_up(a, step) * step; }

constexpr unsigned bit_width(u64 word) { return 64 - static_cast<unsigned>(std::countl_zero(word)); }

/// Reads at any alignment.
template <class T>
HYPERPEEL_INLINE T load(const void* address) {
  T value;
  std::memcpy(&value, address, sizeof value);
  return value;
}

template <class T>
inline void store(void* address, const T& value) {
  std::memcpy(address, &value, sizeof value);
}

}  // namespace hyperpeel::detail
