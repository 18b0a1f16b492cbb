// Helpers that our own kernels share.
#pragma once

#include <algorithm>

#include "kernels.hpp"

namespace hyperpeel::detail {

namespace {

// Every file that includes this header gets its own copy, through which load_kernels() finds its other
// kernels.
__global__ void module_marker() {}
const bool kIsMarked = (module_markers().push_back(reinterpret_cast<const void*>(module_marker)), true);

}  // namespace

inline constexpr unsigned kThreads = 256;

/// Returns the blocks for a launch over `count` items. The largest grid fills any GPU; beyond that, threads
/// loop.
inline unsigned blocks_for(u64 count) {
  return static_cast<unsigned>(std::clamp<u64>(divide_up(count, kThreads), 1, 4096));
}

template <class Visit>
__device__ void for_each_index(u64 count, Visit visit) {
  for (u64 i = u64{blockIdx.x} * kThreads + threadIdx.x; i < count; i += u64{gridDim.x} * kThreads) visit(i);
}

inline __device__ unsigned long long* as_atomic(u64& word) {
  return reinterpret_cast<unsigned long long*>(&word);
}

inline __device__ void report(FirstIndex& first, u64 index) { atomicMax(as_atomic(first.inverted), ~index); }

/// Adds each thread's part to a total, with one atomic operation for each warp. Every thread of the block
/// must call it.
inline __device__ void add_up(u64& total, u64 part) {
  for (unsigned distance = 16; distance != 0; distance /= 2) part += __shfl_down_sync(~0U, part, distance);
  if (threadIdx.x % 32 == 0 && part != 0) atomicAdd(as_atomic(total), part);
}

/// Does what add_up() does, with OR.
inline __device__ void unite(u64& all, u64 bits) {
  for (unsigned distance = 16; distance != 0; distance /= 2) bits |= __shfl_down_sync(~0U, bits, distance);
  if (threadIdx.x % 32 == 0 && bits != 0) atomicOr(as_atomic(all), bits);
}

/// Reads split records as whole ones.
template <unsigned Words>
struct Gather {
  SplitRecords split;

  __host__ __device__ Record<Words> operator()(u64 index) const {
    Record<Words> record;
    record.word[0] = split.highs[index];
    for (unsigned w = 1; w < Words; ++w) record.word[w] = split.tails[index * (Words - 1) + w - 1];
    return record;
  }
};

template <unsigned Words>
__device__ bool belongs_before(const Record<Words>& a, const Record<Words>& b, bool by_value) {
  return a.precedes(b) || (by_value && a.same_key(b) && a.value() < b.value());
}

inline __device__ u64 read_integer(const Column& column, u64 index) {
  if (column.form == Form::counting) return column.counting.first + index * column.counting.step;
  const char* address = column.address(index);
  if (column.width == 8) return *reinterpret_cast<const u64*>(address);
  u64 word = *reinterpret_cast<const u8*>(address);
  if (column.width == 4) word = *reinterpret_cast<const u32*>(address);
  if (column.width == 2) word = *reinterpret_cast<const u16*>(address);
  const u64 sign = column.is_signed ? u64{1} << (8 * column.width - 1) : 0;
  return (word ^ sign) - sign;
}

inline __device__ Converted read_value(const Column& values, u64 index) {
  return values.stored(read_integer(values, index));
}

struct DeviceString {
  const char* bytes;
  u64 length;
  bool is_valid;  ///< If the offsets are not valid, the string is empty.
};

inline __device__ DeviceString read_string(const Column& column, u64 index) {
  if (column.form == Form::fixed) return {column.address(index), column.length, true};
  const auto start = static_cast<i64>(read_integer(column, index));
  const auto end = static_cast<i64>(read_integer(column, index + 1));
  const bool is_valid = start >= 0 && start <= end && (column.offsets.bytes != nullptr || start == end);
  return {column.offsets.bytes + start, is_valid ? static_cast<u64>(end - start) : 0, is_valid};
}

}  // namespace hyperpeel::detail
