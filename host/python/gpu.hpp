// All that the module needs of CUDA. In a build without CUDA, each function throws
// DeviceError. Those that wait release the GIL first.
#pragma once

#include <hyperpeel/detail/query/outputs.hpp>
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

/// Waits for the producer of an array or, if there is a `consumer`, only orders that stream after it.
void wait_for_stream(int device, std::uintptr_t stream, StreamNumber consumer);
void wait_for_event(int device, void* event, StreamNumber consumer);

/// Does the same for both default streams. cuDF and Numba may have work queued on one of them though they
/// name no stream.
inline void wait_for_default_streams(int device, StreamNumber consumer) {
  wait_for_stream(device, 1, consumer);
  wait_for_stream(device, 2, consumer);
}

/// Calls `use` with a new stream, and then waits for everything that it has queued on that stream.
void with_stream(int device, const std::function<void(std::uintptr_t)>& use);

detail::GpuHasherFactory gpu_hasher(const detail::GpuChoice& gpu, StreamNumber stream);

/// A DeviceFile is a built structure in device memory.
struct DeviceFile {
  detail::Header header;
  int device;
  std::string ref;  ///< The bytes of its FilterRef or FunctionRef.
  /// Queries keys on the device. It waits for the answers, unless they stay there and it is given a stream.
  std::function<void(const Column& keys, const detail::QueryOutputs& outputs, bool stay, StreamNumber stream)>
      query;
  std::function<detail::Structure()> to_host;
};

DeviceFile upload(const detail::Structure& structure, std::optional<int> device);
DeviceFile finish_on_device(detail::LocalBuild& build, std::optional<int> device);

/// Do what detail::find_conflict() does, and copy one item to the host unless it is very long.
std::optional<std::size_t> find_conflict_on(int device, const ConflictError& error, u64 seed,
                                            const Column& keys, const std::optional<Column>& values,
                                            unsigned side);
std::optional<detail::KeyColumns> fetch_item_from(int device, const Column& column, std::size_t index);

void release_device_memory();

}  // namespace hyperpeel::python
