// FilterRef and FunctionRef query a file's bytes where they lie, for a store that has many small files and
// asks each a few times. A reference is one pointer. It allocates nothing, needs neither a library nor
// xxHash, and compiles with -fno-exceptions. For many queries of one file, Filter and Function are faster.
//
// As in a kernel, a mistake of the program's ends it: a query with another kind of key, for another type of
// value, or find() without check bits calls std::abort(). Text that should be a UUID or a digest but is none
// is a key outside the set.
#pragma once

#include <hyperpeel/detail/platform/hide_macros.inc>  // Must come first.
#include <hyperpeel/detail/keys/value_types.hpp>
#include <hyperpeel/detail/query/file_ref.hpp>

namespace hyperpeel {

class FilterRef {
 public:
  /// Refers to a file's bytes, at any alignment. They must outlive the reference, and not change.
  ///
  /// Returns nothing if they are no filter that this release reads, if their sizes do not fit together, or if
  /// `keys` names a kind and the file has another. No query then reads outside them. It verifies no checksum,
  /// which is left to the store; Filter::view() does, and says what is wrong with a file.
  [[nodiscard]] HYPERPEEL_HOST_INLINE static std::optional<FilterRef> view(
      std::span<const std::byte> bytes, KeyKind keys = KeyKind::any) noexcept {
    const detail::FileRef file(bytes.data());
    if (!file.is_valid(bytes.size(), Kind::filter, keys)) return std::nullopt;
    return FilterRef(file);
  }

  /// Returns whether the filter accepts an integer, a string, a time, or what columns() has made.
  template <detail::OneKey Key>
  [[nodiscard]] bool contains(const Key& key) const noexcept {
    return file_.ask(key).found;
  }

 private:
  explicit FilterRef(detail::FileRef file) : file_(file) {}

  detail::FileRef file_;
};

class FunctionRef {
 public:
  /// Does as FilterRef::view(). It also returns nothing for labels and for a compressed function's
  /// dictionary, which must be unpacked into memory.
  [[nodiscard]] HYPERPEEL_HOST_INLINE static std::optional<FunctionRef> view(
      std::span<const std::byte> bytes, KeyKind keys = KeyKind::any) noexcept {
    const detail::FileRef file(bytes.data());
    if (!file.is_valid(bytes.size(), Kind::function, keys)) return std::nullopt;
    return FunctionRef(file);
  }

  /// These four do what those of Function do for one key.
  template <detail::OneKey Key>
  [[nodiscard]] std::uint64_t get(const Key& key) const noexcept {
    return get_as<std::uint64_t>(key);
  }

  template <detail::OneKey Key>
  [[nodiscard]] std::optional<std::uint64_t> find(const Key& key) const noexcept {
    return find_as<std::uint64_t>(key);
  }

  template <detail::Number Value, detail::OneKey Key>
  [[nodiscard]] Value get_as(const Key& key) const noexcept {
    return decode<Value>(file_.ask(key).value);
  }

  template <detail::Number Value, detail::OneKey Key>
  [[nodiscard]] std::optional<Value> find_as(const Key& key) const noexcept {
    detail::FileRef::require(has_check_bits());
    const detail::Answer answer = file_.ask(key);
    return answer.found ? std::optional(decode<Value>(answer.value)) : std::nullopt;
  }

  [[nodiscard]] bool has_check_bits() const noexcept { return file_.raw().check_bits != 0; }
  [[nodiscard]] ValueType value_type() const noexcept { return file_.raw().value_type(); }

 private:
  explicit FunctionRef(detail::FileRef file) : file_(file) {}

  template <class Value>
  [[nodiscard]] Value decode(std::uint64_t stored) const {
    constexpr ValueType kWanted = detail::kTypeOf<Value>;
    detail::FileRef::require(detail::can_give(value_type(), kWanted));
    return detail::from_bits<Value>(detail::from_stored(stored, value_type(), kWanted));
  }

  detail::FileRef file_;
};

}  // namespace hyperpeel

#include <hyperpeel/detail/platform/restore_macros.inc>
