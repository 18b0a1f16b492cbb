#include "python/items.hpp"

// datetime.h needs Python.h before it.
#include <datetime.h>

#include <hyperpeel/error.hpp>

#include "support/calendar.hpp"

namespace hyperpeel::python {
namespace {

using detail::is_string;

Item to_integer(nb::handle object, const Place& place, u64 index) {
  const nb::object integer = PyLong_CheckExact(object.ptr())
                                 ? nb::borrow(object)
                                 : call_python([&] { return PyNumber_Index(object.ptr()); });
  int overflow = 0;
  const i64 value = PyLong_AsLongLongAndOverflow(integer.ptr(), &overflow);
  if (overflow == 0)
    return {detail::field_of(value), {}, value < 0 ? ValueType::signed_int : ValueType::unsigned_int};
  const u64 large = PyLong_AsUnsignedLongLong(integer.ptr());
  if (PyErr_Occurred() == nullptr) return {detail::field_of(large)};
  PyErr_Clear();
  if (place.holds_values) throw InputError(place.item(index) + " does not fit in 64 bits");
  const nb::object high = integer >> nb::int_(64);
  const u64 high_word =
      overflow < 0 ? static_cast<u64>(PyLong_AsLongLong(high.ptr())) : PyLong_AsUnsignedLongLong(high.ptr());
  if (PyErr_Occurred() == nullptr && place.column.empty())
    return {detail::field_of(
        detail::Wide{PyLong_AsUnsignedLongLongMask(integer.ptr()), high_word, overflow < 0})};
  PyErr_Clear();
  throw InputError(place.item(index) + " does not fit in " + (place.column.empty() ? "128" : "64") +
                   " bits: give all keys as bytes, with int.to_bytes");
}

Item to_time(DateTime time, bool has_zone) {
  return {has_zone ? detail::field_of(Instant{time.seconds, time.nanoseconds}) : detail::field_of(time)};
}

/// Converts an object that is exactly a date or a datetime. A subclass may know more than these fields say.
std::optional<Item> from_datetime(nb::handle object) {
  if (PyDateTimeAPI == nullptr) PyDateTime_IMPORT;
  if (PyDateTimeAPI == nullptr) throw nb::python_error();
  PyObject* raw = object.ptr();
  if (!PyDate_CheckExact(raw) && !PyDateTime_CheckExact(raw)) return std::nullopt;
  DateTime time{
      detail::midnight_of(PyDateTime_GET_YEAR(raw), PyDateTime_GET_MONTH(raw), PyDateTime_GET_DAY(raw))
          .value()};
  if (PyDate_CheckExact(raw)) return to_time(time, false);
  time.seconds += 3600 * PyDateTime_DATE_GET_HOUR(raw) + 60 * PyDateTime_DATE_GET_MINUTE(raw) +
                  PyDateTime_DATE_GET_SECOND(raw);
  time.nanoseconds = i64{1000} * PyDateTime_DATE_GET_MICROSECOND(raw);
  if (PyDateTime_DATE_GET_TZINFO(raw) == Py_None) return to_time(time, false);
  const nb::object offset = call_python([&] { return PyObject_CallMethod(raw, "utcoffset", nullptr); });
  if (offset.is_none()) return to_time(time, false);
  time.seconds -= detail::kSecondsInDay * PyDateTime_DELTA_GET_DAYS(offset.ptr()) +
                  PyDateTime_DELTA_GET_SECONDS(offset.ptr());
  time.nanoseconds -= i64{1000} * PyDateTime_DELTA_GET_MICROSECONDS(offset.ptr());
  return to_time(time, true);
}

/// Makes one column of values that each have their own type. Any float makes them all floats, of the widest
/// type among them, where an integer counts as a double.
Chunk join_values(std::vector<u64> bits, std::span<const ValueType> types, const Place& place) {
  const auto [narrowest, widest] = std::ranges::minmax(types);
  const unsigned width = detail::is_float(narrowest) ? detail::bytes_of(widest) : 8;
  for (std::size_t i = 0; i < bits.size() && widest != ValueType::unsigned_int; ++i) {
    if (detail::is_float(widest)) {
      const char kind = detail::is_float(types[i]) ? 'f' : (types[i] == ValueType::signed_int ? 'i' : 'u');
      const Column item = Column::of_numbers(kind, nullptr, static_cast<u8>(detail::bytes_of(types[i])), 0, 0)
                              .as(detail::float_type(width));
      const u64 magnitude = item.is_signed ? 0 - bits[i] : bits[i];
      if (!item.holds_floats() && magnitude != 0 && magnitude >> std::countr_zero(magnitude) >> 53 != 0) {
        throw InputError(place.item(i) +
                         " is an integer that no float equals, and other values are floats: give integers "
                         "alone, or round it with float()");
      }
      bits[i] = item.stored(bits[i]).word;
    } else if (types[i] == ValueType::unsigned_int && bits[i] >> 63 != 0) {
      throw InputError(place.item(i) + " is too large for a signed integer, and other values are negative");
    }
  }
  Chunk chunk = Chunk::owning(std::move(bits));
  chunk.column.width = static_cast<u8>(width);
  chunk.column.is_signed = widest == ValueType::signed_int;
  if (detail::is_float(widest)) chunk.column.form = Form::floats;
  return chunk;
}

/// Looks up a function of hyperpeel._scalars once, and keeps it in `cached` for good. A static initialiser
/// would hold its own lock together with the GIL, and could deadlock.
PyObject* scalars_function(PyObject*& cached, const char* name) {
  if (cached == nullptr)
    cached = nb::object(nb::module_::import_("hyperpeel._scalars").attr(name)).release().ptr();
  return cached;
}

/// Returns what hyperpeel._scalars.to_plain() makes of an object of a rarer type.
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
  if (PyLong_Check(raw) || PyUnicode_Check(raw) || PyBytes_Check(raw) || PyTuple_Check(raw)) return false;
  static PyObject* cached = nullptr;
  PyObject* test = scalars_function(cached, "is_missing");
  return call_python([&] { return PyObject_CallOneArg(test, raw); }).is(Py_True);
}

/// NaN is a value like any other float.
bool is_allowed_null(nb::handle object, const Place& place) {
  if (object.is_none() || !place.allows_nulls) return object.is_none();
  return is_missing(object) &&
         !(place.holds_values && PyObject_HasAttrString(object.ptr(), "is_integer") != 0);
}

/// Returns what a message calls one item of a kind, and several.
std::pair<std::string, std::string> names_of(KeyKind kind) {
  if (kind == KeyKind::datetime) return {"a time without a zone", "times without a zone"};
  if (kind == KeyKind::instant) return {"a time with a zone", "times with a zone"};
  if (kind == KeyKind::uuid) return {"a UUID", "UUIDs"};
  return kind == KeyKind::integer ? std::pair("an integer", "integers") : std::pair("a string", "strings");
}

/// A ColumnCollector converts the objects of one column, which must all be of one kind.
class ColumnCollector {
 public:
  explicit ColumnCollector(const Place& place) : place_(place), nulls_(place) {}

  /// Takes the item of a row. Rows come in order, and those that are left out are null.
  void add(nb::handle object, std::size_t row) {
    if (is_allowed_null(object, place_)) return nulls_.note(row, " (None)");
    Item item = to_item(object, place_, row);
    const detail::KeyField& field = item.field;
    if (kind_ != field.kind && kind_ != KeyKind::any && !(is_string(kind_) && is_string(field.kind))) {
      throw nb::type_error(
          (place_.item(row) + " is " + names_of(field.kind).first + ", after " + names_of(kind_).second)
              .c_str());
    }
    if (kind_ != KeyKind::uuid) kind_ = field.kind;  // Strings beside UUIDs are their text.
    if (kind_ == KeyKind::integer) {
      integers_.resize(row);
      integers_.push_back(field.number);
      has_negative_ |= item.type == ValueType::signed_int;
      if (place_.holds_values) types_.resize(row + 1, item.type);
      if (field.is_wide) high_words_.emplace_back(row, field.nanoseconds);
    } else if (is_string(kind_)) {
      strings_.resize(row);
      strings_.emplace_back(field.text.bytes, field.text.length);
      owners_->push_back(std::move(item.owner));
    } else {
      times_.resize(row);
      times_.push_back({static_cast<i64>(field.number), static_cast<i64>(field.nanoseconds)});
    }
  }

  [[nodiscard]] bool has_items() const { return kind_ != KeyKind::any; }

  Chunk finish(std::size_t rows) {
    if (!has_items()) return nulls_.mark(Chunk::of_no_kind(rows));
    if (kind_ == KeyKind::integer) integers_.resize(rows);
    if (!types_.empty()) {
      types_.resize(rows, types_.back());
      return nulls_.mark(join_values(std::move(integers_), types_, place_));
    }
    if (!high_words_.empty()) return nulls_.mark(widened());
    const auto own = [&](auto& items) {
      items.resize(rows);
      return Chunk::owning(std::move(items), owners_);
    };
    Chunk chunk =
        kind_ == KeyKind::integer ? own(integers_) : (is_string(kind_) ? own(strings_) : own(times_));
    if (kind_ == KeyKind::integer) chunk.column.is_signed = has_negative_;  // Messages then show the sign.
    if (kind_ == KeyKind::uuid) chunk.column = detail::strings_as_uuids(chunk.column);
    if (chunk.column.is_encoded()) chunk.column.encoded_type = kind_;
    return nulls_.mark(chunk);
  }

 private:
  /// An integer that fits 64 bits is its low word, whatever its sign.
  [[nodiscard]] Chunk widened() const {
    std::vector<u64> words(2 * integers_.size());
    for (std::size_t i = 0; i < integers_.size(); ++i) words[2 * i] = integers_[i];
    for (const auto& [row, high] : high_words_) words[2 * row + 1] = high;
    Chunk chunk = Chunk::owning(std::move(words));
    chunk.column = Column::of_wide(chunk.column.data, false, integers_.size());
    return chunk;
  }

  Place place_;
  Nulls nulls_;
  KeyKind kind_ = KeyKind::any;
  bool has_negative_ = false;
  std::vector<u64> integers_;
  std::vector<std::pair<std::size_t, u64>> high_words_;  // By row, for the integers that need one.
  std::vector<ValueType> types_;
  std::vector<std::string_view> strings_;
  std::shared_ptr<std::vector<nb::object>> owners_ = std::make_shared<std::vector<nb::object>>();
  std::vector<DateTime> times_;
};

/// A RowCollector converts tuples of one length.
class RowCollector {
 public:
  /// The first tuple is at this index, and the rows before it are null.
  RowCollector(const Place& place, nb::handle first, std::size_t index) : place_(place), nulls_(place) {
    const std::size_t count = nb::len(first);
    if (count == 2 && place.refuses_pairs) {
      throw nb::type_error(
          "these keys are pairs, and there are no values: pass dict(pairs) if each is a key and its value, "
          "or range(len(pairs)) as the values if each is a key of two columns");
    }
    detail::check_column_count(count);
    for (unsigned i = 0; i < count; ++i) columns_.emplace_back(place.in_column(i, ""));
    for (std::size_t row = 0; row < index; ++row) nulls_.note(row);
  }

  void add(nb::handle object, std::size_t row) {
    if (is_allowed_null(object, place_)) return nulls_.note(row, " (None)");
    PyObject* raw = object.ptr();
    if (!PyTuple_Check(raw) || static_cast<std::size_t>(PyTuple_GET_SIZE(raw)) != columns_.size()) {
      const std::string found = PyTuple_Check(raw) ? "a tuple of " + std::to_string(PyTuple_GET_SIZE(raw))
                                                   : std::string("of type ") + Py_TYPE(raw)->tp_name;
      throw nb::type_error(
          (place_.item(row) + " is " + found + ", after tuples of " + std::to_string(columns_.size()))
              .c_str());
    }
    for (std::size_t i = 0; i < columns_.size(); ++i) columns_[i].add(PyTuple_GET_ITEM(raw, i), row);
  }

  Chunk finish(std::size_t rows) {
    std::vector<Chunk> chunks;
    chunks.reserve(columns_.size());
    for (ColumnCollector& column : columns_) chunks.push_back(column.finish(rows));
    return nulls_.mark(join_columns(std::move(chunks), nulls_));
  }

 private:
  Place place_;
  Nulls nulls_;
  std::vector<ColumnCollector> columns_;
};

}  // namespace

Item to_item(nb::handle object, const Place& place, u64 index) {
  PyObject* raw = object.ptr();
  const bool is_value = place.holds_values;
  if (PyUnicode_Check(raw)) {
    Py_ssize_t size = 0;
    const char* text = PyUnicode_AsUTF8AndSize(raw, &size);
    if (text != nullptr)
      return {detail::field_of(ByteString{text, static_cast<std::size_t>(size)}), nb::borrow(object)};
    PyErr_Clear();
    throw InputError(place.item(index) + " is not valid Unicode: give its bytes");
  }
  if (PyBytes_Check(raw) || PyByteArray_Check(raw) || PyMemoryView_Check(raw)) {
    const nb::bytes bytes(object);  // The buffer is copied, since it could change.
    return {detail::field_of(ByteString{bytes.c_str(), bytes.size()}), bytes};
  }
  if (PyLong_CheckExact(raw) || (PyIndex_Check(raw) != 0 && (is_value || !PyBool_Check(raw))))
    return to_integer(object, place, index);
  if (is_value && PyFloat_Check(raw))
    return {detail::field_of(std::bit_cast<u64>(PyFloat_AS_DOUBLE(raw))), {}, ValueType::float64};
  if (std::optional<Item> time = is_value ? std::nullopt : from_datetime(object)) return *std::move(time);
  const nb::object plain = to_plain(object, is_value);
  if (PyTuple_Check(plain.ptr()) && is_value)
    return {detail::field_of(nb::cast<u64>(plain[0])), {}, detail::float_type(nb::cast<unsigned>(plain[1]))};
  if (PyTuple_Check(plain.ptr()) && nb::len(plain) == 1) {
    Item uuid = to_item(nb::object(plain[0]), place, index);
    uuid.field.kind = KeyKind::uuid;
    return uuid;
  }
  if (PyTuple_Check(plain.ptr()))
    return to_time({nb::cast<i64>(plain[0]), nb::cast<i64>(plain[1])}, nb::cast<bool>(plain[2]));
  if (plain.is(Py_Ellipsis)) throw InputError(place.item(index) + " is null (NaT)");
  if (!plain.is_none()) return to_item(plain, place, index);
  const std::string type = Py_TYPE(raw)->tp_name;
  place.refuse_type(place.row ? type + " (row " + std::to_string(*place.row + index) + ")" : type);
}

std::optional<Chunk> take(nb::handle iterator, std::size_t most, const Place& place) {
  ColumnCollector column(place);
  std::optional<RowCollector> rows;
  const bool takes_tuples = !place.holds_values && place.column.empty();
  std::size_t i = 0;
  for (; i < most; ++i) {
    const nb::object item = call_python([&] { return PyIter_Next(iterator.ptr()); });
    if (!item) break;
    if (!column.has_items() && !rows && takes_tuples && PyTuple_Check(item.ptr()))
      rows.emplace(place, item, i);
    rows ? rows->add(item, i) : column.add(item, i);
  }
  if (i == 0) return std::nullopt;
  return rows ? rows->finish(i) : column.finish(i);
}

}  // namespace hyperpeel::python
