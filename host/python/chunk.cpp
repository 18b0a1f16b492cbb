// This file makes chunks from Python objects, and from memory that an array interface describes.
#include "python/chunk.hpp"

#include <hyperpeel/error.hpp>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "pipeline/conflict.hpp"

namespace hyperpeel::python {
namespace {

std::string item_name(std::optional<Place> place) { return place ? place->item(0) : "the key"; }

Key to_integer(nb::handle object, std::optional<Place> place) {
  const nb::object integer = PyLong_CheckExact(object.ptr())
                                 ? nb::borrow(object)
                                 : call_python([&] { return PyNumber_Index(object.ptr()); });
  int overflow = 0;
  const i64 value = PyLong_AsLongLongAndOverflow(integer.ptr(), &overflow);
  if (overflow == 0)
    return {static_cast<u64>(value), {}, {}, value < 0 ? ValueType::signed_int : ValueType::unsigned_int};
  const u64 large = PyLong_AsUnsignedLongLong(integer.ptr());
  if (PyErr_Occurred() == nullptr) return {large, {}, {}};
  PyErr_Clear();
  throw InputError(item_name(place) + " does not fit in 64 bits" +
                   (place && place->holds_values ? "" : ": give all keys as bytes, with int.to_bytes"));
}

/// Makes one column of values that each have their own type. Any float makes them all floats, of the widest
/// type among them, where an integer counts as a double.
Chunk join_values(std::vector<u64> bits, std::span<const ValueType> types, const Place& place) {
  const auto [narrowest, widest] = std::ranges::minmax(types);
  const unsigned width = detail::is_float(narrowest) ? detail::bytes_of(widest) : 8;
  for (std::size_t i = 0; i < bits.size() && widest != ValueType::unsigned_int; ++i) {
    if (detail::is_float(widest)) {
      const Column item{.width = static_cast<u8>(detail::bytes_of(types[i])),
                        .is_signed = types[i] == ValueType::signed_int,
                        .holds_floats = detail::is_float(types[i]),
                        .value_type = detail::float_type(width)};
      bits[i] = item.stored(bits[i]).word;
    } else if (types[i] == ValueType::unsigned_int && bits[i] >> 63 != 0) {
      throw InputError(place.item(i) + " is too large for a signed integer, and other values are negative");
    }
  }
  Chunk chunk = Chunk::owning(std::move(bits));
  chunk.column.width = static_cast<u8>(width);
  chunk.column.is_signed = widest == ValueType::signed_int;
  chunk.column.holds_floats = detail::is_float(widest);
  return chunk;
}

/// Looks up a function of hyperpeel._scalars once, and keeps it in `cached` for good. A static initialiser
/// would hold its own lock together with the GIL, and could deadlock.
PyObject* scalars_function(PyObject*& cached, const char* name) {
  if (cached == nullptr)
    cached = nb::object(nb::module_::import_("hyperpeel._scalars").attr(name)).release().ptr();
  return cached;
}

/// Returns the bytes of a uuid.UUID, the integer of a NumPy bool, the bits and width of a NumPy float, or
/// None for a type that cannot be a key or a value.
nb::object to_plain(nb::handle object, bool is_value) {
  static PyObject* cached = nullptr;
  PyObject* convert = scalars_function(cached, "to_plain");
  return call_python([&] {
    return PyObject_CallFunctionObjArgs(convert, object.ptr(), is_value ? Py_True : Py_False, nullptr);
  });
}

/// Returns whether the object is how some library writes a missing item, such as NaN.
bool is_missing(nb::handle object) {
  PyObject* raw = object.ptr();
  if (PyLong_Check(raw) || PyUnicode_Check(raw) || PyBytes_Check(raw)) return false;
  static PyObject* cached = nullptr;
  PyObject* test = scalars_function(cached, "is_missing");
  return call_python([&] { return PyObject_CallOneArg(test, raw); }).is(Py_True);
}

/// Converts up to `most` items of an iterator into a chunk.
std::optional<Chunk> take(nb::handle iterator, std::size_t most, const Place& place) {
  std::vector<u64> integers;
  std::vector<ValueType> types;
  std::vector<std::string_view> strings;
  auto owners = std::make_shared<std::vector<nb::object>>();
  Nulls nulls(place);
  std::size_t i = 0;
  for (; i < most; ++i) {
    const nb::object item = call_python([&] { return PyIter_Next(iterator.ptr()); });
    if (!item) break;
    if (item.is_none() || (place.allows_nulls && is_missing(item))) {
      nulls.note(i, " (None)");
      continue;
    }
    Key key = to_key(item, Place{place.holds_values, place.row + i});
    if (key.integer ? !strings.empty() : !integers.empty()) {
      throw nb::type_error(
          (place.item(i) + " is " + (key.integer ? "an integer, after strings" : "a string, after integers"))
              .c_str());
    }
    if (key.integer) {
      integers.resize(i);
      integers.push_back(*key.integer);
      if (place.holds_values) types.push_back(key.type);
    } else {
      strings.resize(i);
      strings.push_back(key.bytes);
      owners->push_back(std::move(key.owner));
    }
  }
  if (i == 0) return std::nullopt;
  if (integers.empty() && strings.empty()) return nulls.mark(Chunk::of_no_kind(i));
  if (!types.empty()) return join_values(std::move(integers), types, place);
  strings.empty() ? integers.resize(i) : strings.resize(i);
  return nulls.mark(strings.empty() ? Chunk::owning(std::move(integers))
                                    : Chunk::owning(std::move(strings), owners));
}

void append_utf8(detail::u32 code, std::string& out) {
  const unsigned more = (code >= 0x80 ? 1 : 0) + (code >= 0x800 ? 1 : 0) + (code >= 0x10000 ? 1 : 0);
  out += static_cast<char>(more == 0 ? code : 0xff80U >> more | code >> 6 * more);
  for (unsigned i = more; i-- != 0;) out += static_cast<char>(0x80 | (code >> 6 * i & 0x3f));
}

/// Converts NumPy's items of fixed width, according to their `kind`: V is exact bytes, S is padded with
/// zeros, and U is padded too and has 4-byte characters, which must be re-encoded.
Chunk from_fixed(const Chunk& items, std::size_t item_bytes, char kind, const Place& place) {
  const Column& column = items.column;
  if (kind != 'U') {
    std::vector<std::string_view> strings(column.size);
    for (std::size_t i = 0; i < column.size; ++i) {
      const std::string_view padded(column.address(i), item_bytes);
      strings[i] = kind == 'V' ? padded : padded.substr(0, padded.find_last_not_of('\0') + 1);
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
  return {{.width = width,
           .is_signed = kind == 'i',
           .size = count,
           .data = std::bit_cast<const char*>(address),
           .stride = stride,
           .holds_floats = kind == 'f'},
          std::make_shared<nb::object>(std::move(owner)),
          device};
}

nb::object item_of(const Chunk& chunk, std::size_t index) {
  if (chunk.device || index >= chunk.column.size) throw nb::index_error();
  if (chunk.column.holds_strings())
    return nb::bytes(chunk.column.string(index).data(), chunk.column.string(index).size());
  return to_python(chunk.column.integer(index),
                   chunk.column.is_signed ? ValueType::signed_int : chunk.column.implied_type());
}

/// Returns where the chunk has the key of a ConflictError, as detail::find_conflict() does. `options` are the
/// build's. Keys on a device are not searched.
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
  if (keys.device) return std::nullopt;
  const WithoutGil release;
  return detail::find_conflict(conflict, seed, column,
                               values != nullptr ? std::optional(values->column) : std::nullopt, side);
}

}  // namespace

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

Key to_key(nb::handle object, std::optional<Place> place) {
  PyObject* raw = object.ptr();
  const bool is_value = place && place->holds_values;
  if (PyUnicode_Check(raw)) {
    Py_ssize_t size = 0;
    const char* text = PyUnicode_AsUTF8AndSize(raw, &size);
    if (text != nullptr) return {{}, {text, static_cast<std::size_t>(size)}, nb::borrow(object)};
    PyErr_Clear();
    throw InputError(item_name(place) + " is not valid Unicode: give its bytes");
  }
  if (PyBytes_Check(raw) || PyByteArray_Check(raw) || PyMemoryView_Check(raw)) {
    const nb::bytes bytes(object);  // The buffer is copied, since it could change.
    return {{}, {bytes.c_str(), bytes.size()}, bytes};
  }
  if (PyLong_CheckExact(raw) || (PyIndex_Check(raw) != 0 && (is_value || !PyBool_Check(raw))))
    return to_integer(object, place);
  if (is_value && PyFloat_Check(raw))
    return {std::bit_cast<u64>(PyFloat_AS_DOUBLE(raw)), {}, {}, ValueType::float64};
  const nb::object plain = to_plain(object, is_value);
  if (PyTuple_Check(plain.ptr()))
    return {nb::cast<u64>(plain[0]), {}, {}, detail::float_type(nb::cast<unsigned>(plain[1]))};
  if (!plain.is_none()) return to_key(plain, place);
  const std::string type = Py_TYPE(raw)->tp_name;
  place.value_or(Place{false, 0})
      .refuse_type(place ? type + " (row " + std::to_string(place->row) + ")" : type);
}

void bind_chunks(nb::module_& module) {
  nb::class_<Place>(module, "Place")
      .def(nb::init<bool, u64, bool>())
      .def_ro("holds_values", &Place::holds_values)
      .def_ro("allows_nulls", &Place::allows_nulls)
      .def("after", [](const Place& place,
                       u64 rows) { return Place{place.holds_values, place.row + rows, place.allows_nulls}; })
      .def("item", [](const Place& place, u64 index) { return nb::str(place.item(index).c_str()); })
      .def("refuse_type", [](const Place& place, const char* type) { place.refuse_type(type); });
  nb::class_<Chunk>(module, "Chunk")
      .def("__len__", [](const Chunk& chunk) { return chunk.column.size; })
      .def("slice",
           [](const Chunk& chunk, std::size_t start, std::size_t count) {
             if (start > chunk.column.size) throw nb::index_error();
             return Chunk{chunk.column.slice(start, std::min(count, chunk.column.size - start)), chunk.owner,
                          chunk.device};
           })
      .def("item", item_of)
      .def("find_conflict", find_conflict, nb::arg(), nb::arg(), nb::arg().none(), nb::arg());
  module.def("take", take);
  module.def("from_address", from_address, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
             nb::arg().none());
  module.def("from_fixed", from_fixed);
  module.def("counting",
             [](u64 first, std::size_t count) { return Chunk{Column::counting(first, count), nullptr}; });
}

}  // namespace hyperpeel::python
