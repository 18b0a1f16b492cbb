// Plain kernels that make keys and count answers, and that show what the card's memory allows. None waits.
#pragma once

#include <cuda_runtime_api.h>

#include <hyperpeel/detail/platform/base.hpp>

namespace bench {

using hyperpeel::detail::u32;
using hyperpeel::detail::u64;

cudaError_t launch_sequence(u64* out, u64 first, u64 count, cudaStream_t stream);

/// Sets *total to the number of answers that are true.
cudaError_t launch_count_true(const bool* answers, u64 count, u64* total, cudaStream_t stream);
/// Sets *total to the number of values that equal their own index.
cudaError_t launch_count_in_place(const u64* values, u64 count, u64* total, cudaStream_t stream);

/// Reads one random byte of the table for each key, or three, and writes a bool: a query without its
/// arithmetic.
cudaError_t launch_random_reads(const u64* keys, u64 count, const unsigned char* table, u64 bytes,
                                bool are_three, bool* answers, cudaStream_t stream);

/// A SectorBloom is a blocked Bloom filter whose block is one sector of the card's memory, 32 bytes. A key
/// sets one bit in each of its block's eight words.
struct SectorBloom {
  u32* words;
  u64 blocks;
};

cudaError_t launch_bloom_add(SectorBloom filter, const u64* keys, u64 count, cudaStream_t stream);
cudaError_t launch_bloom_query(SectorBloom filter, const u64* keys, u64 count, bool* answers,
                               cudaStream_t stream);

}  // namespace bench
