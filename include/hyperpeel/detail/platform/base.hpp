// Integer types, and the arithmetic on 64-bit words that host and device code share.
#pragma once

#include <hyperpeel/detail/platform/compiler.hpp>

namespace hyperpeel::detail {

using u8 = std::uint8_t;
using u16 = std::uint16_t;
using u32 = std::uint32_t;
using u64 = std::uint64_t;
using i64 = std::int64_t;

// In a template over `Vec`, that is either a u64 or the Lanes of lanes.hpp, which overload the functions
// below.
template <class Vec>
struct ProductOf {
  Vec high;
  Vec low;
};

using Product = ProductOf<u64>;

#ifdef HYPERPEEL_HAS_INT128
inline constexpr bool kHasWideProduct = true;
#else
inline constexpr bool kHasWideProduct = false;
#endif

HYPERPEEL_INLINE Product multiply(u64 a, u64 b) {
#ifdef __CUDA_ARCH__
  return {__umul64hi(a, b), a * b};
#elif defined(HYPERPEEL_HAS_INT128)
  const auto product = static_cast<__uint128_t>(a) * b;
  return {static_cast<u64>(product >> 64), static_cast<u64>(product)};
#else
  constexpr u64 kHalf = 0xffffffff;
  const u64 upper = (a >> 32) * (b & kHalf) + ((a & kHalf) * (b & kHalf) >> 32);
  const u64 cross = (a & kHalf) * (b >> 32) + (upper & kHalf);
  return {(a >> 32) * (b >> 32) + (upper >> 32) + (cross >> 32), a * b};
#endif
}

/// Multiplies two factors that are below 2^32.
HYPERPEEL_INLINE u64 multiply_halves(u64 a, u64 b) { return a * b; }

/// Maps a uniform word to [0, range), keeping the order.
HYPERPEEL_INLINE u64 scale(u64 word, u32 range) { return multiply(word, range).high; }

/// Returns the leading `bits` bits of a word in `high`, and the rest, moved up, in `low`. `power` is 2^bits.
/// Without BMI2, one product takes a third of the steps of two shifts by a variable.
HYPERPEEL_INLINE Product split(u64 word, [[maybe_unused]] unsigned bits, [[maybe_unused]] u64 power) {
#if defined(HYPERPEEL_HAS_INT128) && !defined(__CUDA_ARCH__)
  return multiply(word, power);
#else
  return {word >> 1 >> (63 - bits), word << bits};
#endif
}

inline constexpr u64 kGoldenRatio = 0x9e3779b97f4a7c15;

/// Mixes the bits of a word, one to one, with the finaliser of SplitMix64.
HYPERPEEL_INLINE constexpr u64 mix(u64 word) {
  word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9;
  word = (word ^ word >> 27) * 0x94d049bb133111eb;
  return word ^ word >> 31;
}

HYPERPEEL_INLINE constexpr u64 low_mask(unsigned bits) { return bits >= 64 ? ~u64{0} : (u64{1} << bits) - 1; }

/// Returns the leading `bits` bits of a word, for `bits` from 0 to 63.
template <class Vec>
HYPERPEEL_INLINE constexpr Vec leading(const Vec& word, unsigned bits) {
  return word >> 1 >> (63 - bits);
}

HYPERPEEL_INLINE constexpr u64 divide_up(u64 a, u64 b) { return a / b + (a % b != 0 ? 1 : 0); }
HYPERPEEL_INLINE constexpr u64 round_up(u64 a, u64 step) { return divide_up(a, step) * step; }

/// Converts an offset or a length in something that is in memory, and so fits a size_t on 32 bits too.
HYPERPEEL_INLINE constexpr std::size_t as_size(u64 number) { return static_cast<std::size_t>(number); }

/// Reads at any alignment.
template <class T>
HYPERPEEL_INLINE T load(const void* address) {
  T value;
  std::memcpy(&value, address, sizeof value);
  return value;
}

#ifdef __CUDA_ARCH__  // On a device, a load is a fault if it is unaligned or goes past the key.
HYPERPEEL_INLINE u64 read32(const u8* bytes) {
  return u32{bytes[0]} | u32{bytes[1]} << 8 | u32{bytes[2]} << 16 | u32{bytes[3]} << 24;
}

HYPERPEEL_INLINE u64 read64(const u8* bytes) { return read32(bytes) | read32(bytes + 4) << 32; }
#else
HYPERPEEL_INLINE u64 read32(const u8* bytes) { return load<u32>(bytes); }
HYPERPEEL_INLINE u64 read64(const u8* bytes) { return load<u64>(bytes); }
#endif

#ifdef HYPERPEEL_HOST
static_assert(std::endian::native == std::endian::little, "tables are used in place, and are little-endian");

constexpr unsigned bit_width(u64 word) { return 64 - static_cast<unsigned>(std::countl_zero(word)); }

template <class T>
inline void store(void* address, const T& value) {
  std::memcpy(address, &value, sizeof value);
}
#endif

}  // namespace hyperpeel::detail
