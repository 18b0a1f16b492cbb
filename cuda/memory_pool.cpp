// The library's own pool of device memory, one for each device. CUDA's default pool gives all its idle memory
// back whenever the host waits, and mapping that again would take longer than a build's kernels.
#include <map>
#include <mutex>

#include "runtime.hpp"

namespace hyperpeel::detail {
namespace {

/// Between builds a pool keeps at most one part in this many of its device's memory.
constexpr u64 kKeptShare = 16;

/// A pool is never destroyed, and outlives a cudaDeviceReset.
struct Pools {
  std::mutex mutex;
  std::map<int, cudaMemPool_t> by_device;
};

Pools& pools() {
  static Pools& all = *new Pools;
  return all;
}

u64 attribute_of(cudaMemPool_t pool, cudaMemPoolAttr attribute) noexcept {
  u64 bytes = 0;
  if (pool != nullptr) succeeded(cudaMemPoolGetAttribute(pool, attribute, &bytes));
  return bytes;
}

}  // namespace

MemoryPool::MemoryPool(int device) {
  int is_supported = 0;
  check(cudaDeviceGetAttribute(&is_supported, cudaDevAttrMemoryPoolsSupported, device),
        "asking about memory pools");
  if (is_supported == 0) return;
  const std::lock_guard lock(pools().mutex);
  cudaMemPool_t& pool = pools().by_device[device];
  if (pool == nullptr) {
    std::size_t free = 0;
    std::size_t total = 0;
    check(cudaMemGetInfo(&free, &total), "asking about free memory");
    cudaMemPoolProps properties{};
    properties.allocType = cudaMemAllocationTypePinned;
    properties.location.type = cudaMemLocationTypeDevice;
    properties.location.id = device;
    cudaMemPool_t made = nullptr;
    check(cudaMemPoolCreate(&made, &properties), "creating a memory pool");
    u64 kept = total / kKeptShare;
    check(cudaMemPoolSetAttribute(made, cudaMemPoolAttrReleaseThreshold, &kept), "creating a memory pool");
    pool = made;
  }
  pool_ = pool;
}

cudaError_t MemoryPool::allocate(void** memory, std::size_t bytes, cudaStream_t stream) const noexcept {
  return pool_ != nullptr ? cudaMallocFromPoolAsync(memory, bytes, pool_, stream) : cudaMalloc(memory, bytes);
}

void MemoryPool::free(void* memory, cudaStream_t stream) const noexcept {
  succeeded(pool_ != nullptr ? cudaFreeAsync(memory, stream) : cudaFree(memory));
}

u64 MemoryPool::idle_bytes() const noexcept {
  const u64 reserved = attribute_of(pool_, cudaMemPoolAttrReservedMemCurrent);
  return reserved - std::min(reserved, attribute_of(pool_, cudaMemPoolAttrUsedMemCurrent));
}

bool MemoryPool::keeps_too_much() const noexcept {
  return idle_bytes() > attribute_of(pool_, cudaMemPoolAttrReleaseThreshold);
}

void MemoryPool::trim() const noexcept {
  if (pool_ != nullptr) succeeded(cudaMemPoolTrimTo(pool_, 0));
}

}  // namespace hyperpeel::detail

void hyperpeel::cuda::release_memory() {
  std::unique_lock lock(detail::pools().mutex);
  const auto pools = detail::pools().by_device;
  lock.unlock();
  for (const auto& [device, pool] : pools) {
    if (pool == nullptr) continue;
    const detail::DeviceGuard guard(device);
    // A pool gives up only what the host knows to be free, and the streams that freed it may be gone.
    detail::check(cudaDeviceSynchronize(), "waiting for the device");
    detail::check(cudaMemPoolTrimTo(pool, 0), "emptying a memory pool");
  }
}
