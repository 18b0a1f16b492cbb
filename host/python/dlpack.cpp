// Imports chunks through DLPack. nanobind takes the capsule, applies byte_offset, and calls the
// deleter once.
#include <hyperpeel/error.hpp>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "python/chunk.hpp"
#include "python/gpu.hpp"

namespace hyperpeel::python {
namespace {

/// The first item of a tensor, its shape, and its strides in bytes.
using Tensor = std::tuple<Chunk, std::vector<i64>, std::vector<i64>>;

/// Imports a tensor on the device of this type and index. `export_to(stream)` returns its capsule.
std::optional<Tensor> from_dlpack(nb::handle export_to, int type, int index, const Place& place,
                                  bool is_written) {
  constexpr int kPinned = 3;
  std::optional<int> device;
  nb::object capsule;
  const auto take_capsule = [&](nb::handle stream) {
    capsule = call_python([&] { return PyObject_CallOneArg(export_to.ptr(), stream.ptr()); });
  };
  if (type == nb::device::cpu::value || type == kPinned) {
    take_capsule(nb::none());
  } else {
    check_device_type(type);
    device = index;
    // The producer makes our stream wait for the data.
    const auto take_on = [&](std::uintptr_t stream) { take_capsule(nb::int_(stream)); };
    place.stream ? take_on(*place.stream) : with_stream(index, take_on);
  }
  const auto array = std::make_shared<nb::ndarray<nb::ro>>();
  if (!is_written) {
    *array = nb::cast<nb::ndarray<nb::ro>>(capsule, false);
  } else if (nb::ndarray<> writable; nb::try_cast(capsule, writable, false)) {
    *array = nb::ndarray<nb::ro>(writable);
  } else {
    throw UsageError("out is read-only");
  }
  const nb::dlpack::dtype dtype = array->dtype();
  const auto code = static_cast<nb::dlpack::dtype_code>(dtype.code);
  const bool is_signed = code == nb::dlpack::dtype_code::Int;
  const bool is_integer = is_signed || code == nb::dlpack::dtype_code::UInt;
  const bool is_bool = code == nb::dlpack::dtype_code::Bool;
  const bool is_float =
      code == nb::dlpack::dtype_code::Float && place.holds_values && dtype.bits >= 16 && dtype.bits <= 64;
  if (!is_integer && array->ndim() == 1 && array->size() == 0) return std::nullopt;
  if (is_integer && dtype.bits > 64)
    place.refuse_type("128-bit integers in a tensor: give them as Arrow decimals");
  if (is_bool && !place.holds_values) place.refuse_type("bool");
  if ((!is_integer && !is_bool && !is_float) || dtype.lanes != 1 || dtype.bits % 8 != 0) {
    place.refuse_type(code == nb::dlpack::dtype_code::Float
                          ? "float" + std::to_string(dtype.bits)
                          : "the DLPack type " + std::to_string(dtype.code));
  }
  const auto width = static_cast<u8>(dtype.bits / 8);
  const std::vector shape(array->shape_ptr(), array->shape_ptr() + array->ndim());
  std::vector<i64> strides(shape.size());
  for (std::size_t i = 0; i < shape.size(); ++i) strides[i] = array->stride(i) * width;
  const char kind = is_float ? 'f' : (is_signed ? 'i' : 'u');
  return Tensor{
      {Column::of_numbers(kind, array->data(), width, 0, width), array, device, is_bool}, shape, strides};
}

}  // namespace

void bind_dlpack(nb::module_& module) { module.def("from_dlpack", from_dlpack); }

}  // namespace hyperpeel::python
