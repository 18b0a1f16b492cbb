// Querying a static function. Header-only: it needs xxHash's header, and nothing to link.
#pragma once

#include <optional>

#include <hyperpeel/detail/structure.hpp>

namespace hyperpeel {

/// Gives back the value of every key that it was built from.
/// Immutable: safe to share among threads, and cheap to copy. Asking about the other kind of key
/// (integer or string) throws UsageError.
/// See detail::Queryable for open(), view(), save(), bytes(), info() and size().
class Function : public detail::Queryable<Function, Kind::function> {
 public:
  explicit Function(detail::Structure structure) : Queryable(std::move(structure)) {}

  /// For a key outside the set, an arbitrary value.
  template <detail::Integer T>
  [[nodiscard]] HYPERPEEL_HOST_INLINE std::uint64_t get(T key) const {
    return structure().get<false>(detail::widen(key)).value;
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE std::uint64_t get(std::string_view key) const {
    return structure().get<false>(key).value;
  }

  void get(const Keys& keys, std::span<std::uint64_t> values) const {
    structure().find(keys, values.data(), nullptr, values.size());
  }

  /// For a key outside the set, nothing, with probability 1 - 2^-check_bits.
  template <detail::Integer T>
  [[nodiscard]] HYPERPEEL_HOST_INLINE std::optional<std::uint64_t> find(T key) const {
    return checked(structure().get<true>(detail::widen(key)));
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE std::optional<std::uint64_t> find(std::string_view key) const {
    return checked(structure().get<true>(key));
  }

  /// Sets found[i] to 1 or 0; where it is 0, values[i] is arbitrary.
  template <detail::FlagRange Found>
  void find(const Keys& keys, std::span<std::uint64_t> values, Found&& found) const {
    structure().find(keys, values.data(), std::data(found), std::min(values.size(), std::size(found)));
  }

  /// If it was built from strings as values, a value is the number of its label, in the order of their bytes.
  /// The text lasts as long as the function. Throws UsageError if there is no such label.
  [[nodiscard]] std::string_view label(std::uint64_t value) const { return structure().label(value); }

 private:
  static std::optional<std::uint64_t> checked(detail::Answer answer) {
    return answer.found ? std::optional(answer.value) : std::nullopt;
  }
};

}  // namespace hyperpeel
