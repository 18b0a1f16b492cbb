// All that the module needs of CUDA. In a build without CUDA, each function throws
// DeviceError. Those that wait release the GIL first.
#pragma once

#include <hyperpeel/detail/query/structure.hpp>

#include "pipeline/local_build.hpp"
#include "python/chunk.hpp"

namespace hyperpeel::python {

/// Throws unless a device type is CUDA's. Arrow and DLPack use the same numbers for device types.
inline void check_device_type(int type) {
  constexpr int kCuda = 2;
  constexpr int kCudaPinned = 3;
  constexpr int kCudaManaged = 13;
  if (type == kCuda || type == kCudaPinned || type == kCudaManaged) return;
  throw nb::type_error(
      ("the data is on a device of type " + std::to_string(type) + ", not on a CPU or CUDA").c_str());
}

int device_of(std::uintptr_t address);

/// Waits for a stream, numbered as in __cuda_array_interface__: 1 is the legacy default stream, and 2 the
/// per-thread one.
void wait_for_stream(int device, std::uintptr_t stream);
void wait_for_event(int device, void* event);

/// Waits for both default streams. cuDF and Numba may have work queued on one of them though they name no
/// stream.
inline void wait_for_default_streams(int device) {
  wait_for_stream(device, 1);
  wait_for_stream(device, 2);
}

/// Calls `use` with a new stream, and then waits for everything that it has queued on that stream.
void with_stream(int device, const std::function<void(std::uintptr_t)>& use);

detail::GpuHasherFactory gpu_hasher(std::optional<int> device, u64 memory);

/// Answers points to the outputs of a query. Either pointer may be null.
struct Answers {
  std::byte* values;
  bool* found;
  bool are_on_device;
  bool allows_nulls;
  ValueType type;  ///< The values are given as this type.
};

/// A DeviceQuery queries keys on a device, and waits for the answers.
using DeviceQuery = std::function<void(const Column& keys, const Answers& answers)>;
DeviceQuery upload(const detail::Structure& structure, int device);

/// A DeviceFile is a built structure that is in device memory alone.
struct DeviceFile {
  detail::Header header;
  int device;
  DeviceQuery query;
  std::function<detail::Structure()> to_host;
};

DeviceFile finish_on_device(detail::LocalBuild& build, std::optional<int> device);

}  // namespace hyperpeel::python
