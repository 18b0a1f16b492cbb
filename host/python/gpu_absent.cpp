#include "python/gpu.hpp"

namespace hyperpeel::python {
namespace {

[[noreturn]] void refuse_gpu() {
  throw DeviceError("this hyperpeel was built without CUDA: install it again where nvcc is on the PATH");
}

}  // namespace

int device_of(std::uintptr_t /*address*/) { refuse_gpu(); }
void wait_for_stream(int /*device*/, std::uintptr_t /*stream*/) { refuse_gpu(); }
void wait_for_event(int /*device*/, void* /*event*/) { refuse_gpu(); }
void with_stream(int /*device*/, const std::function<void(std::uintptr_t)>& /*use*/) { refuse_gpu(); }
DeviceQuery upload(const detail::Structure& /*structure*/, int /*device*/) { refuse_gpu(); }
DeviceFile finish_on_device(detail::LocalBuild& /*build*/, std::optional<int> /*device*/) { refuse_gpu(); }

detail::GpuHasherFactory gpu_hasher(std::optional<int> /*device*/, u64 /*memory*/) {
  return [](const detail::HasherSetup& /*setup*/) -> std::unique_ptr<detail::KeyHasher> { refuse_gpu(); };
}

}  // namespace hyperpeel::python
