#include <algorithm>

#include "probes.hpp"

namespace bench {
namespace {

constexpr unsigned kThreads = 256;

template <class Visit>
__global__ void __launch_bounds__(kThreads) visit_each(u64 count, Visit visit) {
  for (u64 i = u64{blockIdx.x} * kThreads + threadIdx.x; i < count; i += u64{gridDim.x} * kThreads) visit(i);
}

template <class Test>
__global__ void __launch_bounds__(kThreads) count_each(u64 count, Test test, u64* total) {
  unsigned long long passed = 0;
  for (u64 i = u64{blockIdx.x} * kThreads + threadIdx.x; i < count; i += u64{gridDim.x} * kThreads)
    passed += test(i) ? 1 : 0;
  atomicAdd(reinterpret_cast<unsigned long long*>(total), passed);
}

unsigned blocks_for(u64 count, u64 most) {
  return static_cast<unsigned>(std::min(count / kThreads + 1, most));
}

template <class Visit>
cudaError_t launch_for_each(u64 count, cudaStream_t stream, Visit visit) {
  visit_each<<<blocks_for(count, u64{1} << 30), kThreads, 0, stream>>>(count, visit);
  return cudaGetLastError();
}

template <class Test>
cudaError_t launch_count(u64 count, u64* total, cudaStream_t stream, Test test) {
  if (const cudaError_t status = cudaMemsetAsync(total, 0, sizeof *total, stream); status != cudaSuccess)
    return status;
  count_each<<<blocks_for(count, 1024), kThreads, 0, stream>>>(count, test, total);
  return cudaGetLastError();
}

__device__ u64 scramble(u64 word) {
  word = (word ^ word >> 32) * 0x9e3779b97f4a7c15;
  word = (word ^ word >> 29) * 0xd1b54a32d192ed03;
  return word ^ word >> 32;
}

/// Returns the bit that a key has in one word of its block. `pattern` has five bits for each word.
__device__ u32 bit_in(unsigned word, u64 pattern) { return 1U << (pattern >> 5 * word & 31); }

}  // namespace

cudaError_t launch_sequence(u64* out, u64 first, u64 count, cudaStream_t stream) {
  return launch_for_each(count, stream, [=] __device__(u64 i) { out[i] = first + i; });
}

cudaError_t launch_count_true(const bool* answers, u64 count, u64* total, cudaStream_t stream) {
  return launch_count(count, total, stream, [=] __device__(u64 i) { return answers[i]; });
}

cudaError_t launch_count_in_place(const u64* values, u64 count, u64* total, cudaStream_t stream) {
  return launch_count(count, total, stream, [=] __device__(u64 i) { return values[i] == i; });
}

cudaError_t launch_random_reads(const u64* keys, u64 count, const unsigned char* table, u64 bytes,
                                bool are_three, bool* answers, cudaStream_t stream) {
  return launch_for_each(count, stream, [=] __device__(u64 i) {
    const u64 hash = scramble(keys[i]);
    unsigned sum = table[__umul64hi(hash, bytes)];
    if (are_three) sum ^= table[__umul64hi(hash << 16, bytes)] ^ table[__umul64hi(hash << 32, bytes)];
    answers[i] = sum == 0;
  });
}

cudaError_t launch_bloom_add(SectorBloom filter, const u64* keys, u64 count, cudaStream_t stream) {
  // Eight neighbouring threads share a key, so that their atomic operations reach memory as one.
  return launch_for_each(8 * count, stream, [=] __device__(u64 i) {
    const u64 hash = scramble(keys[i / 8]);
    atomicOr(&filter.words[8 * __umul64hi(hash, filter.blocks) + i % 8], bit_in(i % 8, scramble(hash)));
  });
}

cudaError_t launch_bloom_query(SectorBloom filter, const u64* keys, u64 count, bool* answers,
                               cudaStream_t stream) {
  return launch_for_each(count, stream, [=] __device__(u64 i) {
    const u64 hash = scramble(keys[i]);
    const u64 pattern = scramble(hash);
    const auto* block = reinterpret_cast<const uint4*>(filter.words + 8 * __umul64hi(hash, filter.blocks));
    u32 missing = 0;
    for (unsigned half = 0; half < 2; ++half) {
      const uint4 four = block[half];
      missing |= (bit_in(4 * half, pattern) & ~four.x) | (bit_in(4 * half + 1, pattern) & ~four.y) |
                 (bit_in(4 * half + 2, pattern) & ~four.z) | (bit_in(4 * half + 3, pattern) & ~four.w);
    }
    answers[i] = missing == 0;
  });
}

}  // namespace bench
