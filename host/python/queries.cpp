// Binds a built file, on the host or a device, and its batch queries.
#include "python/queries.hpp"

#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string_view.h>

#include "python/items.hpp"
#include "support/machine.hpp"
#include "support/thread_pool.hpp"

namespace hyperpeel::python {
namespace {

/// Returns whether an output shares memory with the integers or times of a column. Strings are not checked,
/// since they cannot be an output.
bool overlap(const Column& out, const Column& other) {
  const auto bounds = [](const Column& column) {
    const auto first = reinterpret_cast<std::uintptr_t>(column.data);
    const auto last = reinterpret_cast<std::uintptr_t>(column.address(column.size - 1));
    return std::pair(std::min(first, last), std::max(first, last) + column.width);
  };
  for (unsigned i = 0; out.size != 0 && i < other.key_type().columns(); ++i) {
    const Column part = other.part(i);
    if (part.form > Form::floats && part.form != Form::ticks) continue;
    if (bounds(out).first < bounds(part).second && bounds(part).first < bounds(out).second) return true;
  }
  return false;
}

/// Returns the memory for the answers. The Python package has checked that `out` is writable.
template <class T>
T* room_for(const Chunk& keys, const Chunk* out) {
  if (out == nullptr) return nullptr;
  const Column& column = out->column;
  if (column.size != keys.column.size) throw nb::index_error();
  if ((column.size > 1 && column.stride != column.width) ||
      reinterpret_cast<std::uintptr_t>(column.data) % column.width != 0)
    throw UsageError("out must be contiguous and aligned");
  if (out->device && out->device != keys.device)
    throw UsageError("out is on a device that the keys are not on");
  return reinterpret_cast<T*>(const_cast<char*>(column.data));
}

/// Returns the type in which `out` takes the values of a file. Unsigned values of 64 bits may go to signed
/// integers, since some libraries have no others.
ValueType type_for(const Column& out, const detail::Header& header) {
  const ValueType held = header.value_type;
  if (detail::is_float(held)) {
    if (out.holds_floats() && detail::can_give(held, out.implied_type())) return out.implied_type();
    throw nb::type_error(("out must hold " + std::string(to_string(held)) + ", or wider floats").c_str());
  }
  if (out.holds_floats())
    throw nb::type_error(
        ("out must hold integers, not " + std::string(to_string(out.implied_type()))).c_str());
  if (held == ValueType::signed_int && !out.is_signed) throw nb::type_error("out must hold signed integers");
  const ValueType type = out.width == 8 ? held : out.own_type();
  check_can_hold(header, type, out.width);
  return type;
}

/// Returns the bits of a default for absent keys, as an item of `out`.
u64 bits_of_default(nb::handle given, const Column& out) {
  const Item item = to_item(given, Place{true});
  const bool is_real = detail::is_float(item.type);
  const u64 bits = item.field.number;
  const Column own = Column::of_numbers(is_real ? 'f' : (item.type == ValueType::signed_int ? 'i' : 'u'),
                                        nullptr, static_cast<u8>(detail::bytes_of(item.type)), 0, 0);
  if (item.field.kind == KeyKind::integer &&
      (out.holds_floats() || (!is_real && (out.is_signed || !own.is_signed)))) {
    const auto [stored, fits] = own.as(out.own_type()).stored(bits);
    if (fits && stored <= detail::low_mask(8U * out.width)) return out.holds_floats() ? stored : bits;
  }
  throw UsageError("the default " + std::string(nb::repr(given).c_str()) + " does not fit the type of out");
}

/// Checks the outputs of a batch query, and returns where its answers go.
detail::QueryOutputs outputs_for(const detail::Header& header, const Chunk& keys, const Chunk* values,
                                 const Chunk* found) {
  if (found != nullptr && found->column.width != 1) throw nb::type_error("out must hold bools");
  if (values != nullptr && values->holds_bools) throw nb::type_error("out must hold numbers, not bools");
  detail::QueryOutputs answers{
      .type = values != nullptr ? type_for(values->column, header) : header.value_type,
      .value_bytes = values != nullptr ? values->column.width : u8{8}};
  answers.values = room_for<std::byte>(keys, values);
  answers.flags = room_for<bool>(keys, found);
  if (values != nullptr && found != nullptr && values->device != found->device)
    throw UsageError("the two arrays of out must be in the same place");
  for (const Chunk* out : {values, found}) {
    if (out != nullptr && (overlap(out->column, keys.column) ||
                           (out == values && found != nullptr && overlap(out->column, found->column))))
      throw UsageError("out shares memory with the keys, or its two arrays do with each other");
  }
  return answers;
}

/// `absent` is the default for absent keys, or None.
void query_device_file(const DeviceFile& file, nb::handle absent, StreamNumber stream, const Chunk& keys,
                       const Chunk* values, const Chunk* found, bool allows_nulls) {
  detail::QueryOutputs outputs = outputs_for(file.header, keys, values, found);
  outputs.has_default = values != nullptr && !absent.is_none();
  if (outputs.has_default) outputs.absent = bits_of_default(absent, values->column);
  if (keys.column.size == 0) return;
  if (keys.device != file.device) {
    throw UsageError("this " + std::string(to_string(file.header.kind)) + " is on device " +
                     std::to_string(file.device) +
                     ", and the keys are not: query what to_host() returns, which takes keys from anywhere");
  }
  Column column = keys.column;
  column.nulls_are_absent = allows_nulls;
  const Chunk* out = values != nullptr ? values : found;
  const WithoutGil release;
  file.query(column, outputs, out != nullptr && out->device, stream);
}

/// Answers for keys in host memory, from the output at `first` on.
void answer(const detail::Structure& structure, const Column& keys, const detail::QueryOutputs& outputs,
            std::size_t first) {
  const std::size_t width = outputs.value_bytes;
  std::byte* values =
      outputs.values != nullptr ? static_cast<std::byte*>(outputs.values) + first * width : nullptr;
  bool* flags = outputs.flags != nullptr ? outputs.flags + first : nullptr;
  if (values == nullptr || width == detail::bytes_of(outputs.type))
    return structure.find_as(Keys(keys), outputs.type, values, flags, keys.size);
  constexpr std::size_t kStep = 4096;
  u64 wide[kStep];
  for (std::size_t start = 0; start < keys.size; start += kStep) {
    const std::size_t count = std::min(kStep, keys.size - start);
    structure.find_as(Keys(keys.slice(start, count)), structure.header().value_type, wide,
                      flags != nullptr ? flags + start : nullptr, count);
    for (std::size_t i = 0; i < count; ++i) std::memcpy(values + (start + i) * width, &wide[i], width);
  }
}

void query(const StructureHandle& handle, unsigned threads, const Chunk& keys, const Chunk* values,
           const Chunk* found) {
  constexpr std::size_t kMinPerThread = std::size_t{1} << 16;
  constexpr std::size_t kBetweenSignalChecks = std::size_t{1} << 22;
  if (keys.device) throw UsageError("these keys are on a device");
  const auto held = handle.share();
  const detail::Structure& structure = *held;
  const std::size_t size = keys.column.size;
  const detail::QueryOutputs outputs = outputs_for(structure.header(), keys, values, found);
  const std::size_t width = outputs.value_bytes;
  auto* values_out = static_cast<std::byte*>(outputs.values);
  bool* found_out = outputs.flags;
  if (threads == 0) threads = size < 2 * kMinPerThread ? 1 : detail::usable_cpus();
  detail::ThreadPool pool;
  for (std::size_t start = 0; start < size && keys.has_kind(); start += kBetweenSignalChecks) {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    const WithoutGil release;
    const std::size_t count = std::min(kBetweenSignalChecks, size - start);
    pool.run_slices(count, kMinPerThread, threads, [&](u64 from, u64 to) {
      answer(structure, keys.column.slice(start + from, to - from), outputs, start + from);
    });
  }
  for (std::size_t i = 0; keys.column.validity.bits != nullptr && i < size; ++i) {
    if (!keys.column.is_null(i)) continue;
    if (values_out != nullptr) std::memset(values_out + i * width, 0, width);
    if (found_out != nullptr) found_out[i] = false;
  }
}

StructureHandle from_bytes(const nb::bytes& bytes, bool verify_checksums) {
  const WithoutGil release;
  const auto given = std::as_bytes(std::span(bytes.c_str(), bytes.size()));
  return StructureHandle(
      detail::Structure::view(given, {.verify_checksums = verify_checksums, .copy = true}));
}

nb::tuple describe(const detail::Header& header) {
  const Info info = header.info();
  nb::list kinds;
  for (unsigned i = 0; i < header.key_type.columns(); ++i) kinds.append(to_string(info.column_kinds[i]));
  nb::list names;
  for (const std::string& name : info.column_names) names.append(nb::steal(to_str(name)));
  nb::dict metadata;
  for (const auto& [name, text] : info.metadata) metadata[nb::steal(to_str(name))] = nb::steal(to_str(text));
  return nb::make_tuple(
      to_string(info.kind), to_string(info.key_kind), to_string(info.layout), info.format_version, info.bits,
      info.check_bits, info.signature_bits, info.keys, info.shards, info.seed, info.bytes, info.overhead,
      info.entropy, info.labels, info.excluded, info.ignore_case, info.trim, to_string(info.value_type),
      nb::tuple(kinds), nb::tuple(names), info.digest_bytes, info.false_positive_rate, metadata);
}

}  // namespace

void bind_structure(nb::module_& module) {
  using Release = nb::call_guard<WithoutGil>;
  bind_quick_queries(module)
      .def(nb::init<const StructureHandle&>())
      .def("__len__", [](const StructureHandle& built) { return built.get().header().keys; })
      .def("_query", query, nb::arg(), nb::arg(), nb::arg().none(), nb::arg().none())
      .def("_close", &StructureHandle::close)
      .def(
          "_to_device",
          [](const StructureHandle& built, std::optional<int> device) {
            const auto structure = built.share();
            const WithoutGil release;
            return upload(*structure, device);
          },
          nb::arg().none())
      .def("_equals",
           [](const StructureHandle& a, const StructureHandle& b) {
             const std::pair both(a.share(), b.share());
             const WithoutGil release;
             return std::ranges::equal(both.first->bytes(), both.second->bytes());
           })
      .def("_describe", [](const StructureHandle& built) { return describe(built.get().header()); })
      .def("_label", [](const StructureHandle& built,
                        u64 value) { return nb::steal(to_str(built.get().label(value))); })
      .def("_save",
           [](const StructureHandle& built, const std::filesystem::path& path) {
             const auto structure = built.share();
             const WithoutGil release;
             structure->save(path);
           })
      .def("_bytes", [](const StructureHandle& built, std::size_t start, std::size_t most) {
        const std::span rest = built.get().bytes().subspan(std::min(start, built.get().bytes().size()));
        return nb::bytes(rest.data(), std::min(most, rest.size()));
      });
  nb::class_<DeviceFile>(module, "DeviceFile")
      .def_ro("device", &DeviceFile::device)
      .def("query", query_device_file, nb::arg().none(), nb::arg().none(), nb::arg(), nb::arg().none(),
           nb::arg().none(), nb::arg())
      .def("ref", [](const DeviceFile& file) { return nb::bytes(file.ref.data(), file.ref.size()); })
      .def("describe", [](const DeviceFile& file) { return describe(file.header); })
      .def("to_host", [](const DeviceFile& file) { return StructureHandle{file.to_host()}; }, Release());
  module.def("refuse_finding", detail::refuse_finding);
  module.def("from_bytes", from_bytes);
  module.def(
      "open",
      [](const std::filesystem::path& path, bool verify_checksums, std::optional<bool> copy) {
        return StructureHandle{detail::Structure::open(detail::File::open(path), {verify_checksums, copy})};
      },
      nb::arg(), nb::arg(), nb::arg().none(), Release());
}

}  // namespace hyperpeel::python
