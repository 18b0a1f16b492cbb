// Queries static functions. It needs xxHash's header, and no library.
#pragma once

#include <optional>

#include <hyperpeel/detail/platform/hide_macros.inc>  // Must come first.
#include <hyperpeel/detail/query/structure.hpp>

namespace hyperpeel {

/// A Function returns the value of every key that it was built from.
///
/// It is immutable, cheap to copy, and safe to share among threads. A query with another kind of key
/// throws UsageError. It inherits open(), view(), save(), bytes(), info() and size() from
/// detail::Queryable, in detail/query/structure.hpp.
///
/// get() and find() are for unsigned values and labels, and throw UsageError if the function has another
/// ValueType. get_as() and find_as() give std::uint64_t, std::int64_t, float or double, and throw UsageError
/// unless that is the function's own type or a wider float. find() and find_as() throw UsageError if the
/// function has no check bits, since it cannot tell then which keys it has.
class Function : public detail::Queryable<Function, Kind::function> {
 public:
  /// For the library's own use. Call open(), view() or build_function().
  explicit Function(detail::Structure structure) : Queryable(std::move(structure)) {}

  /// Returns the value of an integer key. A key outside the set gets an arbitrary value.
  template <detail::Integer T>
  [[nodiscard]] HYPERPEEL_HOST_INLINE std::uint64_t get(T key) const {
    return get_as<std::uint64_t>(key);
  }

  /// Returns the value of a string key. A key outside the set gets an arbitrary value.
  [[nodiscard]] HYPERPEEL_HOST_INLINE std::uint64_t get(std::string_view key) const {
    return get_as<std::uint64_t>(key);
  }

  /// Returns the value of a time, or of a key that columns() has made.
  template <detail::EncodableKey Key>
  [[nodiscard]] HYPERPEEL_HOST_INLINE std::uint64_t get(const Key& key) const {
    return get_as<std::uint64_t>(key);
  }

  /// Sets values[i] to the value of keys[i], which is faster than asking one by one. Throws UsageError if
  /// `values` is shorter than `keys`.
  void get(const Keys& keys, std::span<std::uint64_t> values) const { get_as(keys, values); }

  /// Returns the value of an integer key. For a key outside the set it returns nothing with probability 1 -
  /// 2^-check_bits, and otherwise an arbitrary value.
  template <detail::Integer T>
  [[nodiscard]] HYPERPEEL_HOST_INLINE std::optional<std::uint64_t> find(T key) const {
    return find_as<std::uint64_t>(key);
  }

  /// Returns the value of a string key, or nothing if the check bits show that the key is outside the set.
  [[nodiscard]] HYPERPEEL_HOST_INLINE std::optional<std::uint64_t> find(std::string_view key) const {
    return find_as<std::uint64_t>(key);
  }

  /// Does the same for a time, or for a key that columns() has made.
  template <detail::EncodableKey Key>
  [[nodiscard]] HYPERPEEL_HOST_INLINE std::optional<std::uint64_t> find(const Key& key) const {
    return find_as<std::uint64_t>(key);
  }

  /// Sets found[i] to whether find(keys[i]) has a value, and values[i] to that value; where found[i] is 0,
  /// values[i] is arbitrary. `found` is any contiguous range of bool or of bytes. Throws UsageError if either
  /// output is shorter than `keys`.
  template <detail::FlagRange Found>
  void find(const Keys& keys, std::span<std::uint64_t> values, Found&& found) const {
    find_as(keys, values, found);
  }

  /// Does what get() does for one key, and returns the value as a `Value`.
  template <detail::Number Value, detail::OneKey Key>
  [[nodiscard]] HYPERPEEL_HOST_INLINE Value get_as(const Key& key) const {
    detail::check_value_type(structure().header(), detail::kTypeOf<Value>);
    return decode<Value>(structure().get<false>(plain(key)).value);
  }

  /// Does what find() does for one key, and returns the value as a `Value`.
  template <detail::Number Value, detail::OneKey Key>
  [[nodiscard]] HYPERPEEL_HOST_INLINE std::optional<Value> find_as(const Key& key) const {
    detail::check_value_type(structure().header(), detail::kTypeOf<Value>);
    detail::check_can_find(structure().header());
    const detail::Answer answer = structure().get<true>(plain(key));
    return answer.found ? std::optional(decode<Value>(answer.value)) : std::nullopt;
  }

  /// Does what get() does for a batch, into any contiguous range of one of those four types.
  template <detail::NumberRange Out>
  void get_as(const Keys& keys, Out&& values) const {
    structure().find_as(keys, detail::kTypeOf<std::ranges::range_value_t<Out>>, std::data(values), nullptr,
                        std::size(values));
  }

  /// Does what find() does for a batch, into any contiguous range of one of those four types.
  template <detail::NumberRange Out, detail::FlagRange Found>
  void find_as(const Keys& keys, Out&& values, Found&& found) const {
    detail::check_can_find(structure().header());
    structure().find_as(keys, detail::kTypeOf<std::ranges::range_value_t<Out>>, std::data(values),
                        std::data(found), std::min<std::size_t>(std::size(values), std::size(found)));
  }

  /// Returns the label for a value of a function that was built with strings as values. Labels are numbered
  /// in the order of their bytes. The text lasts as long as the function. Throws UsageError if there is no
  /// such label.
  [[nodiscard]] std::string_view label(std::uint64_t value) const { return structure().label(value); }

 private:
  template <detail::Integer T>
  static std::uint64_t plain(T key) {
    return detail::widen(key);
  }
  static std::string_view plain(std::string_view key) { return key; }
  template <detail::EncodableKey Key>
  static auto plain(const Key& key) {
    return detail::encoded(key);
  }

  template <class Value>
  [[nodiscard]] HYPERPEEL_HOST_INLINE Value decode(std::uint64_t stored) const {
    constexpr ValueType kWanted = detail::kTypeOf<Value>;
    const ValueType held = detail::Real<Value> ? structure().header().value_type : kWanted;
    return detail::from_bits<Value>(held == kWanted ? detail::from_stored(stored, kWanted, kWanted)
                                                    : widened(stored, held, kWanted));
  }

  HYPERPEEL_ATTRIBUTES(noinline, const)
  static std::uint64_t widened(std::uint64_t stored, ValueType held, ValueType wanted) {
    return detail::from_stored(stored, held, wanted);
  }
};

}  // namespace hyperpeel

#include <hyperpeel/detail/platform/restore_macros.inc>
