#include "cuda_hasher.hpp"
#include "device_output.hpp"
#include "driver_api.hpp"
#include "python/gpu.hpp"
#include "spot_check.hpp"

namespace hyperpeel::python {
namespace {

cudaStream_t as_stream(std::uintptr_t number) { return std::bit_cast<cudaStream_t>(number); }

/// A graph cannot be ordered with work outside it, so its maker sees to that.
bool is_captured(cudaStream_t stream) {
  cudaStreamCaptureStatus capture = cudaStreamCaptureStatusNone;
  detail::check(cudaStreamIsCapturing(stream, &capture), "examining the stream");
  return capture != cudaStreamCaptureStatusNone;
}

void query(const detail::DeviceStructure& file, const Column& keys, const detail::QueryOutputs& outputs,
           bool stay, StreamNumber number) {
  const detail::Context& context = file.context();
  const detail::DeviceGuard guard(context.device());
  if (number && stay) {
    file.find(keys, outputs, as_stream(*number));
    // The table is freed on its own stream, which must come after this query.
    if (!is_captured(as_stream(*number))) detail::follow(context.stream(), as_stream(*number));
    return;
  }
  if (number) {
    detail::refuse_capture(as_stream(*number));
    detail::follow(context.stream(), as_stream(*number));
  }
  if (stay) {
    file.find(keys, outputs, context.stream());
    return context.wait();  // The answers are then ready for any stream of the caller's.
  }
  const detail::DeviceBuffer values(context, outputs.values != nullptr ? outputs.value_bytes * keys.size : 0);
  const detail::DeviceBuffer flags(context, keys.size);
  detail::QueryOutputs on_device = outputs;
  if (outputs.values != nullptr) on_device.values = values.as<void>();
  on_device.flags = flags.as<bool>();
  file.find(keys, on_device, context.stream());
  if (outputs.values != nullptr) context.download(outputs.values, values.as<void>(), values.size());
  if (outputs.flags != nullptr) context.download(outputs.flags, flags.as<bool>(), keys.size);
}

DeviceFile file_of(const std::shared_ptr<const detail::DeviceStructure>& file) {
  static_assert(sizeof(cuda::FilterRef) == sizeof(detail::DeviceTable) &&
                sizeof(cuda::FunctionRef) == sizeof(detail::DeviceTable));
  return {file->header(),
          file->context().device(),
          {reinterpret_cast<const char*>(&file->table()), sizeof(detail::DeviceTable)},
          [file](const Column& keys, const detail::QueryOutputs& outputs, bool stay, StreamNumber stream) {
            query(*file, keys, outputs, stay, stream);
            if (!stay) file->context().return_excess_memory();
          },
          [file] { return file->to_host(file->context().stream()); }};
}

}  // namespace

int device_of(std::uintptr_t address) {
  detail::count_devices();
  if (address != 0) {  // An empty array may have no address.
    if (const std::optional<int> owner = detail::device_that_owns(std::bit_cast<void*>(address)))
      return *owner;
  }
  int current = 0;
  detail::check(cudaGetDevice(&current), "finding the current device");
  if (address != 0 && !detail::reads_host_memory(current))
    throw UsageError("this device array points to host memory");
  return current;
}

void wait_for_stream(int device, std::uintptr_t stream, StreamNumber consumer) {
  const WithoutGil release;
  const detail::DeviceGuard guard(device);
  if (!consumer) {
    detail::refuse_capture(as_stream(stream));
    return detail::check(cudaStreamSynchronize(as_stream(stream)), "waiting for the array's stream");
  }
  if (consumer != stream && !is_captured(as_stream(*consumer)))
    detail::follow(as_stream(*consumer), as_stream(stream));
}

void wait_for_event(int device, void* event, StreamNumber consumer) {
  const WithoutGil release;
  detail::count_devices();
  const detail::DeviceGuard guard(device);
  auto* const ready = static_cast<cudaEvent_t>(event);
  detail::check(consumer ? cudaStreamWaitEvent(as_stream(*consumer), ready, 0) : cudaEventSynchronize(ready),
                "waiting for the array's event");
}

void with_stream(int device, const std::function<void(std::uintptr_t)>& use) {
  detail::count_devices();
  const detail::DeviceGuard guard(device);
  const detail::Stream stream = detail::make_stream();
  use(reinterpret_cast<std::uintptr_t>(stream.get()));
  wait_for_stream(device, reinterpret_cast<std::uintptr_t>(stream.get()), {});
}

detail::GpuHasherFactory gpu_hasher(const detail::GpuChoice& gpu, StreamNumber stream) {
  return [=](const detail::HasherSetup& setup) {
    return detail::make_cuda_hasher(setup, {.device = gpu.device, .memory = gpu.memory},
                                    stream ? std::optional(as_stream(*stream)) : std::nullopt);
  };
}

DeviceFile upload(const detail::Structure& structure, std::optional<int> device) {
  return file_of(
      std::make_shared<detail::DeviceStructure>(structure, cuda::Resources{.device = device}, std::nullopt));
}

DeviceFile finish_on_device(detail::LocalBuild& build, std::optional<int> device) {
  detail::count_devices();  // Without a GPU this throws now, and the builder keeps its keys.
  return file_of(detail::finish_on_device(build, {.device = device}, std::nullopt));
}

std::optional<std::size_t> find_conflict_on(int device, const ConflictError& error, u64 seed,
                                            const Column& keys, const std::optional<Column>& values,
                                            unsigned side) {
  const detail::DeviceGuard guard(device);
  const detail::FirstIndex place =
      locate_conflict(detail::Context({}, std::nullopt), error, seed, keys, values).at(side);
  return place.is_set() ? std::optional(place.index()) : std::nullopt;
}

std::optional<detail::KeyColumns> fetch_item_from(int device, const Column& column, std::size_t index) {
  const detail::DeviceGuard guard(device);
  return fetch_item(detail::Context({}, std::nullopt), column, index);
}

void release_device_memory() { cuda::release_memory(); }

}  // namespace hyperpeel::python
