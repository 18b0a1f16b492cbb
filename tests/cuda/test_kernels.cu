#include <cub/device/device_radix_sort.cuh>
#include <cub/device/device_scan.cuh>
#include <cub/device/device_select.cuh>
#include <thrust/device_vector.h>
#include <thrust/sequence.h>

#include "cuda/test_kernels.hpp"

namespace hyperpeel::testing {
namespace {

template <class Call>
void with_workspace(cudaStream_t stream, Call call) {
  std::size_t bytes = 0;
  void* workspace = nullptr;
  const bool works = call(nullptr, bytes) == cudaSuccess &&
                     cudaMalloc(&workspace, bytes + 1) == cudaSuccess &&
                     call(workspace, bytes) == cudaSuccess && cudaStreamSynchronize(stream) == cudaSuccess;
  cudaFree(workspace);
  if (!works) throw std::runtime_error("CUB failed");
}

__global__ void __launch_bounds__(64) copy_kernel(const std::uint64_t* in, std::uint64_t* out) { *out = *in; }

__global__ void shared_kernel(unsigned last, std::uint64_t* out) {
  __shared__ volatile unsigned fixed[4];
  extern __shared__ unsigned dynamic[];
  fixed[threadIdx.x] = 1;
  static_cast<volatile unsigned*>(dynamic)[0] = 2;
  static_cast<volatile unsigned*>(dynamic)[last] = 2;
  *out = fixed[0] + static_cast<volatile unsigned*>(dynamic)[last];
}

__global__ void ticket_kernel(unsigned* counter, unsigned* tickets) {
  tickets[threadIdx.x] = atomicAdd(counter, 1);
}

__global__ void filter_kernel(cuda::FilterRef filter, const std::int32_t* keys, std::uint8_t* out) {
  out[threadIdx.x] = filter.contains(keys[threadIdx.x]) ? 1 : 0;
}

__global__ void function_kernel(cuda::FunctionRef function, const char* bytes, const std::int64_t* offsets,
                                std::uint64_t* out) {
  const unsigned i = threadIdx.x;
  const auto [value, found] = function.find(bytes + offsets[i], offsets[i + 1] - offsets[i]);
  out[i] = found ? value : ~std::uint64_t{0};
}

__global__ void real_kernel(cuda::FunctionRef function, const std::int32_t* keys, double* out) {
  out[threadIdx.x] = function.get_as<double>(keys[threadIdx.x]);
}

__global__ void rows_kernel(cuda::FunctionRef function, const std::int32_t* ids, const char* bytes,
                            const std::int64_t* offsets, const std::int32_t* days, const Instant* instants,
                            std::uint64_t* out) {
  const unsigned i = threadIdx.x;
  const ByteString name{bytes + offsets[i], static_cast<std::size_t>(offsets[i + 1] - offsets[i])};
  out[i] = function.get(columns(ids[i], name, DateTime::of(days[i], TimeUnit::days), instants[i]));
}

}  // namespace

void cub_sort(const std::uint32_t* in, std::uint32_t* out, int count, cudaStream_t stream) {
  with_workspace(stream, [&](void* workspace, std::size_t& bytes) {
    return cub::DeviceRadixSort::SortKeys(workspace, bytes, in, out, count, 0, 32, stream);
  });
}

void cub_scan(const std::uint32_t* in, std::uint32_t* out, int count, cudaStream_t stream) {
  with_workspace(stream, [&](void* workspace, std::size_t& bytes) {
    return cub::DeviceScan::ExclusiveSum(workspace, bytes, in, out, count, stream);
  });
}

void cub_unique(const std::uint32_t* in, std::uint32_t* out, int* kept, int count, cudaStream_t stream) {
  with_workspace(stream, [&](void* workspace, std::size_t& bytes) {
    return cub::DeviceSelect::Unique(workspace, bytes, in, out, kept, count, stream);
  });
}

Function index_of_thrust_sequence(int first, int count, cudaStream_t stream) {
  thrust::device_vector<int> keys(count);
  thrust::device_vector<int> values(count);
  thrust::sequence(thrust::cuda::par_nosync.on(stream), keys.begin(), keys.end(), first);
  thrust::sequence(thrust::cuda::par_nosync.on(stream), values.begin(), values.end());
  return cuda::build_function(keys, values, {}, stream);
}

cudaError_t copy_word(const void* in, std::uint64_t* out, unsigned threads, cudaStream_t stream) {
  copy_kernel<<<1, threads, 0, stream>>>(static_cast<const std::uint64_t*>(in), out);
  return cudaGetLastError();
}

cudaError_t use_shared_memory(unsigned bytes, unsigned beyond, std::uint64_t* out, cudaStream_t stream) {
  shared_kernel<<<1, 1, bytes, stream>>>(bytes / 4 - 1 + beyond, out);
  return cudaGetLastError();
}

cudaError_t opt_in_to_shared_memory(int bytes) {
  cudaFuncSetAttribute(shared_kernel, cudaFuncAttributeMaxDynamicSharedMemorySize, bytes);
  return cudaGetLastError();
}

void take_tickets(unsigned* counter, unsigned* tickets, cudaStream_t stream) {
  ticket_kernel<<<1, 32, 0, stream>>>(counter, tickets);
}

void ask_filter(cuda::FilterRef filter, const std::int32_t* keys, unsigned count, std::uint8_t* out,
                cudaStream_t stream) {
  filter_kernel<<<1, count, 0, stream>>>(filter, keys, out);
}

void ask_function(cuda::FunctionRef function, const char* bytes, const std::int64_t* offsets, unsigned count,
                  std::uint64_t* out, cudaStream_t stream) {
  function_kernel<<<1, count, 0, stream>>>(function, bytes, offsets, out);
}

void ask_for_doubles(cuda::FunctionRef function, const std::int32_t* keys, unsigned count, double* out,
                     cudaStream_t stream) {
  real_kernel<<<1, count, 0, stream>>>(function, keys, out);
}

void ask_about_rows(cuda::FunctionRef function, const std::int32_t* ids, const char* bytes,
                    const std::int64_t* offsets, const std::int32_t* days, const Instant* instants,
                    unsigned count, std::uint64_t* out, cudaStream_t stream) {
  rows_kernel<<<1, count, 0, stream>>>(function, ids, bytes, offsets, days, instants, out);
}

}  // namespace hyperpeel::testing
