#include "python/gpu.hpp"

namespace hyperpeel::python {
namespace {

[[noreturn]] void refuse_gpu() {
  throw DeviceError("this hyperpeel was built without CUDA: install it again where nvcc is on the PATH");
}

}  // namespace

int device_of(std::uintptr_t /*address*/) { refuse_gpu(); }
void wait_for_stream(int /*device*/, std::uintptr_t /*stream*/, StreamNumber /*consumer*/) { refuse_gpu(); }
void wait_for_event(int /*device*/, void* /*event*/, StreamNumber /*consumer*/) { refuse_gpu(); }
void with_stream(int /*device*/, const std::function<void(std::uintptr_t)>& /*use*/) { refuse_gpu(); }
DeviceFile upload(const detail::Structure& /*structure*/, std::optional<int> /*device*/) { refuse_gpu(); }
DeviceFile finish_on_device(detail::LocalBuild& /*build*/, std::optional<int> /*device*/) { refuse_gpu(); }
void release_device_memory() {}

std::optional<std::size_t> find_conflict_on(int /*device*/, const ConflictError& /*error*/, u64 /*seed*/,
                                            const Column& /*keys*/, const std::optional<Column>& /*values*/,
                                            unsigned /*side*/) {
  refuse_gpu();
}

std::optional<detail::KeyColumns> fetch_item_from(int /*device*/, const Column& /*column*/,
                                                  std::size_t /*index*/) {
  refuse_gpu();
}

detail::GpuHasherFactory gpu_hasher(const detail::GpuChoice& /*gpu*/, StreamNumber /*stream*/) {
  return [](const detail::HasherSetup& /*setup*/) -> std::unique_ptr<detail::GpuHasher> { refuse_gpu(); };
}

}  // namespace hyperpeel::python
