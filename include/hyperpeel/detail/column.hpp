// A Column describes an array of integers or strings, in host or device memory, whatever its C++ type.
#pragma once

#include <concepts>
#include <ranges>
#include <string_view>
#include <type_traits>

#include <hyperpeel/detail/folding.hpp>

namespace hyperpeel::detail {

// Characters are left out, so that one string is never taken for a batch of integers.
template <class T>
concept Integer = std::integral<T> && sizeof(T) <= 8 && !std::same_as<T, bool> && !std::same_as<T, char> &&
                  !std::same_as<T, wchar_t> && !std::same_as<T, char8_t> && !std::same_as<T, char16_t> &&
                  !std::same_as<T, char32_t>;

template <class T>
concept Offset = Integer<T> && std::is_signed_v<T> && sizeof(T) >= 4;

template <class Range>
concept Array = std::ranges::contiguous_range<Range> && std::ranges::sized_range<Range>;

template <class Range>
concept IntegerRange = Array<Range> && Integer<std::ranges::range_value_t<Range>>;

template <class Range>
concept StringRange =
    Array<Range> && std::convertible_to<const std::ranges::range_value_t<Range>&, std::string_view>;

/// A FlagRange receives the answers of a batch query, as bool or any other one-byte type.
template <class Range>
concept FlagRange = Array<Range> && sizeof(std::ranges::range_value_t<Range>) == 1;

/// Converts an integer to 64 bits, and extends its sign if T is signed.
template <class T>
HYPERPEEL_INLINE constexpr u64 widen(T integer) {
  return static_cast<u64>(static_cast<std::conditional_t<std::is_signed_v<T>, i64, u64>>(integer));
}

/// Returns whether Arrow's validity bitmap marks a row as null. There may be no bitmap.
HYPERPEEL_INLINE bool is_null(const void* validity, u64 bit) {
  return validity != nullptr && (static_cast<const u8*>(validity)[bit / 8] >> bit % 8 & 1) == 0;
}

struct Column {
  enum class Form : u8 { integers, counting, offsets, objects };

  Form form = Form::integers;
  u8 width = 8;  // An integer or an offset has this many bytes.
  bool is_signed = false;
  std::size_t size = 0;
  const char* data = nullptr;
  std::ptrdiff_t stride = 0;
  u64 first = 0;                // Form::counting starts at this value.
  const char* bytes = nullptr;  // Form::offsets has its strings here.
  // Form::objects reads `count` strings with this, so that one indirect call serves many. It is null if the
  // objects are string_views.
  void (*view)(const void* objects, std::size_t count, std::string_view* out) = nullptr;
  const u8* validity = nullptr;  // This is Arrow's bitmap of nulls. Builds and queries on the host ignore it.
  u64 first_bit = 0;
  u64 step = 1;       // Form::counting rises by this.
  Folding folding{};  // Strings are hashed as if this had been done to them.

  template <class T>
  static Column of_integers(const T* data, std::size_t size, std::ptrdiff_t stride = sizeof(T)) {
    return {Form::integers, sizeof(T), std::is_signed_v<T>, size, reinterpret_cast<const char*>(data),
            stride};
  }

  static Column counting(u64 first, std::size_t size) {
    return {.form = Form::counting, .size = size, .first = first};
  }

  static Column constant(u64 value, std::size_t size) {
    return {.form = Form::counting, .size = size, .first = value, .step = 0};
  }

  template <class T>
  static Column of_offsets(const char* bytes, const T* offsets, std::size_t size) {
    Column column = of_integers(offsets, size);
    column.form = Form::offsets;
    column.bytes = bytes;
    return column;
  }

  template <class T>
  static Column of_objects(const T* data, std::size_t size) {
    Column column{.form = Form::objects,
                  .size = size,
                  .data = reinterpret_cast<const char*>(data),
                  .stride = sizeof(T)};
    if constexpr (!std::is_same_v<T, std::string_view>) {
      column.view = [](const void* objects, std::size_t count, std::string_view* out) {
        for (std::size_t i = 0; i < count; ++i) out[i] = static_cast<const T*>(objects)[i];
      };
    }
    return column;
  }

  [[nodiscard]] HYPERPEEL_HD bool holds_strings() const {
    return form == Form::offsets || form == Form::objects;
  }

  [[nodiscard]] HYPERPEEL_HD bool is_null(u64 index) const {
    return detail::is_null(validity, first_bit + index);
  }

  /// Returns whether the column is a contiguous array of 64-bit integers.
  [[nodiscard]] bool is_plain() const { return form == Form::integers && width == 8 && stride == 8; }

  [[nodiscard]] HYPERPEEL_HD const char* address(std::size_t index) const {
    return data + static_cast<std::ptrdiff_t>(index) * stride;
  }

  [[nodiscard]] Column slice(std::size_t start, std::size_t count) const {
    Column part = *this;
    part.size = count;
    part.data = address(start);
    part.first += start * step;
    part.first_bit += start;
    return part;
  }

  [[nodiscard]] Column with_validity(const void* bitmap, u64 bit) const {
    Column column = *this;
    column.validity = static_cast<const u8*>(bitmap);
    column.first_bit = bit;
    return column;
  }

  [[nodiscard]] Column folded(Folding how) const {
    Column column = *this;
    column.folding = how;
    return column;
  }

  /// Calls `visit` with a zero of the integers' own type.
  template <class Visit>
  auto with_type(Visit visit) const {
    if (width == 8) return visit(u64{});
    if (width == 4) return is_signed ? visit(std::int32_t{}) : visit(u32{});
    if (width == 2) return is_signed ? visit(std::int16_t{}) : visit(u16{});
    return is_signed ? visit(std::int8_t{}) : visit(u8{});
  }

  // The functions below read the data, so they are only for columns in host memory.

  [[nodiscard]] u64 integer(std::size_t index) const {
    if (form == Form::counting) return first + index * step;
    return with_type([&](auto zero) { return widen(load<decltype(zero)>(address(index))); });
  }

  void read_integers(std::size_t start, std::size_t count, u64* __restrict out) const {
    if (form == Form::counting) {
      for (std::size_t i = 0; i < count; ++i) out[i] = first + (start + i) * step;
    } else if (is_plain()) {
      std::memcpy(out, address(start), count * 8);
    } else {
      with_type([&](auto zero) {
        for (std::size_t i = 0; i < count; ++i) out[i] = widen(load<decltype(zero)>(address(start + i)));
      });
    }
  }

  [[nodiscard]] std::string_view string(std::size_t index) const {
    if (std::string_view text; view != nullptr) return view(address(index), 1, &text), text;
    if (form == Form::objects) return *reinterpret_cast<const std::string_view*>(address(index));
    const u64 start = width == 4 ? load<u32>(address(index)) : load<u64>(address(index));
    const u64 end = width == 4 ? load<u32>(address(index + 1)) : load<u64>(address(index + 1));
    return {bytes + start, end - start};
  }

  /// Calls `visit(i, string(start + i))` for each i below `count`, which is at most N.
  template <std::size_t N, class Visit>
  HYPERPEEL_HOST_INLINE void for_each_string(std::size_t start, std::size_t count, Visit visit) const {
    if (view == nullptr) {
      for (std::size_t i = 0; i < count; ++i) visit(i, string(start + i));
      return;
    }
    std::string_view texts[N];
    view(address(start), count, texts);
    for (std::size_t i = 0; i < count; ++i) visit(i, texts[i]);
  }
};

}  // namespace hyperpeel::detail
