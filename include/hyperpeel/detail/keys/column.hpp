// A Column describes an array of numbers, strings, times or rows, in host or device memory, whatever its C++
// type.
#pragma once

#include <concepts>
#include <optional>
#include <ranges>
#include <string_view>
#include <type_traits>
#include <vector>

#include <hyperpeel/detail/keys/key_encoding.hpp>
#include <hyperpeel/detail/keys/value_types.hpp>
#include <hyperpeel/times.hpp>

namespace hyperpeel::detail {

template <class T>
concept Offset = Integer<T> && std::is_signed_v<T> && sizeof(T) >= 4;

template <class Range>
concept Array = std::ranges::contiguous_range<Range> && std::ranges::sized_range<Range>;

template <class Range>
concept IntegerRange = Array<Range> && Integer<std::ranges::range_value_t<Range>>;

template <class Range>
concept WideRange = Array<Range> && WideInteger<std::ranges::range_value_t<Range>>;

template <class Range>
concept RealRange = Array<Range> && Real<std::ranges::range_value_t<Range>>;

template <class Range>
concept NumberRange = Array<Range> && Number<std::ranges::range_value_t<Range>>;

template <class Range>
concept StringRange =
    Array<Range> && std::convertible_to<const std::ranges::range_value_t<Range>&, std::string_view>;

template <class Range>
concept TimeRange = Array<Range> && (SplitTime<std::ranges::range_value_t<Range>> ||
                                     TimePoint<std::ranges::range_value_t<Range>>);

/// A FlagRange receives the answers of a batch query, as bool or any other one-byte type.
template <class Range>
concept FlagRange = Array<Range> && sizeof(std::ranges::range_value_t<Range>) == 1;

/// Returns whether Arrow's validity bitmap marks a row as null. There may be no bitmap.
HYPERPEEL_INLINE bool is_null(const void* validity, u64 bit) {
  return validity != nullptr && (static_cast<const u8*>(validity)[bit / 8] >> bit % 8 & 1) == 0;
}

using ColumnNames = std::vector<std::string>;

struct Column;

/// What the items of a Column are. The forms that need more than `data` have a struct of their own in it.
enum class Form : u8 {
  integers,
  floats,  ///< Only values can be floats. They are read as integers with the same bits.
  counting,
  offsets,
  objects,
  fixed,        ///< Each item is a string of one length.
  ticks,        ///< Each item is a time, as an integer.
  split_times,  ///< Each item is a DateTime or an Instant.
  wide,         ///< Each item is an integer of two words.
  rows,
  signatures  ///< The keys have been hashed, and `data` has the high words.
};

/// The numbers first, first + step, and so on, which are not stored.
struct Counting {
  u64 first;
  u64 step;
};

/// Strings as Arrow has them. `data` has their offsets.
struct Offsets {
  const char* bytes;
};

struct Objects {
  /// Reads `count` strings, so that one indirect call serves many. Null if the objects are string_views.
  void (*view)(const void* objects, std::size_t count, std::string_view* out);
};

/// Item i is made of item `first` + i of each of `parts`, which are described in host memory.
struct Rows {
  const Column* parts;
  const ColumnNames* names;  ///< One for each part, or null.
  std::size_t first;
};

/// Arrow's bitmap of nulls, if there is one. Builds and queries on the host ignore it.
struct Validity {
  const u8* bits = nullptr;
  u64 first = 0;
};

struct Column {
  Form form = Form::integers;
  u8 width = 8;  ///< The bytes of a number or an offset.
  bool is_signed = false;
  std::size_t size = 0;
  const char* data = nullptr;
  std::ptrdiff_t stride = 0;
  union {
    Rows rows{};
    Counting counting;
    Offsets offsets;
    Objects objects;
    std::size_t length;  ///< Of Form::fixed.
    TimeUnit unit;       ///< Of Form::ticks.
    const u64* low;      ///< Of Form::signatures.
  };
  Validity validity{};
  Folding folding{};                               ///< What is done to strings before they are hashed.
  KeyType encoded_type{};                          ///< That of times, wide integers or rows.
  ValueType value_type = ValueType::unsigned_int;  ///< Values are converted to this.
  bool nulls_are_absent = false;                   ///< If not, a query on a device refuses a null.

  template <class T>
  static Column of_integers(const T* data, std::size_t size, std::ptrdiff_t stride = sizeof(T)) {
    return of_numbers(std::is_signed_v<T> ? 'i' : 'u', data, sizeof(T), size, stride);
  }

  /// `kind` is NumPy's letter for the numbers: i, u or f.
  static Column of_numbers(char kind, const void* data, u8 width, std::size_t size, std::ptrdiff_t stride) {
    return {kind == 'f' ? Form::floats : Form::integers,
            width,
            kind == 'i',
            size,
            static_cast<const char*>(data),
            stride,
            {}};
  }

  static Column of_floats(const void* data, u8 width, std::size_t size, std::ptrdiff_t stride) {
    return of_numbers('f', data, width, size, stride);
  }

  static Column of_counting(u64 first, std::size_t size, u64 step = 1) {
    return {.form = Form::counting, .size = size, .counting = {first, step}};
  }

  template <class T>
  static Column of_offsets(const char* bytes, const T* offsets, std::size_t size) {
    Column column = of_integers(offsets, size);
    column.form = Form::offsets;
    column.offsets = {bytes};
    return column;
  }

  static Column of_objects(const void* data, std::size_t size, std::ptrdiff_t stride, Objects objects) {
    return {.form = Form::objects,
            .size = size,
            .data = static_cast<const char*>(data),
            .stride = stride,
            .objects = objects};
  }

  template <class T>
  static Column of_objects(const T* data, std::size_t size) {
    const auto view = [](const void* objects, std::size_t count, std::string_view* out) {
      for (std::size_t i = 0; i < count; ++i) out[i] = static_cast<const T*>(objects)[i];
    };
    return of_objects(static_cast<const void*>(data), size, sizeof(T),
                      {std::is_same_v<T, std::string_view> ? nullptr : +view});
  }

  static Column of_fixed(const void* data, std::size_t length, std::size_t size, std::ptrdiff_t stride) {
    Column column = of_numbers('u', data, 1, size, stride);
    column.form = Form::fixed;
    column.length = length;
    return column;
  }

  static Column of_wide(const void* data, bool is_signed, std::size_t size, std::ptrdiff_t stride = 16) {
    Column column = of_numbers(is_signed ? 'i' : 'u', data, 8, size, stride);
    column.form = Form::wide;
    column.encoded_type = KeyKind::integer;
    return column;
  }

  template <class Time>
  static Column of_times(const Time* times, std::size_t size) {
    if constexpr (SplitTime<Time>) {
      Column column = of_integers(reinterpret_cast<const i64*>(times), size, sizeof(Time));
      column.form = Form::split_times;
      column.encoded_type = Time::kKind;
      return column;
    } else {
      return of_integers(reinterpret_cast<const typename Time::rep*>(times), size, sizeof(Time))
          .as_times(kKindOfTimePoint<Time>, unit_of<Time>());
    }
  }

  static Column of_signatures(const u64* high, const u64* low, std::size_t size) {
    Column column = of_integers(high, size);
    column.form = Form::signatures;
    column.low = low;
    return column;
  }

  /// Returns a column of integers as times of this kind.
  [[nodiscard]] Column as_times(KeyKind kind, TimeUnit of_ticks) const {
    Column column = *this;
    column.form = Form::ticks;
    column.encoded_type = kind;
    column.unit = of_ticks;
    return column;
  }

  [[nodiscard]] HYPERPEEL_HD KeyType key_type() const {
    if (is_encoded()) return encoded_type;
    if (!holds_strings()) return KeyKind::integer;
    if (folding.reads_uuid()) return KeyKind::uuid;
    return folding.digest_bytes != 0 ? KeyType::of_digests(folding.digest_bytes) : KeyKind::bytes;
  }

  /// Returns one column of the keys, which is this one itself unless it holds rows.
  [[nodiscard]] Column part(unsigned index) const {
    return form == Form::rows ? rows.parts[index].slice(rows.first, size).folded(folding.of_column(index))
                              : *this;
  }

  [[nodiscard]] const ColumnNames* names() const { return form == Form::rows ? rows.names : nullptr; }
  [[nodiscard]] HYPERPEEL_HD bool holds_floats() const { return form == Form::floats; }
  [[nodiscard]] HYPERPEEL_HD bool holds_integers() const { return form <= Form::counting; }

  /// Returns whether the items are times, wide integers or rows, which are hashed as key_encoding.hpp says.
  [[nodiscard]] HYPERPEEL_HD bool is_encoded() const { return form >= Form::ticks && form <= Form::rows; }

  [[nodiscard]] HYPERPEEL_HD bool holds_strings() const {
    return form >= Form::offsets && form <= Form::fixed;
  }

  [[nodiscard]] HYPERPEEL_HD bool is_null(u64 index) const {
    return detail::is_null(validity.bits, validity.first + index);
  }

  /// Returns whether the column is a contiguous array of 64-bit numbers.
  [[nodiscard]] bool is_plain() const { return form <= Form::floats && width == 8 && stride == 8; }

  [[nodiscard]] HYPERPEEL_HD const char* address(std::size_t index) const {
    return data + static_cast<std::ptrdiff_t>(index) * stride;
  }

  [[nodiscard]] Column slice(std::size_t start, std::size_t count) const {
    Column part = *this;
    part.size = count;
    part.data = address(start);
    part.validity.first += start;
    if (form == Form::counting) part.counting.first += start * counting.step;
    if (form == Form::rows) part.rows.first += start;
    if (form == Form::signatures) part.low += start;
    return part;
  }

  [[nodiscard]] Column with_validity(const void* bitmap, u64 bit) const {
    Column column = *this;
    column.validity = {static_cast<const u8*>(bitmap), bit};
    return column;
  }

  /// Returns the column with this folding. Strings that were UUIDs or digests stay so.
  [[nodiscard]] Column folded(Folding how) const {
    Column column = *this;
    column.folding = how;
    column.folding.uuids |= folding.uuids;
    if (folding.digest_bytes != 0) column.folding.digest_bytes = folding.digest_bytes;
    column.encoded_type = encoded_type.with_uuids(how.uuids);
    return column;
  }

  [[nodiscard]] Column as(ValueType type) const {
    Column column = *this;
    column.value_type = type;
    return column;
  }

  /// Returns the value type that the column has if no option says otherwise.
  [[nodiscard]] ValueType implied_type() const {
    return holds_floats() ? float_type(width) : ValueType::unsigned_int;
  }

  /// Returns the type that the numbers have in the column itself, in which a message shows them.
  [[nodiscard]] ValueType own_type() const { return is_signed ? ValueType::signed_int : implied_type(); }

  /// Returns the word that a table stores for an item, which is given as integer() returns it.
  [[nodiscard]] HYPERPEEL_INLINE Converted stored(u64 item) const {
    if (value_type == ValueType::unsigned_int) return {item, true};
    if (value_type == ValueType::signed_int)
      return {to_stored(item, value_type), is_signed || item >> 63 == 0};
    if (holds_floats()) return resize_float(item, width, bytes_of(value_type));
    const bool is_negative = is_signed && item >> 63 != 0;
    return round_to_float(is_negative, is_negative ? 0 - item : item, 0, FloatFormat(bytes_of(value_type)));
  }

  /// Returns whether stored() gives every item back as it is.
  [[nodiscard]] bool is_stored_as_it_is() const { return value_type == implied_type(); }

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
    if (form == Form::counting) return counting.first + index * counting.step;
    return with_type([&](auto zero) { return widen(load<decltype(zero)>(address(index))); });
  }

  void read_integers(std::size_t start, std::size_t count, u64* HYPERPEEL_RESTRICT out) const {
    if (form == Form::counting) {
      for (std::size_t i = 0; i < count; ++i) out[i] = counting.first + (start + i) * counting.step;
    } else if (is_plain()) {
      std::memcpy(out, address(start), count * 8);
    } else {
      with_type([&](auto zero) {
        const auto read = [&](std::ptrdiff_t distance) HYPERPEEL_ATTRIBUTES(always_inline) {
          const char* item = address(start);
          for (std::size_t i = 0; i < count; ++i)
            out[i] = widen(load<decltype(zero)>(item + static_cast<std::ptrdiff_t>(i) * distance));
        };
        // Compilers vectorise the loop only if its stride is a constant.
        sizeof zero == 4 && stride == 4 ? read(4) : read(stride);
      });
    }
  }

  /// Returns a time of either kind, normalized.
  [[nodiscard]] DateTime time(std::size_t index) const {
    return form == Form::ticks ? DateTime::of(static_cast<i64>(integer(index)), unit)
                               : load<DateTime>(address(index)).normalized();
  }

  [[nodiscard]] Wide wide(std::size_t index) const {
    return {load<u64>(address(index)), load<u64>(address(index) + 8), is_signed};
  }

  [[nodiscard]] Signature signature(std::size_t index) const {
    return {load<u64>(address(index)), low[index]};
  }

  [[nodiscard]] u64 value(std::size_t index) const { return stored(integer(index)).word; }

  /// Does what value() does for several values, and returns whether they all fit their type.
  bool read_values(std::size_t start, std::size_t count, u64* HYPERPEEL_RESTRICT out) const {
    read_integers(start, count, out);
    if (is_stored_as_it_is()) return true;
    if (value_type != ValueType::signed_int) return convert(count, out);
    u64 seen = 0;
    for (std::size_t i = 0; i < count; ++i) {
      seen |= out[i];
      out[i] = to_stored(out[i], ValueType::signed_int);
    }
    return is_signed || seen >> 63 == 0;
  }

  HYPERPEEL_ATTRIBUTES(noinline) bool convert(std::size_t count, u64* items) const {
    bool all_fit = true;
    for (std::size_t i = 0; i < count; ++i) {
      const Converted converted = stored(items[i]);
      items[i] = converted.word;
      all_fit &= converted.fits;
    }
    return all_fit;
  }

  [[nodiscard]] bool has_view() const { return form == Form::objects && objects.view != nullptr; }

  [[nodiscard]] std::string_view string(std::size_t index) const {
    if (std::string_view text; has_view()) return objects.view(address(index), 1, &text), text;
    if (form == Form::objects) return *reinterpret_cast<const std::string_view*>(address(index));
    if (form == Form::fixed) return {address(index), length};
    const u64 start = width == 4 ? load<u32>(address(index)) : load<u64>(address(index));
    const u64 end = width == 4 ? load<u32>(address(index + 1)) : load<u64>(address(index + 1));
    return {offsets.bytes + start, as_size(end - start)};
  }

  /// Returns where the strings start if there are any, all have this many bytes, and they lie side by side;
  /// or null.
  [[nodiscard]] const char* adjacent_strings(std::size_t bytes) const {
    if (size == 0 || form == Form::objects) return nullptr;
    if (form == Form::fixed)
      return length == bytes && stride == static_cast<std::ptrdiff_t>(bytes) ? data : nullptr;
    const auto are_even = [&]<class T>(T) HYPERPEEL_ATTRIBUTES(always_inline) {
      T uneven = 0;
      for (std::size_t i = 0; i < size; ++i)
        uneven |=
            (load<T>(data + (i + 1) * sizeof(T)) - load<T>(data + i * sizeof(T))) ^ static_cast<T>(bytes);
      return uneven == 0;
    };
    return stride == width && (width == 4 ? are_even(u32{}) : are_even(u64{})) ? string(0).data() : nullptr;
  }

  /// Returns where the bytes are of digests that lie side by side, and nothing for any other strings. Digits
  /// are decoded as one long number into `decoded`, or only checked if that is null.
  [[nodiscard]] std::optional<const char*> adjacent_digests(char* decoded) const {
    const std::size_t bytes = folding.digest_bytes;
    if (bytes == 0 || folding.reads_uuid()) return std::nullopt;
    if (const char* digits = adjacent_strings(2 * bytes)) {
      const auto all = static_cast<unsigned>(size * bytes);
      if (decode_digest({digits, 2 * u64{all}}, all, decoded)) return decoded;
    } else if (const char* digests = adjacent_strings(bytes)) {
      return digests;
    }
    return std::nullopt;
  }

  /// Calls `visit(i, string(start + i))` for each i below `count`, which is at most N.
  template <std::size_t N, class Visit>
  HYPERPEEL_HOST_INLINE void for_each_string(std::size_t start, std::size_t count, Visit visit) const {
    if (!has_view()) {
      for (std::size_t i = 0; i < count; ++i) visit(i, string(start + i));
      return;
    }
    std::string_view texts[N];
    objects.view(address(start), count, texts);
    for (std::size_t i = 0; i < count; ++i) visit(i, texts[i]);
  }
};

}  // namespace hyperpeel::detail
