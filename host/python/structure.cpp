// A built file, and queries. The package's Filter and Function derive from this, so that `in` costs one call.
#include "python/structure.hpp"

#include <nanobind/ndarray.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string_view.h>

namespace hyperpeel::python {
namespace {

template <class T>
using Output = std::optional<nb::ndarray<T, nb::ndim<1>, nb::c_contig, nb::device::cpu>>;

detail::Answer ask(const Built& built, nb::handle object) {
  const Key key = to_key(object);
  return key.integer ? built.structure.find(*key.integer) : built.structure.find(key.bytes);
}

bool contains(const Built& built, nb::handle key) {
  if (built.structure.header().fingerprint_bits() == 0) {
    throw nb::type_error("a function without check_bits cannot tell which keys it has");
  }
  return ask(built, key).found;
}

u64 value_of(const Built& built, nb::handle key) {
  const detail::Answer answer = ask(built, key);
  if (answer.found) return answer.value;
  PyErr_SetObject(PyExc_KeyError, key.ptr());
  throw nb::python_error();
}

void query(Built& built, const Chunk& keys, const Output<u64>& values, const Output<bool>& found) {
  constexpr std::size_t kBetweenSignalChecks = std::size_t{1} << 22;
  const std::size_t size = keys.column.size;
  if ((values && values->size() != size) || (found && found->size() != size)) throw nb::index_error();
  u64* values_out = values ? values->data() : nullptr;
  bool* found_out = found ? found->data() : nullptr;
  if (keys.device) {
    DeviceQuery on_device = built.uploads[*keys.device];
    {
      const WithoutGil release;
      if (!on_device) on_device = upload(built.structure, *keys.device);
      on_device(keys.column, values_out, found_out);
    }
    built.uploads[*keys.device] = on_device;
    return;
  }
  for (std::size_t start = 0; start < size; start += kBetweenSignalChecks) {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    const WithoutGil release;
    const std::size_t count = std::min(kBetweenSignalChecks, size - start);
    built.structure.find(Keys(keys.column.slice(start, count)), values ? values_out + start : nullptr,
                         found ? found_out + start : nullptr, count);
  }
}

Built from_bytes(const nb::bytes& bytes, bool verify_checksums) {
  const WithoutGil release;
  const auto given = std::as_bytes(std::span(bytes.c_str(), bytes.size()));
  return {detail::Structure::view(given, {.verify_checksums = verify_checksums, .copy = true}), {}};
}

nb::tuple describe(const Built& built) {
  const Info info = built.structure.header().info();
  return nb::make_tuple(to_string(info.kind), to_string(info.key_kind), to_string(info.layout),
                        info.format_version, info.bits, info.check_bits, info.signature_bits, info.keys,
                        info.shards, info.seed, info.bytes, info.overhead);
}

}  // namespace

void bind_structure(nb::module_& module) {
  using Release = nb::call_guard<WithoutGil>;
  nb::class_<Built>(module, "Structure")
      .def(nb::init<const Built&>())
      .def("__len__", [](const Built& built) { return built.structure.header().keys; })
      .def("__contains__", contains, nb::arg().none())
      .def("_value_of", value_of, nb::arg().none())
      .def("_query", query, nb::arg(), nb::arg().noconvert().none(), nb::arg().noconvert().none())
      .def("_describe", describe)
      .def(
          "_save", [](const Built& built, const std::filesystem::path& path) { built.structure.save(path); },
          Release())
      .def("_bytes", [](const Built& built) {
        return nb::bytes(built.structure.bytes().data(), built.structure.bytes().size());
      });
  module.def("from_bytes", from_bytes);
  module.def(
      "open",
      [](const std::filesystem::path& path, bool verify_checksums, bool copy) {
        return Built{detail::Structure::open(detail::File::open(path), {verify_checksums, copy}), {}};
      },
      Release());
}

}  // namespace hyperpeel::python
