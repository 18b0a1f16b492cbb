#include "emulator/memory.hpp"

#include <sys/mman.h>

#include <cstdio>
#include <cstdlib>
#include <utility>

namespace emulator {
namespace {

constexpr u64 kAddressSpace = u64{256} << 30;
constexpr u64 kAlignment = 256;

}  // namespace

void unsupported(const std::string& what) {
  std::fprintf(stderr, "emulator: unsupported %s\n", what.c_str());
  std::abort();
}

Memory::Memory() {
  void* range = ::mmap(nullptr, kAddressSpace, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (range == MAP_FAILED) unsupported("limit on the address space");
  base_ = next_ = reinterpret_cast<u64>(range);
}

Allocation& Memory::allocate(Allocation::Kind kind, int device, u64 size) {
  Allocation allocation{kind, device, next_, std::vector(size, kGarbage)};
  allocation.bytes = allocation.storage;
  if (kind == Allocation::Kind::pinned) {
    allocation.address = reinterpret_cast<u64>(allocation.bytes.data());
  } else {
    next_ += (size / kAlignment + 17) * kAlignment;  // with a gap, for an overrun to land in
    if (!is_device_address(next_)) unsupported("amount of allocation in one process");
  }
  const u64 address = allocation.address;
  return allocations_.emplace(address, std::move(allocation)).first->second;
}

void Memory::register_host_memory(int device, std::span<std::byte> bytes) {
  const auto address = reinterpret_cast<u64>(bytes.data());
  allocations_.emplace(address, Allocation{Allocation::Kind::registered, device, address, {}, bytes});
}

void Memory::release_all(Allocation::Kind kind) {
  std::erase_if(allocations_, [&](const auto& entry) { return entry.second.kind == kind; });
  last_ = nullptr;
}

void Memory::release(u64 address) {
  allocations_.erase(address);
  last_ = nullptr;
}

void Memory::begin(const Operation& operation) {
  operation_ = operation;
  last_ = nullptr;
}

void Memory::release_in_order(u64 address) {
  const bool is_ordered = operation_.clock.covers(allocations_.at(address).uses);
  release(address);
  if (!is_ordered)
    throw Fault{cudaErrorIllegalAddress, "a free is not ordered after another stream's access"};
}

std::byte* Memory::transfer(u64 address, u64 size, bool writes) {
  for (const Transfer& other : transfers_) {
    const bool overlaps = other.address < address + size && address < other.address + other.size;
    if (overlaps && (writes || other.writes) && !operation_.clock.covers(other.place))
      throw Fault{cudaErrorLaunchFailure, "a race: copies on two streams meet"};
  }
  transfers_.push_back({address, size, writes, *operation_.clock.counts.find(operation_.stream)});
  return resolve(address, size);
}

void Memory::settle(const Clock& clock, u64 ticket) {
  std::erase_if(transfers_, [&](const Transfer& transfer) { return clock.covers(transfer.place); });
  for (auto& [address, allocation] : allocations_) {
    if (ticket < allocation.known_from && clock.covers(allocation.origin)) allocation.known_from = ticket;
    std::erase_if(allocation.uses.counts, [&](const auto& use) { return clock.covers(use); });
  }
}

bool Memory::is_device_address(u64 address) const { return address - base_ < kAddressSpace; }

Allocation* Memory::find(u64 address) {
  const auto after = allocations_.upper_bound(address);
  if (after == allocations_.begin()) return nullptr;
  Allocation& allocation = std::prev(after)->second;
  // The program's own memory may lie right behind a registered block.
  const u64 slack = allocation.kind == Allocation::Kind::registered ? 0 : 1;
  return address - allocation.address < allocation.bytes.size() + slack ? &allocation : nullptr;
}

std::byte* Memory::resolve_slowly(u64 address, u64 size) {
  Allocation* allocation = find(address);
  const auto fault = [&](const std::string& why) {
    return Fault{cudaErrorIllegalAddress, "an access of " + std::to_string(size) + " bytes " + why};
  };
  if (allocation == nullptr) {
    throw fault(is_device_address(address) ? "is out of bounds, or after a free" : "is not to device memory");
  }
  const u64 offset = address - allocation->address;
  if (size > allocation->bytes.size() - offset) {
    throw fault("at offset " + std::to_string(offset) + " is out of bounds of " +
                std::to_string(allocation->bytes.size()));
  }
  if (std::exchange(allocation->last_user, operation_.ticket) != operation_.ticket) {
    if (operation_.ticket < allocation->known_from && !operation_.clock.covers(allocation->origin))
      throw fault("is not ordered after the allocation of the memory");
    allocation->uses.counts[operation_.stream] = operation_.clock.counts.at(operation_.stream);
  }
  last_ = allocation;
  return allocation->bytes.data() + offset;
}

std::pair<u64, u64> Memory::held(Allocation::Kind kind, std::optional<int> device) const {
  std::pair<u64, u64> total;
  for (const auto& [address, allocation] : allocations_) {
    if (allocation.kind != kind || allocation.is_freed ||
        allocation.device != device.value_or(allocation.device))
      continue;
    total.first += allocation.bytes.size();
    ++total.second;
  }
  return total;
}

}  // namespace emulator
