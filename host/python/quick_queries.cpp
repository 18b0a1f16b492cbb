// Answers for one key, or for a few, where the package's Python would take longer than the queries. The
// package's Filter and Function derive from the class that is made here.
#include <algorithm>

#include "python/items.hpp"
#include "python/queries.hpp"

namespace hyperpeel::python {
namespace {

/// Queries one key of any type.
detail::Answer ask_converted(const detail::Structure& structure, PyObject* object) {
  const detail::Header& header = structure.header();
  const Place place{false};
  const bool takes_tuples = header.key_type.has_several_columns() || header.key_type == KeyKind::any;
  if (!takes_tuples || !PyTuple_Check(object) || PyTuple_GET_SIZE(object) < 2) {
    const Item key = to_item(object, place);
    const detail::KeyField& field = key.field;
    if (!field.has_two_numbers()) return structure.find(field.number);
    check_key_type(header, field.kind);
    return detail::is_string(field.kind)
               ? structure.find(std::string_view(field.text.bytes, field.text.length))
               : structure.find(detail::EncodedKey<1>{{field}});
  }
  // Made once, so that a query builds no text for messages.
  static const std::vector<Place> columns = [&] {
    std::vector<Place> all;
    all.reserve(kMaxKeyColumns);
    for (unsigned i = 0; i < kMaxKeyColumns; ++i) all.push_back(place.in_column(i, ""));
    return all;
  }();
  detail::check_column_count(PyTuple_GET_SIZE(object));
  detail::KeyWords words(header.folding, header.seed);
  detail::KeyType type;
  for (unsigned i = 0; i < PyTuple_GET_SIZE(object); ++i) {
    const Item item = to_item(PyTuple_GET_ITEM(object, i), columns[i]);
    type = type.followed_by(item.field.kind);
    if (item.field.kind == KeyKind::bytes) check_form(header.folding, i, item.field.text);
    words.add(item.field);
  }
  check_key_type(header, type);
  return structure.find(words.signature());
}

/// Queries one key of the commonest types, which are read in place. No Python runs.
std::optional<detail::Answer> ask_in_place(const detail::Structure& structure, PyObject* object) {
  if (PyLong_CheckExact(object)) {
    int overflow = 0;
    const i64 integer = PyLong_AsLongLongAndOverflow(object, &overflow);
    if (overflow == 0) return structure.find(static_cast<u64>(integer));
  } else if (PyUnicode_CheckExact(object) && PyUnicode_IS_COMPACT_ASCII(object) != 0) {
    return structure.find(
        std::string_view(static_cast<const char*>(PyUnicode_DATA(object)), PyUnicode_GET_LENGTH(object)));
  } else if (PyBytes_CheckExact(object)) {
    return structure.find(std::string_view(PyBytes_AS_STRING(object), PyBytes_GET_SIZE(object)));
  }
  return std::nullopt;
}

/// Runs the body of a type slot, which the interpreter calls directly: it asks about a key, and calls `use`
/// with the structure and the answer. If that throws, it sets the Python error and returns `failure`.
template <class Result, class Use>
Result in_slot(PyObject* self, PyObject* key, Result failure, const Use& use) noexcept {
  try {
    if (!nb::inst_ready(self)) throw nb::type_error("this structure was never initialised");
    const StructureHandle& handle = *nb::inst_ptr<StructureHandle>(self);
    if (const auto answer = ask_in_place(handle.get(), key)) return use(handle.get(), *answer);
    const auto held = handle.share();
    return use(*held, ask_converted(*held, key));
  } catch (...) {
    raise_in_python(std::current_exception());
    return failure;
  }
}

int contains(PyObject* self, PyObject* key) noexcept {
  return in_slot(self, key, -1, [](const detail::Structure& structure, detail::Answer answer) {
    check_can_find(structure.header());
    return answer.found ? 1 : 0;
  });
}

PyObject* value_in(const detail::Structure& structure, detail::Answer answer) {
  if (structure.header().has_labels()) return to_str(structure.label(answer.value));
  const ValueType type = structure.header().value_type;
  if (type == ValueType::unsigned_int) return PyLong_FromUnsignedLongLong(answer.value);
  return to_python(detail::from_stored(answer.value, type, type), type).release().ptr();
}

PyObject* value_of(PyObject* self, PyObject* key) noexcept {
  return in_slot<PyObject*>(self, key, nullptr,
                            [&](const detail::Structure& structure, detail::Answer answer) -> PyObject* {
                              if (answer.found) return value_in(structure, answer);
                              // A tuple on its own would be taken for the arguments of the error.
                              PyErr_SetObject(PyExc_KeyError, nb::make_tuple(nb::handle(key)).ptr());
                              return nullptr;
                            });
}

bool is_plain_key(PyObject* key) {
  return PyLong_CheckExact(key) || PyUnicode_CheckExact(key) || PyBytes_CheckExact(key);
}

/// Does `f(key)` for a plain key, and leaves anything else to the class's own __call__.
PyObject* call(PyObject* self, PyObject* arguments, PyObject* keywords) noexcept {
  if (keywords != nullptr || PyTuple_GET_SIZE(arguments) != 1 ||
      !is_plain_key(PyTuple_GET_ITEM(arguments, 0))) {
    const nb::object method = nb::steal(PyObject_GetAttrString(self, "__call__"));
    return method ? PyObject_Call(method.ptr(), arguments, keywords) : nullptr;
  }
  return in_slot<PyObject*>(self, PyTuple_GET_ITEM(arguments, 0), nullptr,
                            [](const detail::Structure& structure, detail::Answer answer) {
                              if (structure.header().kind == Kind::filter)
                                return Py_NewRef(answer.found ? Py_True : Py_False);
                              return answer.found ? value_in(structure, answer) : Py_NewRef(Py_None);
                            });
}

/// Gives one subclass the slots for `f(key)` and, if it has that method, `f[key]`. In the base class, the
/// second would make NumPy take a filter for a sequence.
void speed_up(nb::handle subclass) {
  if (PyType_Check(subclass.ptr()) == 0 ||
      PyObject_IsSubclass(subclass.ptr(), nb::type<StructureHandle>().ptr()) != 1)
    throw nb::type_error("this is no class of structures");
  auto* type = reinterpret_cast<PyTypeObject*>(subclass.ptr());
  type->tp_call = call;
  if (nb::hasattr(subclass, "__getitem__")) type->tp_as_mapping->mp_subscript = value_of;
}

/// Beyond this many keys, the vectors of a batch query win back the time that it takes to start.
constexpr std::size_t kFewKeys = 512;

/// A Buffer holds the memory of an array. It is empty if the array cannot give what the flags ask for.
struct Buffer : Py_buffer {
  Buffer(PyObject* array, int flags) : Py_buffer{} {
    if (PyObject_GetBuffer(array, this, flags) != 0) PyErr_Clear();
  }
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { PyBuffer_Release(this); }
};

/// FewAnswers asks about a short list of plain keys, or a short NumPy array of 64-bit integers.
class FewAnswers {
 public:
  /// Returns false for any other batch, and for one that has a key which is refused: the full path has the
  /// better message.
  bool ask(const detail::Structure& structure, PyObject* keys) try {
    if (structure.header().key_type == KeyKind::any) return false;
    return PyList_CheckExact(keys) ? ask_list(structure, keys) : ask_array(structure, keys);
  } catch (const Error&) {
    return false;
  }

  [[nodiscard]] nb::object mask() const {
    return to_array<bool>(numpy().bools, [](detail::Answer answer) { return answer.found; });
  }

  [[nodiscard]] nb::object values() const {
    return to_array<u64>(numpy().words, [](detail::Answer answer) { return answer.value; });
  }

 private:
  /// These are never freed, since the interpreter may have ended by then.
  struct NumPy {
    nb::handle empty, array_type, bools, words;
  };

  static const NumPy& numpy() {
    static NumPy
        found;  // Only the GIL guards it: the lock of a static's initialiser could deadlock with that.
    if (found.words) return found;
    const nb::module_ module = nb::module_::import_("numpy");
    return found = {nb::object(module.attr("empty")).release(), nb::object(module.attr("ndarray")).release(),
                    module.attr("dtype")("bool").release(), module.attr("dtype")("uint64").release()};
  }

  bool ask_list(const detail::Structure& structure, PyObject* list) {
    for (count_ = 0; count_ < static_cast<std::size_t>(PyList_GET_SIZE(list)); ++count_) {
      PyObject* key = PyList_GET_ITEM(list, count_);
      if (static_cast<std::size_t>(PyList_GET_SIZE(list)) > kFewKeys || !is_plain_key(key)) return false;
      const std::optional answer = ask_in_place(structure, key);
      answers_[count_] = answer ? *answer : ask_converted(structure, nb::borrow(key).ptr());
    }
    return true;
  }

  bool ask_array(const detail::Structure& structure, PyObject* array) {
    if (Py_TYPE(array) != reinterpret_cast<PyTypeObject*>(numpy().array_type.ptr())) return false;
    const Buffer keys(array, PyBUF_FORMAT | PyBUF_C_CONTIGUOUS);
    count_ = static_cast<std::size_t>(keys.len) / 8;
    if (keys.obj == nullptr || keys.ndim != 1 || keys.itemsize != 8 || count_ > kFewKeys || count_ == 0 ||
        std::string_view("lLqQ").find(keys.format) == std::string_view::npos)
      return false;
    for (std::size_t i = 0; i < count_; ++i)
      answers_[i] = structure.find(detail::load<u64>(static_cast<const char*>(keys.buf) + 8 * i));
    return true;
  }

  template <class T, class Pick>
  [[nodiscard]] nb::object to_array(nb::handle type, const Pick& pick) const {
    const nb::int_ count(count_);
    PyObject* const arguments[] = {count.ptr(), type.ptr()};
    nb::object array = nb::steal(PyObject_Vectorcall(numpy().empty.ptr(), arguments, 2, nullptr));
    if (!array) throw nb::python_error();
    const Buffer room(array.ptr(), PyBUF_WRITABLE);
    if (room.obj == nullptr) throw std::bad_alloc();
    std::transform(answers_, answers_ + count_, static_cast<T*>(room.buf), pick);
    return array;
  }

  std::size_t count_ = 0;
  detail::Answer answers_[kFewKeys];
};

/// Returns the mask for a few keys, or None. It needs a filter.
nb::object contains_few(const StructureHandle& built, nb::handle keys) {
  const auto held = built.share();
  FewAnswers answers;
  return answers.ask(*held, keys.ptr()) ? answers.mask() : nb::none();
}

/// Returns the values of a few keys and, if there are check bits, their mask; or None.
nb::object find_few(const StructureHandle& built, nb::handle keys) {
  const auto held = built.share();
  const detail::Header& header = held->header();
  FewAnswers answers;
  if (header.value_type != ValueType::unsigned_int || header.has_labels() || !answers.ask(*held, keys.ptr()))
    return nb::none();
  return nb::make_tuple(answers.values(), header.check_bits != 0 ? answers.mask() : nb::none());
}

}  // namespace

nb::class_<StructureHandle> bind_quick_queries(nb::module_& module) {
  static const PyType_Slot slots[] = {{Py_sq_contains, reinterpret_cast<void*>(contains)}, {0, nullptr}};
  module.def("speed_up", speed_up);
  return nb::class_<StructureHandle>(module, "Structure", nb::type_slots(slots))
      .def(
          "_value_of",
          [](nb::pointer_and_handle<StructureHandle> self, nb::handle key) {
            return nb::steal(value_of(self.h.ptr(), key.ptr()));
          },
          nb::arg().none())
      .def("_contains_few", contains_few, nb::arg().none())
      .def("_find_few", find_few, nb::arg().none());
}

}  // namespace hyperpeel::python
