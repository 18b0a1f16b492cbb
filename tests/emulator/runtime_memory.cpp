// The runtime's entry points for memory and copies. One that is missing is an error at link time.
#include <cuda_runtime_api.h>

#include <cstring>

#include "emulator/device.hpp"

using namespace emulator;

namespace {

u64 address_of(const void* pointer) { return reinterpret_cast<u64>(pointer); }

Allocation& allocate(Device& device, Allocation::Kind kind, std::size_t size, void** out) {
  const bool is_pinned = kind == Allocation::Kind::pinned;
  const u64 total = device.memory.held(kind).first + size;
  device.counters.pinnings += is_pinned ? 1 : 0;
  require(is_pinned ? total <= device.settings.pinned_memory : size <= device.free_memory(current_device),
          cudaErrorMemoryAllocation);
  if (!is_pinned) device.counters.peak_memory = std::max(device.counters.peak_memory, total);
  device.counters.allocations += is_pinned ? 0 : 1;
  Allocation& allocation =
      device.memory.allocate(kind, current_device, std::max<std::size_t>(size, is_pinned ? 1 : 0));
  std::memcpy(static_cast<void*>(out), &allocation.address, sizeof allocation.address);
  return allocation;
}

Allocation& owned(Device& device, Allocation::Kind kind, void* pointer) {
  Allocation* allocation = device.memory.find(address_of(pointer));
  require(allocation != nullptr && allocation->address == address_of(pointer) && allocation->kind == kind &&
          !allocation->is_freed);
  return *allocation;
}

cudaError_t free_now(Allocation::Kind kind, void* pointer) {
  return call(
      [&](Device& device) {
        if (pointer == nullptr) return;
        const u64 address = owned(device, kind, pointer).address;
        device.wait_for_all();
        device.memory.release(address);
      },
      Call::releases);
}

/// Pageable memory is read at the call, and a copy into it is waited for. All else is left to the stream.
void copy(Device& device, void* to, const void* from, std::size_t size, cudaMemcpyKind kind,
          const Device::Stream& stream) {
  if (size == 0) return;
  ++device.counters.operations;
  const bool to_device = device.memory.is_device_address(address_of(to));
  const bool from_device = device.memory.is_device_address(address_of(from));
  require(kind == cudaMemcpyDefault || kind == (from_device ? 2 : 0) + (to_device ? 1 : 0));
  const auto is_pageable = [&](const void* pointer) {
    return !device.memory.is_device_address(address_of(pointer)) &&
           device.memory.find(address_of(pointer)) == nullptr;
  };
  const bool to_pageable = is_pageable(to);
  std::vector<std::byte> staged;
  if (is_pageable(from))
    staged.assign(static_cast<const std::byte*>(from), static_cast<const std::byte*>(from) + size);

  device.enqueue(stream, [=, &device, staged = std::move(staged)] {
    const std::byte* source =
        staged.empty() ? device.memory.transfer(address_of(from), size, false) : staged.data();
    std::byte* target =
        to_pageable ? static_cast<std::byte*>(to) : device.memory.transfer(address_of(to), size, true);
    std::memmove(target, source, size);
    if (to_device == from_device) return;
    (to_device ? device.counters.bytes_to_device : device.counters.bytes_to_host) += size;
    if (to_pageable || !staged.empty()) device.counters.pageable_bytes += size;
    const auto& watcher = from_device ? device.settings.on_download : device.settings.on_upload;
    if (watcher) watcher({target, size});
  });
  if (!to_pageable) return;
  ++device.counters.waits;
  device.wait(Device::end_of(stream));
}

}  // namespace

cudaError_t cudaMalloc(void** devPtr, size_t size) {
  return call([&](Device& device) {
    allocate(device, Allocation::Kind::device, size, devPtr);
    ++device.counters.driver_allocations;
  });
}

cudaError_t cudaMallocHost(void** ptr, size_t size) {
  return call([&](Device& device) { allocate(device, Allocation::Kind::pinned, size, ptr); });
}

cudaError_t cudaHostRegister(void* ptr, size_t size, unsigned /*flags*/) {
  return call([&](Device& device) {
    ++device.counters.pinnings;
    require(device.memory.find(address_of(ptr)) == nullptr, cudaErrorHostMemoryAlreadyRegistered);
    require(device.memory.held(Allocation::Kind::registered).first + size <= device.settings.pinned_memory,
            cudaErrorMemoryAllocation);
    device.memory.register_host_memory(current_device, {static_cast<std::byte*>(ptr), size});
  });
}

cudaError_t cudaHostUnregister(void* ptr) { return free_now(Allocation::Kind::registered, ptr); }

cudaError_t cudaMemPoolCreate(cudaMemPool_t* memPool, const cudaMemPoolProps* poolProps) {
  return call([&](Device& device) {
    require(device.settings.has_memory_pools, cudaErrorNotSupported);
    require(poolProps->allocType == cudaMemAllocationTypePinned &&
            poolProps->location.type == cudaMemLocationTypeDevice);
    *memPool = &device.pools.emplace_back(CUmemPoolHandle_st{poolProps->location.id});
  });
}

cudaError_t cudaMemPoolSetAttribute(cudaMemPool_t memPool, cudaMemPoolAttr attr, void* value) {
  if (attr != cudaMemPoolAttrReleaseThreshold) unsupported("pool attribute " + std::to_string(attr));
  return call([&](Device&) { memPool->threshold = *static_cast<const u64*>(value); });
}

cudaError_t cudaMemPoolGetAttribute(cudaMemPool_t memPool, cudaMemPoolAttr attr, void* value) {
  const std::map<cudaMemPoolAttr, u64 CUmemPoolHandle_st::*> members = {
      {cudaMemPoolAttrReleaseThreshold, &CUmemPoolHandle_st::threshold},
      {cudaMemPoolAttrReservedMemCurrent, &CUmemPoolHandle_st::reserved},
      {cudaMemPoolAttrUsedMemCurrent, &CUmemPoolHandle_st::used}};
  if (!members.contains(attr)) unsupported("pool attribute " + std::to_string(attr));
  return call([&](Device&) { *static_cast<u64*>(value) = memPool->*members.at(attr); });
}

cudaError_t cudaMemPoolTrimTo(cudaMemPool_t memPool, size_t minBytesToKeep) {
  return call([&](Device&) { memPool->trim_to(minBytesToKeep); });
}

cudaError_t cudaMallocFromPoolAsync(void** ptr, size_t size, cudaMemPool_t memPool, cudaStream_t stream) {
  return call([&](Device& device) {
    require(device.settings.has_memory_pools, cudaErrorNotSupported);
    const Device::Stream ordered = device.stream(stream);
    CUmemPoolHandle_st& pool = memPool != nullptr ? *memPool : device.pools.at(ordered->device);
    const u64 reused = std::min<u64>(size, pool.reserved - pool.used);
    require(size - reused <= device.free_memory(current_device), cudaErrorMemoryAllocation);
    pool.reserved -= reused;
    Allocation& allocation = allocate(device, Allocation::Kind::device, size, ptr);
    device.counters.driver_allocations += reused < size ? 1 : 0;
    pool.reserved += size;
    pool.used += size;
    device.pool_of[allocation.address] = &pool;
    allocation.device = pool.device;
    device.enqueue(ordered, [] {});
    allocation.origin.counts[ordered->number] = Device::end_of(ordered).position;
    allocation.known_from = ~u64{0};
  });
}

cudaError_t cudaMallocAsync(void** devPtr, size_t size, cudaStream_t hStream) {
  return cudaMallocFromPoolAsync(devPtr, size, nullptr, hStream);
}

cudaError_t cudaFree(void* devPtr) { return free_now(Allocation::Kind::device, devPtr); }
cudaError_t cudaFreeHost(void* ptr) { return free_now(Allocation::Kind::pinned, ptr); }

cudaError_t cudaFreeAsync(void* devPtr, cudaStream_t hStream) {
  return call(
      [&](Device& device) {
        const Device::Stream stream = device.stream(hStream);
        Allocation& allocation = owned(device, Allocation::Kind::device, devPtr);
        allocation.is_freed = true;
        const u64 bytes = allocation.bytes.size();
        device.enqueue(stream, [&device, devPtr] { device.memory.release_in_order(address_of(devPtr)); });
        if (const auto owner = device.pool_of.extract(address_of(devPtr))) {
          owner.mapped()->used -= bytes;
          owner.mapped()->pending.emplace_back(Device::end_of(stream).clock, bytes);
        }
      },
      Call::releases);
}

cudaError_t cudaMemcpyAsync(void* dst, const void* src, size_t count, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  return call([&](Device& device) { copy(device, dst, src, count, kind, device.stream(stream)); });
}

cudaError_t cudaMemcpy(void* dst, const void* src, size_t count, cudaMemcpyKind kind) {
  return call([&](Device& device) {
    const Device::Stream stream = device.stream(nullptr);
    copy(device, dst, src, count, kind, stream);
    device.wait(Device::end_of(stream));
  });
}

cudaError_t cudaMemsetAsync(void* devPtr, int value, size_t count, cudaStream_t stream) {
  return call([&](Device& device) {
    if (count == 0) return;
    ++device.counters.operations;
    device.enqueue(device.stream(stream), [=, &device] {
      std::memset(device.memory.resolve(address_of(devPtr), count), value, count);
    });
  });
}

cudaError_t cudaMemGetInfo(size_t* free, size_t* total) {
  return call([&](Device& device) {
    *total = device.settings.memory;
    *free = device.free_memory(current_device);
  });
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* ptr) {
  return call([&](Device& device) {
    const Allocation* allocation = device.memory.find(address_of(ptr));
    *attributes = {};
    if (allocation == nullptr) return;
    attributes->type =
        device.memory.is_device_address(address_of(ptr)) ? cudaMemoryTypeDevice : cudaMemoryTypeHost;
    attributes->device = allocation->device;
  });
}
