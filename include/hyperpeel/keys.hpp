// Views of the caller's keys and values. They copy nothing, so the data must outlive the call.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <ranges>
#include <span>
#include <string_view>

#include <hyperpeel/detail/column.hpp>
#include <hyperpeel/info.hpp>

namespace hyperpeel {

/// A batch of integers or of byte strings. Any contiguous range of either converts to it.
class Keys {
 public:
  template <detail::IntegerRange Range>
  Keys(const Range& keys) : column_(detail::Column::of_integers(std::data(keys), std::size(keys))) {}

  template <detail::StringRange Range>
  Keys(const Range& keys) : column_(detail::Column::of_objects(std::data(keys), std::size(keys))) {}

  explicit Keys(const detail::Column& column) : column_(column) {}

  /// Integers that lie `stride` bytes apart, such as one member of an array of structs.
  template <detail::Integer T>
  static Keys strided(const T* first, std::size_t count, std::ptrdiff_t stride) {
    return Keys(detail::Column::of_integers(first, count, stride));
  }

  /// Strings in Arrow's layout: key i is bytes[offsets[i], offsets[i + 1]). Offsets must not decrease.
  template <detail::Offset T>
  static Keys arrow(const char* bytes, const T* offsets, std::size_t count) {
    return Keys(detail::Column::of_offsets(bytes, offsets, count));
  }

  [[nodiscard]] std::size_t size() const { return column_.size; }
  [[nodiscard]] KeyKind kind() const { return column_.holds_strings() ? KeyKind::bytes : KeyKind::integer; }
  [[nodiscard]] const detail::Column& column() const { return column_; }

 private:
  detail::Column column_;
};

/// A batch of integers, none negative, or of labels, which are strings. Any contiguous range of either
/// converts to it.
class Values {
 public:
  template <detail::IntegerRange Range>
  Values(const Range& values) : column_(detail::Column::of_integers(std::data(values), std::size(values))) {}

  template <detail::StringRange Range>
  Values(const Range& labels) : column_(Keys(labels).column()) {}

  explicit Values(const detail::Column& column) : column_(column) {}

  /// Labels, laid out as for Keys::arrow.
  template <detail::Offset T>
  static Values arrow(const char* bytes, const T* offsets, std::size_t count) {
    return Values(detail::Column::of_offsets(bytes, offsets, count));
  }

  template <detail::Integer T>
  static Values strided(const T* first, std::size_t count, std::ptrdiff_t stride) {
    return Values(detail::Column::of_integers(first, count, stride));
  }

  /// first, first + 1, ..., without storing them.
  static Values counting(std::uint64_t first, std::size_t count) {
    return Values(detail::Column::counting(first, count));
  }

  [[nodiscard]] std::size_t size() const { return column_.size; }
  [[nodiscard]] const detail::Column& column() const { return column_; }

 private:
  detail::Column column_;
};

}  // namespace hyperpeel
