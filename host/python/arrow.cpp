// Imports chunks through the PyCapsules of Arrow's C data, stream and device interfaces.
#include <charconv>

#include <hyperpeel/error.hpp>
#include <nanobind/stl/optional.h>

#include "python/chunk.hpp"
#include "python/gpu.hpp"
#include "support/text.hpp"

namespace hyperpeel::python {
namespace {

using detail::is_null;

// The layouts of these structs are fixed by Arrow's specification, which asks every consumer to declare them.
struct ArrowSchema {
  const char* format;
  const char* name;
  const char* metadata;
  i64 flags;
  i64 child_count;
  ArrowSchema** children;
  ArrowSchema* dictionary;
  void (*release)(ArrowSchema*);
  void* private_data;
};

struct ArrowArray {
  i64 length;
  i64 null_count;  ///< It is negative if unknown.
  i64 offset;
  i64 buffer_count;
  i64 child_count;
  const void** buffers;
  ArrowArray** children;
  ArrowArray* dictionary;
  void (*release)(ArrowArray*);
  void* private_data;
};

struct ArrowDeviceArray : ArrowArray {
  i64 device_id;
  std::int32_t device_type;
  void* const* sync_event;
  i64 reserved[3];
};

struct ArrowStream {
  int (*get_schema)(ArrowStream*, ArrowSchema*);
  int (*get_next)(ArrowStream*, ArrowArray*);
  const char* (*get_last_error)(ArrowStream*);
  void (*release)(ArrowStream*);
  void* private_data;
};

constexpr std::int32_t kArrowCpu = 1;

template <class T>
std::shared_ptr<T> make_released() {
  return {new T{}, [](T* owned) {
            if (owned->release != nullptr) owned->release(owned);
            delete owned;
          }};
}

template <class T>
std::shared_ptr<T> move_out_of(const nb::capsule& capsule, const char* name) {
  auto* source = static_cast<T*>(PyCapsule_GetPointer(capsule.ptr(), name));
  if (source == nullptr) throw nb::python_error();
  if (source->release == nullptr) throw UsageError("this Arrow data has been consumed already");
  std::shared_ptr<T> owned = make_released<T>();
  *owned = *source;
  source->release = nullptr;
  return owned;
}

/// Names a type that is refused, with a cast that makes it acceptable.
std::string describe_format(std::string_view format) {
  constexpr std::pair<std::string_view, const char*> kNames[] = {
      {"e", "float16"},
      {"f", "float32"},
      {"g", "float64"},
      {"b", "bool: cast it to uint8"},
      {"d", "decimals with a fraction: cast them to string or, if they are whole, to a scale of 0"},
      {"tts", "a time of day: cast it to int32"},
      {"ttm", "a time of day: cast it to int32"},
      {"tt", "a time of day: cast it to int64"},
      {"td", "a date: cast it to string"},
      {"ts", "a timestamp: cast it to int64"},
      {"tD", "a duration: cast it to int64"},
      {"+r", "a run-end encoded array: decode it"},
      {"+m", "a map: take its keys or its items"},
      {"+u", "a union: select one of its fields"},
      {"+", "a list: flatten it, as list_flatten and explode do"}};
  for (const auto& [start, name] : kNames) {
    if (format.starts_with(start)) return name;
  }
  return "the Arrow type " + std::string(format);
}

/// WholeNumbers describes decimals without a fraction, and Polars' integers of 128 bits.
struct WholeNumbers {
  unsigned digits = 39;
  unsigned bytes = 16;
  bool is_signed = true;
};

std::optional<WholeNumbers> whole_numbers(std::string_view format) {
  if (format == "_pli128" || format == "_plu128") return WholeNumbers{.is_signed = format[3] == 'i'};
  if (!format.starts_with("d:")) return std::nullopt;
  int numbers[] = {0, 0, 128};  // The precision, the scale and the bits, which may be left out.
  const char* end = format.data() + format.size();
  const char* mark = format.data() + 1;
  for (int& number : numbers) mark = mark != end ? std::from_chars(mark + 1, end, number).ptr : end;
  if (numbers[1] != 0) return std::nullopt;
  return WholeNumbers{static_cast<unsigned>(numbers[0]), static_cast<unsigned>(numbers[2]) / 8};
}

/// Returns the unit of a date or a timestamp, or nothing for another type.
std::optional<TimeUnit> time_unit(std::string_view format) {
  if (format == "tdD") return TimeUnit::days;
  if (format == "tdm" || format.starts_with("tsm:")) return TimeUnit::milliseconds;
  if (format.starts_with("tss:")) return TimeUnit::seconds;
  if (format.starts_with("tsu:")) return TimeUnit::microseconds;
  return format.starts_with("tsn:") ? std::optional(TimeUnit::nanoseconds) : std::nullopt;
}

/// Returns the name of an extension type, or "" for any other type. The metadata is a count of pairs, and
/// each string follows its length.
std::string_view extension_name(const ArrowSchema& schema) {
  const char* next = schema.metadata;
  const auto take_count = [&] { return detail::load<detail::u32>(std::exchange(next, next + 4)); };
  const auto take_string = [&] {
    const std::size_t size = take_count();
    return std::string_view(std::exchange(next, next + size), size);
  };
  for (std::size_t pairs = next != nullptr ? take_count() : 0; pairs != 0; --pairs) {
    const std::string_view name = take_string();
    const std::string_view value = take_string();
    if (name == "ARROW:extension:name") return value;
  }
  return "";
}

class Importer {
 public:
  Importer(std::shared_ptr<void> owner, std::optional<int> device, const Place& place)
      : owner_(std::move(owner)), device_(device), place_(place), nulls_(place) {}

  /// Imports an array. An empty array of a type that cannot hold keys gives no chunk.
  [[nodiscard]] std::optional<Chunk> import(const ArrowSchema& schema, const ArrowArray& array) {
    const std::optional<Chunk> chunk = import_rows(schema, array, 0, array.length);
    return chunk ? std::optional(nulls_.mark(*chunk)) : std::nullopt;
  }

 private:
  /// Imports some rows of an array. A parent's offset applies to its children too.
  [[nodiscard]] std::optional<Chunk> import_rows(const ArrowSchema& schema, const ArrowArray& array,
                                                 i64 parent_offset, i64 length) {
    const std::string_view format = schema.format;
    const auto first = static_cast<std::size_t>(array.offset + parent_offset);
    const auto count = static_cast<std::size_t>(length);
    // Libraries give an arbitrary type to a column that is empty or all null.
    const std::string_view items = schema.dictionary != nullptr ? schema.dictionary->format : format;
    const bool holds_no_keys = items.size() == 1 && std::string_view("nbefg").find(items) != items.npos;
    const bool is_all_null =
        items == "n" || (holds_no_keys && place_.allows_nulls && array.null_count == array.length);
    if (is_all_null && count != 0) {
      for (std::size_t i = 0; i < count; ++i) nulls_.note(i);
      return Chunk::of_no_kind(count);
    }
    if (count == 0 && holds_no_keys) return std::nullopt;
    const void* validity = array.null_count != 0 && array.buffer_count > 0 ? array.buffers[0] : nullptr;
    if (format == "+s") {
      note_nulls(validity, first, count);
      if (schema.child_count > 1 && !place_.holds_values && place_.column.empty())
        return import_columns(schema, array, first, length, validity);
      if (schema.child_count != 1 || (device_ && validity != nullptr)) {
        place_.refuse_type(
            "a table of " + std::to_string(schema.child_count) + " columns: " +
            (place_.column.empty() ? "select one" : "put them beside the other columns, or name one"));
      }
      return import_rows(*schema.children[0], *array.children[0], static_cast<i64>(first), length);
    }
    Chunk chunk = import_flat(schema, array, first, count, validity);
    if (device_) chunk.column = chunk.column.with_validity(validity, first);
    return schema.dictionary != nullptr ? look_up(chunk.column, *schema.dictionary, *array.dictionary)
                                        : chunk;
  }

  /// Imports the children of a struct as the columns of keys.
  [[nodiscard]] std::optional<Chunk> import_columns(const ArrowSchema& schema, const ArrowArray& array,
                                                    std::size_t first, i64 length, const void* validity) {
    check_extension(extension_name(schema));
    detail::check_column_count(static_cast<std::size_t>(schema.child_count));
    std::vector<Chunk> chunks;
    detail::ColumnNames names;
    for (unsigned i = 0; i < schema.child_count; ++i) {
      const std::string_view name = schema.children[i]->name != nullptr ? schema.children[i]->name : "";
      names.emplace_back(name);
      Importer column(owner_, device_, place_.in_column(i, name.empty() ? "" : detail::quote(name)));
      const std::optional<Chunk> chunk =
          column.import_rows(*schema.children[i], *array.children[i], static_cast<i64>(first), length);
      if (!chunk) return std::nullopt;
      chunks.push_back(column.nulls_.mark(*chunk));
    }
    Chunk rows = join_columns(std::move(chunks), nulls_, std::move(names));
    if (rows.device) rows.column = rows.column.with_validity(validity, first);
    return rows;
  }

  /// Records the null rows of an array in host memory. On a device, kernels look for them instead.
  void note_nulls(const void* validity, std::size_t first, std::size_t count) {
    for (std::size_t i = 0; validity != nullptr && !device_ && i < count; ++i) {
      if (is_null(validity, first + i)) nulls_.note(i);
    }
  }

  /// What gets read of an extension type is its storage, which need not represent its values.
  void check_extension(std::string_view name) const {
    if (name.empty() || name == "arrow.uuid" || name == "arrow.json") return;
    const bool has_other_storage = name.starts_with("pandas.") || name == "arrow.bool8" ||
                                   name == "arrow.opaque" || name == "polars.object";
    place_.refuse_type("the Arrow extension type " + detail::quote(name) +
                       (has_other_storage ? ": convert it first, as astype(str) does"
                                          : ": pass its `storage` if that is meant, or convert it first"));
  }

  [[nodiscard]] Chunk import_bits(const void* bits, std::size_t first, std::size_t count) const {
    if (device_) place_.refuse_type("bits on a device: cast them to uint8");
    std::vector<u8> values(count);
    for (std::size_t i = 0; i < count; ++i) values[i] = is_null(bits, first + i) ? 0 : 1;
    return Chunk::owning(std::move(values));
  }

  /// Numbers that all fit 64 bits are read as such, so that they can be values, or one column of a key.
  [[nodiscard]] Column import_whole(WholeNumbers type, const char* data, std::size_t count) const {
    constexpr unsigned kDigitsIn64Bits = 18;
    constexpr unsigned kDigitsIn128Bits = 38;
    Column narrow =
        Column::of_numbers('i', data, static_cast<u8>(std::min(type.bytes, 8U)), count, type.bytes);
    if (type.bytes <= 8 || (device_ && type.digits <= kDigitsIn64Bits)) return narrow;
    const Column wide = Column::of_wide(data, type.is_signed, count, type.bytes);
    if (device_ && type.bytes > 16 && type.digits > kDigitsIn128Bits)
      place_.refuse_type("decimals of more than 38 digits on a device: cast them to decimal128");
    if (device_) return wide;
    bool all_signed = true;
    bool all_unsigned = true;
    for (std::size_t i = 0; i < count; ++i) {
      if (nulls_.has(i)) continue;
      const detail::Wide number = wide.wide(i);
      all_unsigned &= number.high == 0;
      all_signed &= number.is_narrow() && number.high >> 63 == number.low >> 63;
      const u64 sign = 0 - (number.high >> 63);
      if (type.bytes > 16 && (detail::load<u64>(wide.address(i) + 16) != sign ||
                              detail::load<u64>(wide.address(i) + 24) != sign))
        throw InputError(place_.item(i) + " does not fit in 128 bits with a sign: cast the column to string");
    }
    narrow.is_signed = all_signed;
    return all_signed || all_unsigned ? narrow : wide;
  }

  [[nodiscard]] Chunk import_flat(const ArrowSchema& schema, const ArrowArray& array, std::size_t first,
                                  std::size_t count, const void* validity) {
    const std::string_view format = schema.format;
    check_extension(extension_name(schema));
    if (format == "b" && place_.holds_values) {
      note_nulls(validity, first, count);
      return import_bits(array.buffers[1], first, count);
    }
    if (const std::size_t float_type = std::string_view("efg").find(format[0]);
        place_.holds_values && format.size() == 1 && float_type < 3) {
      note_nulls(validity, first, count);
      const auto width = static_cast<u8>(2 << float_type);
      return {Column::of_floats(array.buffers[1], width, 0, width).slice(first, count), owner_, device_};
    }
    if (const std::optional<TimeUnit> unit = time_unit(format); unit && !place_.holds_values) {
      note_nulls(validity, first, count);
      const Column ticks = unit == TimeUnit::days
                               ? Column::of_integers(static_cast<const std::int32_t*>(array.buffers[1]), 0)
                               : Column::of_integers(static_cast<const i64*>(array.buffers[1]), 0);
      const bool has_zone = format.size() > 4;  // The zone's name follows the colon.
      return {ticks.slice(first, count).as_times(has_zone ? KeyKind::instant : KeyKind::datetime, *unit),
              owner_, device_};
    }
    if (const std::optional<WholeNumbers> type = whole_numbers(format)) {
      note_nulls(validity, first, count);
      return {import_whole(*type, static_cast<const char*>(array.buffers[1]) + first * type->bytes, count),
              owner_, device_};
    }
    const std::size_t integer_type = format.size() == 1 ? std::string_view("cCsSiIlL").find(format[0]) : 8;
    const bool is_narrow = format == "u" || format == "z";
    const bool is_wide = format == "U" || format == "Z";
    const bool is_view = format == "vu" || format == "vz";
    const bool is_string = is_narrow || is_wide || is_view || format.starts_with("w:");
    if (integer_type >= 8 && !is_string) place_.refuse_type(describe_format(format));
    note_nulls(validity, first, count);

    const auto* data = static_cast<const char*>(array.buffers[1]);
    if (integer_type < 8) {
      const auto width = static_cast<u8>(1 << integer_type / 2);
      return {
          Column::of_numbers(integer_type % 2 == 0 ? 'i' : 'u', data, width, 0, width).slice(first, count),
          owner_, device_};
    }
    if (is_narrow || is_wide) {
      const auto* bytes = static_cast<const char*>(array.buffers[2]);
      const Column all = is_narrow ? Column::of_offsets(bytes, reinterpret_cast<const std::int32_t*>(data), 0)
                                   : Column::of_offsets(bytes, reinterpret_cast<const i64*>(data), 0);
      return {all.slice(first, count), owner_, device_};
    }
    if (!is_view) {
      std::size_t size = 0;
      std::from_chars(format.data() + 2, format.data() + format.size(), size);
      const Column all =
          Column::of_fixed(data, size, 0, static_cast<std::ptrdiff_t>(size)).slice(first, count);
      const bool are_uuids = extension_name(schema) == "arrow.uuid" && !place_.holds_values;
      return {are_uuids ? detail::strings_as_uuids(all) : all, owner_, device_};
    }
    if (device_) place_.refuse_type("string views on a device: cast them to string");
    std::vector<std::string_view> strings(count);
    for (std::size_t i = 0; i < count; ++i) {
      // A null row's contents may be invalid.
      if (array.null_count == 0 || !is_null(array.buffers[0], first + i))
        strings[i] = read_view(array, data + 16 * (first + i));
    }
    return Chunk::owning(std::move(strings), owner_);
  }

  /// Returns the string of a view, which is a length and then either the bytes themselves, or a prefix, a
  /// buffer's number and an offset.
  static std::string_view read_view(const ArrowArray& array, const char* view) {
    const auto field = [&](std::size_t index) { return detail::load<detail::u32>(view + 4 * index); };
    return {field(0) <= 12 ? view + 4 : static_cast<const char*>(array.buffers[2 + field(2)]) + field(3),
            field(0)};
  }

  [[nodiscard]] Chunk look_up(const Column& indices, const ArrowSchema& schema,
                              const ArrowArray& dictionary) {
    if (device_) place_.refuse_type("a dictionary array on a device: decode it");
    if (schema.dictionary != nullptr) place_.refuse_type("a dictionary of dictionaries: decode it");
    const auto first = static_cast<std::size_t>(dictionary.offset);
    const Chunk entries =
        import_flat(schema, dictionary, first, static_cast<std::size_t>(dictionary.length), nullptr);
    if (entries.column.form == Form::wide) place_.refuse_type("a dictionary of 128-bit integers: decode it");
    const auto gather = [&](auto read) {
      std::vector<decltype(read(0))> items(indices.size);
      for (std::size_t i = 0; i < indices.size; ++i) {
        const u64 index = indices.integer(i);
        if (!nulls_.has(i) && index >= entries.column.size)
          throw InputError(place_.item(i) + " has an index outside its dictionary");
        if (nulls_.has(i) || (dictionary.null_count != 0 && is_null(dictionary.buffers[0], first + index))) {
          nulls_.note(i);
          continue;
        }
        items[i] = read(index);
      }
      Chunk chunk = Chunk::owning(std::move(items), entries.owner);
      chunk.column.folding = entries.column.folding;
      chunk.column.is_signed = entries.column.is_signed;
      if (entries.column.holds_floats())
        std::tie(chunk.column.form, chunk.column.width) = std::pair(Form::floats, entries.column.width);
      if (entries.column.is_encoded())
        chunk.column = chunk.column.as_times(entries.column.encoded_type.kind(), entries.column.unit);
      return chunk;
    };
    if (entries.column.holds_strings())
      return gather([&](u64 index) { return entries.column.string(index); });
    return gather([&](u64 index) { return entries.column.integer(index); });
  }

  std::shared_ptr<void> owner_;
  std::optional<int> device_;
  Place place_;
  Nulls nulls_;
};

std::optional<Chunk> from_arrow(const nb::capsule& schema_capsule, const nb::capsule& array_capsule,
                                const Place& place) {
  const auto schema = move_out_of<ArrowSchema>(schema_capsule, "arrow_schema");
  if (PyCapsule_IsValid(array_capsule.ptr(), "arrow_array") != 0) {
    const auto array = move_out_of<ArrowArray>(array_capsule, "arrow_array");
    return Importer(array, {}, place).import(*schema, *array);
  }
  const auto array = move_out_of<ArrowDeviceArray>(array_capsule, "arrow_device_array");
  std::optional<int> device;
  if (array->device_type != kArrowCpu) {
    check_device_type(array->device_type);
    device = static_cast<int>(std::max<i64>(array->device_id, 0));
    if (array->sync_event != nullptr) {
      wait_for_event(*device, *array->sync_event, place.stream);
    } else {
      wait_for_default_streams(*device, place.stream);
    }
  }
  return Importer(array, device, place).import(*schema, *array);
}

class StreamReader {
 public:
  explicit StreamReader(const nb::capsule& capsule)
      : stream_(move_out_of<ArrowStream>(capsule, "arrow_array_stream")) {
    check(stream_->get_schema(stream_.get(), schema_.get()));
  }

  std::optional<Chunk> next(const Place& place) {
    while (true) {
      const auto array = make_released<ArrowArray>();
      {
        const WithoutGil release;  // The producer may read a file on threads that need the GIL.
        check(surviving_shutdown([&] { return stream_->get_next(stream_.get(), array.get()); }));
      }
      if (array->release == nullptr) return std::nullopt;
      if (auto chunk = Importer(array, {}, place).import(*schema_, *array)) return chunk;
    }
  }

 private:
  void check(int status) const {
    if (status == 0) return;
    const char* cause = stream_->get_last_error(stream_.get());
    throw InputError("the Arrow stream failed: " +
                     (cause != nullptr ? cause : std::generic_category().message(status)));
  }

  std::shared_ptr<ArrowStream> stream_;
  std::shared_ptr<ArrowSchema> schema_ = make_released<ArrowSchema>();
};

}  // namespace

void bind_arrow(nb::module_& module) {
  module.def("from_arrow", from_arrow);
  nb::class_<StreamReader>(module, "ArrowStream")
      .def(nb::init<const nb::capsule&>())
      .def("next", &StreamReader::next);
}

}  // namespace hyperpeel::python
