// The C++ types that are integer keys, and the words that they are hashed as.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

// Characters are left out, so that one string is never taken for a batch of integers.
template <class T>
concept Integer = std::integral<T> && sizeof(T) <= 8 && !std::same_as<T, bool> && !std::same_as<T, char> &&
                  !std::same_as<T, wchar_t> && !std::same_as<T, char8_t> && !std::same_as<T, char16_t> &&
                  !std::same_as<T, char32_t>;

#if (defined(__SIZEOF_INT128__) && !defined(HYPERPEEL_STANDARD_CPP)) || defined(__CUDACC_RTC_INT128__)
template <class T>
concept WideInteger = std::same_as<T, __int128_t> || std::same_as<T, __uint128_t>;
#else
template <class T>
concept WideInteger = false;
#endif

/// Converts an integer to 64 bits, and extends its sign if T is signed.
template <class T>
HYPERPEEL_INLINE constexpr u64 widen(T integer) {
  return static_cast<u64>(static_cast<std::conditional_t<std::is_signed_v<T>, i64, u64>>(integer));
}

/// An integer of 128 bits. From -2^63 to 2^64 - 1 it is the same key as a narrower one, and is hashed as its
/// low word. Any other is hashed as both words.
struct Wide {
  u64 low;
  u64 high;
  bool is_signed;

  [[nodiscard]] HYPERPEEL_INLINE bool is_narrow() const {
    return high == 0 || (is_signed && high == ~u64{0} && low >> 63 != 0);
  }
};

}  // namespace hyperpeel::detail
