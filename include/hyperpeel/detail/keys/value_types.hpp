// Turns typed values into the words that a table stores, and back. A signed integer is stored *zigzagged*: 0,
// -1, 1, -2 and so on become 0, 1, 2, 3. A float is stored as its bits. All of this is integer arithmetic, so
// every CPU and GPU gives the same bits, for NaNs too.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>
#include <hyperpeel/kinds.hpp>

namespace hyperpeel::detail {

HYPERPEEL_INLINE constexpr bool is_float(ValueType type) { return type >= ValueType::float16; }

/// Returns the bytes that a value of this type takes outside a table.
HYPERPEEL_INLINE constexpr unsigned bytes_of(ValueType type) {
  return is_float(type) ? 1U << (static_cast<unsigned>(type) - 1) : 8;
}

HYPERPEEL_INLINE constexpr ValueType float_type(unsigned bytes) {
  if (bytes == 2) return ValueType::float16;
  return bytes == 4 ? ValueType::float32 : ValueType::float64;
}

/// Returns whether a value of type `held` can be given as `wanted`: it is the same type, or a wider float.
HYPERPEEL_INLINE constexpr bool can_give(ValueType held, ValueType wanted) {
  return held == wanted || (is_float(held) && wanted > held);
}

template <class T>
concept Real = std::is_same_v<T, float> || std::is_same_v<T, double>;

/// A Number is a C++ type in which a function can give its values.
template <class T>
concept Number = Real<T> || (std::integral<T> && sizeof(T) == 8);

template <Number T>
inline constexpr ValueType kTypeOf =
    Real<T> ? float_type(sizeof(T)) : (std::is_signed_v<T> ? ValueType::signed_int : ValueType::unsigned_int);

/// Returns the number that has the low bytes of a word.
template <Number T>
HYPERPEEL_INLINE T from_bits(u64 bits) {
  const auto narrow = static_cast<std::conditional_t<sizeof(T) == 4, u32, u64>>(bits);
  T number;
  std::memcpy(&number, &narrow, sizeof number);
  return number;
}

/// A Converted is a word, which means nothing unless the number `fits` its new type.
struct Converted {
  u64 word;
  bool fits;
};

/// A FloatFormat describes an IEEE 754 float of 2, 4 or 8 bytes.
struct FloatFormat {
  HYPERPEEL_INLINE constexpr explicit FloatFormat(unsigned bytes)
      : sign_bit(8 * bytes - 1),
        fraction_bits(bytes == 2 ? 10 : (bytes == 4 ? 23 : 52)),
        bias((1 << (sign_bit - fraction_bits - 1)) - 1),
        infinity(low_mask(sign_bit) ^ low_mask(fraction_bits)) {}

  unsigned sign_bit;
  unsigned fraction_bits;
  int bias;
  u64 infinity;
};

/// Returns the float that is nearest to `mantissa` * 2^`exponent`, or at a tie the even one. A number that
/// would round to infinity does not fit.
HYPERPEEL_INLINE Converted round_to_float(bool is_negative, u64 mantissa, int exponent, FloatFormat to) {
  const u64 sign = u64{is_negative ? 1U : 0U} << to.sign_bit;
  if (mantissa == 0) return {sign, true};
#ifdef __CUDA_ARCH__
  const int top = 63 - __clzll(static_cast<i64>(mantissa));
#else
  const int top = 63 - std::countl_zero(mantissa);
#endif
  // The subnormal numbers have the scale of the smallest normal one.
  const int scale = top + exponent > 1 - to.bias ? top + exponent : 1 - to.bias;
  const int dropped = scale - static_cast<int>(to.fraction_bits) - exponent;
  u64 kept = 0;
  if (dropped <= 0) {
    kept = mantissa << -dropped;
  } else if (dropped < 64) {
    const u64 half = u64{1} << (dropped - 1);
    kept = mantissa >> dropped;
    kept += (mantissa & (2 * half - 1)) + (kept & 1) > half ? 1 : 0;
  }
  // The leading bit of `kept` adds one to the exponent, and so does a carry from rounding.
  const u64 magnitude = (static_cast<u64>(scale + to.bias - 1) << to.fraction_bits) + kept;
  return {sign | magnitude, magnitude < to.infinity};
}

/// Converts the float in the low bytes of a word to another width. A NaN keeps the leading bits of its
/// payload.
HYPERPEEL_INLINE Converted resize_float(u64 bits, unsigned from_bytes, unsigned to_bytes) {
  if (from_bytes == to_bytes) return {bits & low_mask(8 * to_bytes), true};
  const FloatFormat from(from_bytes);
  const FloatFormat to(to_bytes);
  const u64 sign = bits >> from.sign_bit & 1;
  const u64 fraction = bits & low_mask(from.fraction_bits);
  if ((bits & from.infinity) == from.infinity) {
    const u64 payload = fraction << (64 - from.fraction_bits) >> (64 - to.fraction_bits);
    const u64 quiet = payload == 0 && fraction != 0 ? u64{1} << (to.fraction_bits - 1) : 0;
    return {sign << to.sign_bit | to.infinity | payload | quiet, true};
  }
  const auto biased = static_cast<int>((bits & from.infinity) >> from.fraction_bits);
  return round_to_float(sign != 0, fraction | u64{biased != 0 ? 1U : 0U} << from.fraction_bits,
                        (biased != 0 ? biased : 1) - from.bias - static_cast<int>(from.fraction_bits), to);
}

/// Returns the word that a table stores for the bits of a value.
HYPERPEEL_INLINE u64 to_stored(u64 bits, ValueType type) {
  return type == ValueType::signed_int ? bits << 1 ^ (0 - (bits >> 63)) : bits;
}

/// Returns the bits of a stored value of type `held`, as the type `wanted`, which can_give() must allow.
HYPERPEEL_INLINE u64 from_stored(u64 stored, ValueType held, ValueType wanted) {
  if (is_float(held)) return resize_float(stored, bytes_of(held), bytes_of(wanted)).word;
  return held == ValueType::signed_int ? stored >> 1 ^ (0 - (stored & 1)) : stored;
}

}  // namespace hyperpeel::detail
