// Querying a static filter. Header-only: it needs xxHash's header, and nothing to link.
#pragma once

#include <hyperpeel/detail/structure.hpp>

namespace hyperpeel {

/// Accepts every key that it was built from, and any other with probability 2^-bits.
/// Immutable: safe to share among threads, and cheap to copy. Asking about the other kind of key
/// (integer or string) throws UsageError.
/// See detail::Queryable for open(), view(), save(), bytes(), info() and size().
class Filter : public detail::Queryable<Filter, Kind::filter> {
 public:
  explicit Filter(detail::Structure structure) : Queryable(std::move(structure)) {}

  template <detail::Integer T>
  [[nodiscard]] HYPERPEEL_HOST_INLINE bool contains(T key) const {
    return structure().contains(detail::widen(key));
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE bool contains(std::string_view key) const {
    return structure().contains(key);
  }

  /// Sets answers[i] to 1 or 0. `answers` is any contiguous range of bool or of bytes.
  template <detail::FlagRange Answers>
  void contains(const Keys& keys, Answers&& answers) const {
    structure().find(keys, nullptr, std::data(answers), std::size(answers));
  }
};

}  // namespace hyperpeel
