#include "cuda_hasher.hpp"
#include "device_output.hpp"
#include "driver_api.hpp"
#include "python/gpu.hpp"

namespace hyperpeel::python {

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

void wait_for_stream(int device, std::uintptr_t stream) {
  const WithoutGil release;
  const detail::DeviceGuard guard(device);
  detail::refuse_capture(std::bit_cast<cudaStream_t>(stream));
  detail::check(cudaStreamSynchronize(std::bit_cast<cudaStream_t>(stream)), "waiting for the array's stream");
}

void wait_for_event(int device, void* event) {
  const WithoutGil release;
  detail::count_devices();
  const detail::DeviceGuard guard(device);
  detail::check(cudaEventSynchronize(static_cast<cudaEvent_t>(event)), "waiting for the array's event");
}

void with_stream(int device, const std::function<void(std::uintptr_t)>& use) {
  detail::count_devices();
  const detail::DeviceGuard guard(device);
  const detail::Stream stream = detail::make_stream();
  use(reinterpret_cast<std::uintptr_t>(stream.get()));
  wait_for_stream(device, reinterpret_cast<std::uintptr_t>(stream.get()));
}

detail::GpuHasherFactory gpu_hasher(std::optional<int> device, u64 memory) {
  return [=](const detail::HasherSetup& setup) {
    return detail::make_cuda_hasher(setup, {.device = device, .memory = memory}, std::nullopt);
  };
}

namespace {

DeviceQuery query_of(const std::shared_ptr<const detail::DeviceStructure>& copy) {
  return [copy](const Column& keys, const Answers& answers) {
    const auto [values, found, are_on_device, allows_nulls, type] = answers;
    const u64 value_bytes = values != nullptr ? detail::bytes_of(type) * keys.size : 0;
    const detail::Context& context = copy->context();
    const detail::DeviceGuard guard(context.device());
    if (are_on_device) {
      copy->find(keys, values, found, context.stream(), allows_nulls, type);
      return context.wait();  // The answers are then ready for any stream of the caller's.
    }
    {
      const detail::DeviceBuffer device_values(context, value_bytes);
      const detail::DeviceBuffer device_found(context, keys.size);
      copy->find(keys, values != nullptr ? device_values.as<u64>() : nullptr, device_found.as<bool>(),
                 context.stream(), allows_nulls, type);
      if (values != nullptr) context.download(values, device_values.as<u64>(), value_bytes);
      if (found != nullptr) context.download(found, device_found.as<bool>(), keys.size);
    }
    context.wait();  // CUDA's pool returns freed buffers to the system only at a wait.
  };
}

}  // namespace

DeviceQuery upload(const detail::Structure& structure, int device) {
  return query_of(
      std::make_shared<detail::DeviceStructure>(structure, cuda::Resources{.device = device}, std::nullopt));
}

DeviceFile finish_on_device(detail::LocalBuild& build, std::optional<int> device) {
  detail::count_devices();  // Without a GPU this throws now, and the builder keeps its keys.
  const std::shared_ptr<const detail::DeviceStructure> built =
      detail::finish_on_device(build, {.device = device}, std::nullopt);
  return {built->header(), built->context().device(), query_of(built),
          [built] { return built->to_host(built->context().stream()); }};
}

}  // namespace hyperpeel::python
