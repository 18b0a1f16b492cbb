// Chunks from DLPack. nanobind takes the capsule, applies byte_offset, and calls the deleter once.
#include <hyperpeel/error.hpp>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>

#include "python/chunk.hpp"
#include "python/gpu.hpp"

namespace hyperpeel::python {
namespace {

Chunk from_dlpack(nb::handle object, const Place& place) {
  const auto [type, index] = nb::cast<std::pair<int, int>>(object.attr("__dlpack_device__")());
  constexpr int kPinned = 3;
  std::optional<int> device;
  nb::object capsule;
  if (type == nb::device::cpu::value || type == kPinned) {
    capsule = object.attr("__dlpack__")();
  } else {
    check_device_type(type);
    device = index;
    // The producer makes our stream wait for the data.
    with_stream(index, [&](std::uintptr_t stream) {
      capsule = object.attr("__dlpack__")(nb::arg("stream") = stream);
    });
  }
  const auto array = std::make_shared<nb::ndarray<nb::ro>>(nb::cast<nb::ndarray<nb::ro>>(capsule, false));
  const nb::dlpack::dtype dtype = array->dtype();
  const auto code = static_cast<nb::dlpack::dtype_code>(dtype.code);
  const bool is_signed = code == nb::dlpack::dtype_code::Int;
  if ((!is_signed && code != nb::dlpack::dtype_code::UInt) || dtype.lanes != 1 || dtype.bits % 8 != 0 ||
      dtype.bits > 64) {
    place.refuse_type(code == nb::dlpack::dtype_code::Float
                          ? "float" + std::to_string(dtype.bits)
                          : "the DLPack type " + std::to_string(dtype.code));
  }
  if (array->ndim() != 1) place.refuse_type("an array of " + std::to_string(array->ndim()) + " dimensions");
  const auto width = static_cast<u8>(dtype.bits / 8);
  return {{Column::Form::integers, width, is_signed, array->shape(0), static_cast<const char*>(array->data()),
           array->stride(0) * width},
          array,
          device};
}

}  // namespace

void bind_dlpack(nb::module_& module) { module.def("from_dlpack", from_dlpack); }

}  // namespace hyperpeel::python
