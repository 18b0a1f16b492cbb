// columns() makes one key of several columns, for a single query on the host or in a kernel. For a batch, use
// Keys::columns().
#pragma once

#include <hyperpeel/detail/platform/hide_macros.inc>  // Must come first.
#include <hyperpeel/detail/keys/key_encoding.hpp>

namespace hyperpeel {

/// A ByteString is a string for columns() in device code, which lacks std::string_view.
struct ByteString {
  const char* bytes;
  std::size_t length;
};

namespace detail {

template <Integer T>
HYPERPEEL_INLINE KeyField field_of(T integer) {
  return {KeyKind::integer, widen(integer)};
}

HYPERPEEL_INLINE KeyField field_of(ByteString string) {
  return {KeyKind::bytes, 0, 0, {string.bytes, string.length}};
}

template <WideInteger T>
HYPERPEEL_INLINE KeyField field_of(T integer) {
  return field_of(Wide{static_cast<u64>(integer), static_cast<u64>(integer >> 64), T(-1) < T(1)});
}

#ifdef HYPERPEEL_HOST
inline KeyField field_of(std::string_view string) {
  return field_of(ByteString{string.data(), string.size()});
}

template <TimePoint T>
KeyField field_of(const T& time) {
  return field_of(TimeOf<kKindOfTimePoint<T>>::of(time.time_since_epoch().count(), unit_of<T>()));
}

template <class T>
concept HostString = std::convertible_to<const T&, std::string_view>;
#else
template <class T>
concept HostString = false;
#endif

template <class T>
concept ColumnOfKey =
    Integer<T> || SplitTime<T> || TimePoint<T> || std::same_as<T, ByteString> || HostString<T>;

/// An EncodableKey is a time, an integer of 128 bits, or what columns() returns.
template <class T>
concept EncodableKey =
    SplitTime<T> || TimePoint<T> || WideInteger<T> || requires(const T& key) { key.fields[0].nanoseconds; };

template <class T>
concept OneKey = Integer<T> || HostString<T> || EncodableKey<T>;

#ifdef __NVCC__  // Only host code instantiates the next template for what only the host has.
#pragma nv_exec_check_disable
#endif
template <EncodableKey Key>
HYPERPEEL_INLINE auto encoded(const Key& key) {
  if constexpr (SplitTime<Key> || TimePoint<Key> || WideInteger<Key>) {
    return EncodedKey<1>{{field_of(key)}};
  } else {
    return key;
  }
}

}  // namespace detail

/// Returns one key of two to kMaxKeyColumns columns, as in `filter.contains(columns(7, "red"))`. Each is an
/// integer, a string, a DateTime or an Instant. The key refers to its strings, and does not copy them.
///
/// On the host, a string is whatever converts to std::string_view, and a time may be std::chrono's local_time
/// or sys_time. In device code, a string is a ByteString.
#ifdef __NVCC__
#pragma nv_exec_check_disable
#endif
template <detail::ColumnOfKey... Items>
  requires(sizeof...(Items) >= 2 && sizeof...(Items) <= kMaxKeyColumns)
HYPERPEEL_INLINE detail::EncodedKey<sizeof...(Items)> columns(const Items&... items) {
  return {{detail::field_of(items)...}};
}

}  // namespace hyperpeel

#include <hyperpeel/detail/platform/restore_macros.inc>
