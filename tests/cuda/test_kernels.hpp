// Device code that only the tests need. It is kept apart from them, as nvcc is slow on GoogleTest.
#pragma once

#include <hyperpeel/cuda.hpp>

namespace hyperpeel::testing {

// CUB and Thrust on their own. Each waits for the stream.
void cub_sort(const std::uint32_t* in, std::uint32_t* out, int count, cudaStream_t stream);
void cub_scan(const std::uint32_t* in, std::uint32_t* out, int count, cudaStream_t stream);
void cub_unique(const std::uint32_t* in, std::uint32_t* out, int* kept, int count, cudaStream_t stream);

/// From a thrust::device_vector that Thrust has filled with first, first + 1, ...
Function index_of_thrust_sequence(int first, int count, cudaStream_t stream);

/// *out = *in, on each thread of one block.
cudaError_t copy_word(const void* in, std::uint64_t* out, unsigned threads, cudaStream_t stream);

/// Writes to the last word of so much dynamic shared memory, or `beyond` words further, and to 16 static
/// bytes. *out is then 3, unless the two overlap.
cudaError_t use_shared_memory(unsigned bytes, unsigned beyond, std::uint64_t* out, cudaStream_t stream);
cudaError_t opt_in_to_shared_memory(int bytes);

/// Each thread of one warp writes its place in the order of an atomic operation.
void take_tickets(unsigned* counter, unsigned* tickets, cudaStream_t stream);

/// A caller's own kernels.
void ask_filter(cuda::FilterRef filter, const std::int32_t* keys, unsigned count, std::uint8_t* out,
                cudaStream_t stream);
void ask_function(cuda::FunctionRef function, const char* bytes, const std::int64_t* offsets, unsigned count,
                  std::uint64_t* out, cudaStream_t stream);
void ask_for_doubles(cuda::FunctionRef function, const std::int32_t* keys, unsigned count, double* out,
                     cudaStream_t stream);
void ask_about_rows(cuda::FunctionRef function, const std::int32_t* ids, const char* bytes,
                    const std::int64_t* offsets, const std::int32_t* days, const Instant* instants,
                    unsigned count, std::uint64_t* out, cudaStream_t stream);

}  // namespace hyperpeel::testing
