// Makes chunks from memory that an array interface describes, and from other chunks.
#include "python/chunk.hpp"

#include <hyperpeel/error.hpp>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "pipeline/conflict.hpp"
#include "python/gpu.hpp"
#include "python/items.hpp"
#include "support/calendar.hpp"
#include "values/packed_column.hpp"
#include "values/value_text.hpp"

namespace hyperpeel::python {
namespace {

void append_utf8(detail::u32 code, std::string& out) {
  const unsigned more = (code >= 0x80 ? 1 : 0) + (code >= 0x800 ? 1 : 0) + (code >= 0x10000 ? 1 : 0);
  out += static_cast<char>(more == 0 ? code : 0xff80U >> more | code >> 6 * more);
  for (unsigned i = more; i-- != 0;) out += static_cast<char>(0x80 | (code >> 6 * i & 0x3f));
}

/// Converts NumPy's items of fixed width, according to their `kind`: V is exact bytes, S is padded with
/// zeros, and U is padded too and has 4-byte characters, which must be re-encoded.
Chunk from_fixed(const Chunk& items, std::size_t item_bytes, char kind, const Place& place) {
  const Column& column = items.column;
  if (kind == 'V')
    return {Column::of_fixed(column.data, item_bytes, column.size, column.stride), items.owner, items.device};
  if (kind == 'S') {
    std::vector<std::string_view> strings(column.size);
    for (std::size_t i = 0; i < column.size; ++i) {
      const std::string_view padded(column.address(i), item_bytes);
      strings[i] = padded.substr(0, padded.find_last_not_of('\0') + 1);
    }
    return Chunk::owning(std::move(strings), items.owner);
  }
  const auto held = std::make_shared<std::pair<std::string, std::vector<i64>>>("", std::vector<i64>{0});
  auto& [text, offsets] = *held;
  for (std::size_t i = 0; i < column.size; ++i) {
    const std::string_view padded(column.address(i), item_bytes);
    for (std::size_t at = 0, end = padded.find_last_not_of('\0') + 1; at < end; at += 4) {
      const auto code = detail::load<detail::u32>(&padded[at]);
      if (code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
        throw InputError(place.item(i) + " is not valid Unicode");
      append_utf8(code, text);
    }
    offsets.push_back(static_cast<i64>(text.size()));
  }
  return {Column::of_offsets(text.data(), offsets.data(), column.size), held};
}

/// Makes a chunk of numbers that lie at an address. `kind` is NumPy's letter for their type.
Chunk from_address(nb::object owner, std::uintptr_t address, std::size_t count, i64 stride, u8 width,
                   char kind, std::optional<int> device) {
  return {Column::of_numbers(kind, std::bit_cast<const char*>(address), width, count, stride),
          std::make_shared<nb::object>(std::move(owner)), device, kind == 'b'};
}

/// Reads the 64-bit integers of a NumPy array of times, in which the least one stands for NaT.
Chunk from_ticks(Chunk ticks, u8 unit, const Place& place) {
  Nulls nulls(place);
  for (std::size_t i = 0; i < ticks.column.size; ++i) {
    if (detail::load<u64>(ticks.column.address(i)) == u64{1} << 63) nulls.note(i, " (NaT)");
  }
  ticks.column = detail::ticks_as_times(ticks.column, KeyKind::datetime, TimeUnit{unit});
  return nulls.mark(ticks);
}

/// Returns an item for a message. A time is given as its text.
nb::object item_in(const Column& column, std::size_t index) {
  const detail::KeyType type = column.key_type();
  if (column.form == Form::wide) return nb::int_(nb::str(detail::format_wide(column.wide(index)).c_str()));
  if (type == KeyKind::integer) return to_python(column.integer(index), column.own_type());
  if (column.holds_strings()) return nb::bytes(column.string(index).data(), column.string(index).size());
  if (!type.has_several_columns())
    return nb::str(detail::format_time(column.time(index), type.kind()).c_str());
  nb::list items;
  for (unsigned i = 0; i < type.columns(); ++i) items.append(item_in(column.part(i), index));
  return nb::tuple(items);
}

nb::object item_of(const Chunk& chunk, std::size_t index) {
  if (index >= chunk.column.size) throw nb::index_error();
  if (!chunk.device) return item_in(chunk.column, index);
  const std::optional copy = fetch_item_from(*chunk.device, chunk.column, index);
  return copy ? item_in(copy->column, 0) : nb::ellipsis();
}

/// Returns where the chunk has the key of a ConflictError, as detail::find_conflict() does. `options` are the
/// build's.
std::optional<std::size_t> find_conflict(const Chunk& keys, nb::handle error, const nb::dict& options,
                                         const Chunk* values, unsigned side) {
  const auto is_set = [&](const char* name) {
    return options.contains(name) && PyObject_IsTrue(nb::object(options[name]).ptr()) == 1;
  };
  const u64 seed = is_set("seed") ? nb::cast<u64>(options["seed"]) : 0;
  const Column column = keys.column.folded({is_set("ignore_case"), is_set("trim")});
  const nb::object signature = error.attr("signature");
  const auto [first, second, type] = nb::cast<std::tuple<u64, u64, u8>>(error.attr("_bits_and_type"));
  const ConflictError conflict("",
                               {nb::cast<u64>(signature >> nb::int_(64)),
                                PyLong_AsUnsignedLongLongMask(signature.ptr()), first, second},
                               ValueType{type});
  const std::optional paired = values != nullptr ? std::optional(values->column) : std::nullopt;
  const WithoutGil release;
  return keys.device ? find_conflict_on(*keys.device, conflict, seed, column, paired, side)
                     : detail::find_conflict(conflict, seed, column, paired, side);
}

/// Returns the chunk with nulls where a NumPy mask is set.
Chunk masked(const Chunk& chunk, const Chunk& mask, const Place& place) {
  Nulls nulls(place);
  for (std::size_t i = 0; i < mask.column.size; ++i) {
    if (mask.column.integer(i) != 0) nulls.note(i, " (masked)");
  }
  return nulls.mark(chunk);
}

/// Returns chunks of one length without the rows in which any of them has a null.
std::vector<Chunk> without_nulls(std::vector<Chunk> chunks) {
  bool has_nulls = false;
  for (const Chunk& chunk : chunks) {
    bool has_bitmap = chunk.column.validity.bits != nullptr;
    for (unsigned i = 0; chunk.device && i < chunk.column.key_type().columns(); ++i)
      has_bitmap |= chunk.column.part(i).validity.bits != nullptr;
    has_nulls |= has_bitmap;
  }
  if (!has_nulls) return chunks;
  if (std::ranges::any_of(chunks, [](const Chunk& chunk) { return chunk.device.has_value(); }))
    throw UsageError("nulls are skipped only in host memory: on a device, drop them first, as dropna does");
  const auto is_kept = [&](std::size_t row) {
    return std::ranges::none_of(chunks, [row](const Chunk& chunk) { return chunk.column.is_null(row); });
  };
  std::vector<Chunk> kept;
  kept.reserve(chunks.size());
  for (const Chunk& chunk : chunks) {
    std::vector<u64> words;
    detail::pack_column(chunk.column, words, is_kept);
    kept.push_back(Chunk::of_packed(std::move(words)));
  }
  return kept;
}

/// A Packer uses its memory again for each chunk, which saves the page faults that would take most of its
/// time.
struct Packer {
  /// Returns a memoryview, which must not outlive the next call or the Packer.
  nb::object pack(const Chunk& chunk) {
    detail::pack_column(chunk.column, words);
    PyObject* view =
        PyMemoryView_FromMemory(reinterpret_cast<char*>(words.data()), std::ssize(words) * 8, PyBUF_READ);
    if (view == nullptr) throw nb::python_error();
    return nb::steal(view);
  }

  std::vector<u64> words;
};

std::size_t width_of_digests(const Chunk& chunk) {
  if (chunk.column.size == 0 || !chunk.has_kind()) return 0;
  if (!chunk.device || !chunk.column.holds_strings()) return detail::width_of_digests(chunk.column);
  const std::optional first = fetch_item_from(*chunk.device, chunk.column, 0);
  if (!first) throw InputError("the first key is too long for a digest");
  return detail::width_of_digests(first->column);
}

}  // namespace

Chunk Chunk::of_packed(std::vector<u64> words) {
  const auto held = std::make_shared<std::pair<std::vector<u64>, detail::KeyColumns>>();
  held->first = std::move(words);
  held->second = detail::unpack_column(held->first);
  return {held->second.column, held};
}

void Nulls::note(std::size_t index, const char* called) {
  if (!place_.allows_nulls) throw InputError(place_.item(index) + " is null" + called);
  validity_.resize(std::max(validity_.size(), index / 8 + 1), 0xff);
  validity_[index / 8] &= static_cast<u8>(~(1U << index % 8));
}

Chunk Nulls::mark(Chunk chunk) {
  if (validity_.empty()) return chunk;
  validity_.resize(chunk.column.size / 8 + 1, 0xff);
  const Chunk bits = Chunk::owning(std::move(validity_), chunk.owner);
  return {chunk.column.with_validity(bits.column.data, 0), bits.owner};
}

nb::object to_python(u64 bits, ValueType type) {
  if (detail::is_float(type))
    return nb::float_(detail::from_bits<double>(detail::from_stored(bits, type, ValueType::float64)));
  return type == ValueType::signed_int ? nb::int_(static_cast<i64>(bits)) : nb::int_(bits);
}

void warn(const std::string& message) {
  const nb::object function = nb::module_::import_("hyperpeel._errors").attr("warn");
  // A message may hold a file's name, which need not be UTF-8.
  const nb::object text = nb::steal(PyUnicode_DecodeFSDefault(message.c_str()));
  call_python([&] { return PyObject_CallOneArg(function.ptr(), text.ptr()); });
}

Chunk join_columns(std::vector<Chunk> chunks, Nulls& nulls, detail::ColumnNames names) {
  std::vector<Column> columns;
  for (const Chunk& chunk : chunks) {
    for (std::size_t i = 0; !chunk.device && chunk.column.validity.bits != nullptr && i < chunk.column.size;
         ++i) {
      if (chunk.column.is_null(i)) nulls.note(i);
    }
    if (!chunk.has_kind()) return Chunk::of_no_kind(chunk.column.size);
    if (chunk.device != chunks[0].device)
      throw UsageError("the columns of the keys must all be in host memory, or all on the same device");
    columns.push_back(chunk.column);
  }
  detail::KeyColumns rows = detail::KeyColumns::join(std::move(columns));
  if (!names.empty() && std::ranges::count(names, "") == 0) rows = rows.named(std::move(names));
  const std::optional<int> device = chunks[0].device;
  return {rows.column,
          std::make_shared<std::pair<std::vector<Chunk>, detail::KeyColumns>>(std::move(chunks), rows),
          device};
}

void bind_chunks(nb::module_& module) {
  nb::class_<Place>(module, "Place")
      .def(nb::init<bool, u64, bool, bool>())
      .def_ro("holds_values", &Place::holds_values)
      .def_ro("allows_nulls", &Place::allows_nulls)
      .def_ro("column", &Place::column)
      .def_ro("stream", &Place::stream)
      .def("in_column", &Place::in_column)
      .def(
          "on",
          [](Place place, StreamNumber stream) {
            place.stream = stream;
            return place;
          },
          nb::arg().none())
      .def("after",
           [](Place place, u64 rows) {
             place.row = place.row.value_or(0) + rows;
             return place;
           })
      .def("item", [](const Place& place, u64 index) { return nb::str(place.item(index).c_str()); })
      .def("refuse_type", [](const Place& place, const char* type) { place.refuse_type(type); });
  nb::class_<Chunk>(module, "Chunk")
      .def("__len__", [](const Chunk& chunk) { return chunk.column.size; })
      .def_ro("device", &Chunk::device)
      .def("moved",
           [](Chunk chunk, std::ptrdiff_t bytes, std::size_t count, std::ptrdiff_t stride) {
             chunk.column.data += bytes;
             chunk.column.size = count;
             chunk.column.stride = stride;
             return chunk;
           })
      .def("slice",
           [](Chunk chunk, std::size_t start, std::size_t count) {
             if (start > chunk.column.size) throw nb::index_error();
             chunk.column = chunk.column.slice(start, std::min(count, chunk.column.size - start));
             return chunk;
           })
      .def("with_zone",
           [](Chunk chunk) {
             if (chunk.column.encoded_type == KeyKind::datetime) chunk.column.encoded_type = KeyKind::instant;
             return chunk;
           })
      .def("as_uuids",
           [](Chunk chunk) {
             if (chunk.has_kind()) chunk.column = detail::strings_as_uuids(chunk.column);
             return chunk;
           })
      .def("width_of_digests", width_of_digests)
      .def("as_digests",
           [](Chunk chunk, std::size_t width) {
             if (chunk.has_kind()) chunk.column = detail::strings_as_digests(chunk.column, width);
             return chunk;
           })
      .def("item", item_of)
      .def("find_conflict", find_conflict, nb::arg(), nb::arg(), nb::arg().none(), nb::arg());
  nb::class_<Packer>(module, "Packer").def(nb::init<>()).def("pack", &Packer::pack);
  module.def("take", take);
  module.def("from_address", from_address, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
             nb::arg().none());
  module.def("from_fixed", from_fixed);
  module.def("from_ticks", from_ticks);
  module.def("masked", masked);
  module.def("without_nulls", without_nulls);
  module.def("join_columns", [](std::vector<Chunk> chunks, const Place& place, detail::ColumnNames names) {
    Nulls nulls(place);
    return nulls.mark(join_columns(std::move(chunks), nulls, std::move(names)));
  });
  module.def("counting",
             [](u64 first, std::size_t count) { return Chunk{Column::of_counting(first, count), nullptr}; });
}

}  // namespace hyperpeel::python
