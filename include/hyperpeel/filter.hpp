// Queries static filters. It needs xxHash's header, and no library.
#pragma once

#include <hyperpeel/detail/platform/hide_macros.inc>  // Must come first.
#include <hyperpeel/detail/query/structure.hpp>

namespace hyperpeel {

/// A Filter accepts every key that it was built from, and any other key with probability 2^-bits.
///
/// It is immutable, cheap to copy, and safe to share among threads. A query with another kind of key
/// throws UsageError. It inherits open(), view(), save(), bytes(), info() and size() from
/// detail::Queryable, in detail/query/structure.hpp.
class Filter : public detail::Queryable<Filter, Kind::filter> {
 public:
  /// For the library's own use. Call open(), view() or build_filter().
  explicit Filter(detail::Structure structure) : Queryable(std::move(structure)) {}

  /// Returns whether the filter accepts an integer key.
  template <detail::Integer T>
  [[nodiscard]] HYPERPEEL_HOST_INLINE bool contains(T key) const {
    return structure().contains(detail::widen(key));
  }

  /// Returns whether the filter accepts a string key.
  [[nodiscard]] HYPERPEEL_HOST_INLINE bool contains(std::string_view key) const {
    return structure().contains(key);
  }

  /// Returns whether the filter accepts a time, or a key that columns() has made.
  template <detail::EncodableKey Key>
  [[nodiscard]] HYPERPEEL_HOST_INLINE bool contains(const Key& key) const {
    return structure().contains(key);
  }

  /// Sets answers[i] to whether the filter accepts keys[i], which is faster than asking one by one. `answers`
  /// is any contiguous range of bool or of bytes. Throws UsageError if it is shorter than `keys`.
  template <detail::FlagRange Answers>
  void contains(const Keys& keys, Answers&& answers) const {
    structure().find(keys, nullptr, std::data(answers), std::size(answers));
  }
};

}  // namespace hyperpeel

#include <hyperpeel/detail/platform/restore_macros.inc>
