#include "support/pages.hpp"

#include <sys/mman.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include <algorithm>
#include <new>

#ifndef __has_feature
#define __has_feature(feature) 0  // NOLINT(bugprone-reserved-identifier): as compilers that have it
#endif

namespace hyperpeel::detail {
namespace {

constexpr std::size_t kCacheLine = 64;

// AddressSanitizer guards the heap but not the ends of a mapping, so under it every buffer comes from the
// heap.
#if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer)
constexpr std::size_t kMappedFrom = ~std::size_t{0};

std::byte* allocate_on_heap(std::size_t bytes) {
  return static_cast<std::byte*>(::operator new(bytes, std::align_val_t{kCacheLine}));
}
void free_on_heap(std::byte* data) { ::operator delete(data, std::align_val_t{kCacheLine}); }
#else
constexpr std::size_t kMappedFrom = kHugePage / 4;

/// Aligns a plain allocation, and keeps the distance from its start in the byte before the result. An aligned
/// allocation would miss the heap's cache of small blocks, and take several times as long.
std::byte* allocate_on_heap(std::size_t bytes) {
  auto* start = static_cast<std::byte*>(::operator new(bytes + kCacheLine));
  const std::size_t distance = kCacheLine - reinterpret_cast<std::uintptr_t>(start) % kCacheLine;
  start[distance - 1] = static_cast<std::byte>(distance);
  return start + distance;
}

void free_on_heap(std::byte* data) { ::operator delete(data - std::to_integer<std::size_t>(data[-1])); }
#endif

/// Rounds a length up to whole pages. The last one is huge if at least a quarter of it is wanted, since it is
/// then cheaper than small ones.
std::size_t mapped_length(std::size_t bytes) {
  return round_up(bytes, bytes % kHugePage >= kHugePage / 4 ? kHugePage : kLargestPage);
}

std::byte* map_aligned(std::size_t length) {
  void* mapped = ::mmap(nullptr, length + kHugePage, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();
  const auto address = reinterpret_cast<std::uintptr_t>(mapped);
  const std::size_t before = round_up(address, kHugePage) - address;
  std::byte* data = static_cast<std::byte*>(mapped) + before;
  if (before != 0) ::munmap(mapped, before);
  ::munmap(data + length, kHugePage - before);
#ifdef MADV_HUGEPAGE
  ::madvise(data, length, MADV_HUGEPAGE);
#endif
  return data;
}

}  // namespace

void first_touch([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_POPULATE_WRITE
  const auto address = reinterpret_cast<std::uintptr_t>(data);
  const u64 start = round_up(address, kLargestPage);
  const u64 end = (address + bytes) / kLargestPage * kLargestPage;
  // If this fails, ordinary page faults do the work later.
  if (start < end)
    ::madvise(static_cast<std::byte*>(data) + (start - address), end - start, MADV_POPULATE_WRITE);
#endif
}

Pages::Pages(std::size_t bytes, bool is_zeroed) {
  const bool shares = !is_zeroed && bytes >= kMappedFrom && bytes <= kHugePage / 4 * 3;
  shares ? take_from_shared_page(bytes) : allocate(bytes, is_zeroed);
}

void Pages::release() {
  size_ >= kMappedFrom ? static_cast<void>(::munmap(data_, mapped_length(size_))) : free_on_heap(data_);
}

void Pages::allocate(std::size_t bytes, bool is_zeroed) {
  data_ = bytes >= kMappedFrom ? map_aligned(mapped_length(bytes)) : allocate_on_heap(bytes);
  size_ = bytes;
  if (is_zeroed && bytes < kMappedFrom) std::memset(data_, 0, bytes);
}

/// A worker has several buffers of under a huge page, and would have to clear a whole one for each.
void Pages::take_from_shared_page(std::size_t bytes) {
  thread_local std::weak_ptr<Pages> latest;
  thread_local std::size_t used = 0;
  shared_ = latest.lock();
  if (!shared_ || used + bytes > kHugePage) {
    shared_.reset();
    latest = shared_ = std::make_shared<Pages>(kHugePage, false);
    used = 0;
  }
  data_ = shared_->data() + used;
  size_ = bytes;
  used += round_up(bytes, kLargestPage);
}

void Pages::start_small(std::size_t bytes) {
  *this = Pages();
  allocate(bytes, false);
#ifdef MADV_NOHUGEPAGE
  if (size_ >= kMappedFrom) ::madvise(data_, kLargestPage, MADV_NOHUGEPAGE);
#endif
}

void return_free_heap() {
#ifdef __GLIBC__
  ::malloc_trim(0);
#endif
}

void discard(std::span<std::byte> part) {
  if (part.size() >= kMappedFrom) ::madvise(part.data(), part.size(), MADV_DONTNEED);
}

std::span<u64> Arena::take(std::size_t words) {
  // Blocks are so large that the unused end of each does not matter: pages that are never touched cost
  // nothing.
  const std::size_t bytes = round_up(words * 8, 64);
  leaves_gaps_ |= bytes > 2 * kHugePage;
  while (current_ < blocks_.size() && used_ + bytes > blocks_[current_].size()) {
    ++current_;
    used_ = 0;
  }
  if (current_ == blocks_.size()) {
    const std::size_t usual = blocks_.empty() ? 0 : kHugePage << std::min(9UL, blocks_.size() + 2);
    blocks_.emplace_back(std::max(bytes, usual), false);
  }
  auto* data = reinterpret_cast<u64*>(blocks_[current_].data() + used_);
  used_ += bytes;
  return {data, words};
}

void Arena::rewind() {
  // The blocks are not reused after large requests. Those would skip pages that are already resident, and so
  // hold more memory than the budget counts.
  if (std::exchange(leaves_gaps_, false)) blocks_.clear();
  current_ = used_ = 0;
}

}  // namespace hyperpeel::detail
