// Keys and Values are views of the caller's data. They copy nothing, so the data must outlive the call that
// they are passed to.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <ranges>
#include <span>
#include <string_view>

#include <hyperpeel/detail/platform/hide_macros.inc>  // Must come first.
#include <hyperpeel/columns.hpp>
#include <hyperpeel/detail/keys/key_columns.hpp>
#include <hyperpeel/info.hpp>

namespace hyperpeel {
namespace detail {

/// The members that Keys and cuda::Keys have in common.
template <class Self>
class KeysView {
 public:
  // NOLINTBEGIN(bugprone-crtp-constructor-accessibility): `Self` inherits these, with their access
  /// For the library's own use.
  explicit KeysView(const Column& column) : keys_{column} {}
  explicit KeysView(KeyColumns keys) : keys_(std::move(keys)) {}
  // NOLINTEND(bugprone-crtp-constructor-accessibility)

  /// Views strings in Arrow's layout: key i is bytes[offsets[i], offsets[i + 1]). Offsets must not decrease.
  /// For a slice, advance `offsets` and leave `bytes` as it is.
  template <Offset T>
  static Self arrow(const char* bytes, const T* offsets, std::size_t count) {
    return Self(Column::of_offsets(bytes, offsets, count));
  }

  /// Views `count` strings of `length` bytes each, which lie side by side, as digests and UUIDs often do.
  static Self fixed(const void* bytes, std::size_t length, std::size_t count) {
    return Self(Column::of_fixed(bytes, length, count, static_cast<std::ptrdiff_t>(length)));
  }

  /// Views integers as dates or times without a zone: each counts units from the start of 1970.
  static Self datetimes(const Self& ticks, TimeUnit unit) {
    return Self(ticks_as_times(ticks.column(), KeyKind::datetime, unit));
  }

  /// Views integers as times with a zone: each counts units from the start of 1970 in UTC.
  static Self instants(const Self& ticks, TimeUnit unit) {
    return Self(ticks_as_times(ticks.column(), KeyKind::instant, unit));
  }

  /// Views strings as UUIDs: each is 16 bytes, or text such as "123e4567-e89b-12d3-a456-426614174000". A
  /// build needs this, to record the kind. A query of such a file reads any strings so.
  static Self uuids(const Self& strings) { return Self(strings_as_uuids(strings.column())); }

  /// Views strings as digests of `width` bytes: each is those bytes, or twice as many hexadecimal digits. A
  /// build needs this, to record the kind. A query of such a file reads any strings so.
  static Self digests(const Self& strings, std::size_t width) {
    return Self(strings_as_digests(strings.column(), width));
  }

  /// Views keys of up to kMaxKeyColumns columns, as in `Keys::columns({ids, names})`: key i is item i of
  /// each. Their order matters. A list of one column is that column. Throws UsageError if their lengths
  /// differ.
  static Self columns(std::span<const Self> list) { return Self(KeyColumns::join(list)); }
  static Self columns(std::initializer_list<Self> list) {
    return columns(std::span(list.begin(), list.size()));
  }

  /// Returns these keys with a name for each column. A file keeps the names of its build, and refuses a batch
  /// that has them in another order.
  [[nodiscard]] Self named(std::vector<std::string> names) const {
    return Self(keys_.named(std::move(names)));
  }

  [[nodiscard]] std::size_t size() const { return column().size; }
  /// Returns what the keys are.
  [[nodiscard]] KeyKind kind() const { return column().key_type().kind(); }
  /// For the library's own use.
  [[nodiscard]] const Column& column() const { return keys_.column; }

 protected:
  KeyColumns keys_;
};

}  // namespace detail

/// Keys is a batch of integers, of byte strings or of times. Any contiguous range of those converts to it,
/// and columns() makes keys of several columns.
class Keys : public detail::KeysView<Keys> {
 public:
  using KeysView::KeysView;

  /// Views integers of any width. Two are the same key if they are equal once sign-extended to 64 bits.
  template <detail::IntegerRange Range>
  Keys(const Range& keys) : KeysView(detail::Column::of_integers(std::data(keys), std::size(keys))) {}

  /// Views integers of 128 bits. One that fits 64 bits is the same key as in any other type.
  template <detail::WideRange Range, class T = std::ranges::range_value_t<Range>>
  Keys(const Range& keys)
      : KeysView(detail::Column::of_wide(std::data(keys), T(-1) < T(1), std::size(keys))) {}

  /// Views objects that convert to std::string_view. A key may hold any bytes.
  template <detail::StringRange Range>
  Keys(const Range& keys) : KeysView(detail::Column::of_objects(std::data(keys), std::size(keys))) {}

  /// Views times: DateTimes or std::chrono's local_times, which have no zone; or Instants or sys_times.
  template <detail::TimeRange Range>
  Keys(const Range& keys) : KeysView(detail::Column::of_times(std::data(keys), std::size(keys))) {}

  /// Views integers that lie `stride` bytes apart, such as one member of an array of structs.
  template <detail::Integer T>
  static Keys strided(const T* first, std::size_t count, std::ptrdiff_t stride) {
    return Keys(detail::Column::of_integers(first, count, stride));
  }
};

/// Values is a batch of integers, of floats, or of labels, which are strings. Any contiguous range of those
/// converts to it. An integer may be negative only if BuildOptions::value_type allows that.
class Values {
 public:
  /// Views integers of any width.
  template <detail::IntegerRange Range>
  Values(const Range& values) : column_(detail::Column::of_integers(std::data(values), std::size(values))) {}

  /// Views floats or doubles, which give the function their own type unless the options name another.
  template <detail::RealRange Range>
  Values(const Range& values)
      : Values(strided(std::data(values), std::size(values), sizeof *std::data(values))) {}

  /// Views labels: objects that convert to std::string_view. Function::label() returns them.
  template <detail::StringRange Range>
  Values(const Range& labels) : column_(Keys(labels).column()) {}

  /// For the library's own use.
  explicit Values(const detail::Column& column) : column_(column) {}

  /// Views labels in the layout that Keys::arrow() takes.
  template <detail::Offset T>
  static Values arrow(const char* bytes, const T* offsets, std::size_t count) {
    return Values(detail::Column::of_offsets(bytes, offsets, count));
  }

  /// Views integers that lie `stride` bytes apart, such as one member of an array of structs.
  template <detail::Integer T>
  static Values strided(const T* first, std::size_t count, std::ptrdiff_t stride) {
    return Values(detail::Column::of_integers(first, count, stride));
  }

  /// Views floats or doubles that lie `stride` bytes apart.
  template <detail::Real T>
  static Values strided(const T* first, std::size_t count, std::ptrdiff_t stride) {
    return Values(detail::Column::of_floats(first, sizeof(T), count, stride));
  }

  /// Views floats of 16 bits, for which C++20 has no type.
  static Values float16(const void* first, std::size_t count) {
    return Values(detail::Column::of_floats(first, 2, count, 2));
  }

  /// Returns the values first, first + 1, and so on, without storing them.
  static Values counting(std::uint64_t first, std::size_t count) {
    return Values(detail::Column::of_counting(first, count));
  }

  [[nodiscard]] std::size_t size() const { return column_.size; }
  /// For the library's own use.
  [[nodiscard]] const detail::Column& column() const { return column_; }

 private:
  detail::Column column_;
};

}  // namespace hyperpeel

#include <hyperpeel/detail/platform/restore_macros.inc>
