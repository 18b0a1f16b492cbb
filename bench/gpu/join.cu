#include <cub/device/device_select.cuh>

#include "join.hpp"

namespace bench {
namespace {

struct MayMatch {
  hyperpeel::cuda::FilterRef filter;

  __device__ bool operator()(std::uint64_t key) const { return filter.contains(key); }
};

}  // namespace

cudaError_t prefilter(void* workspace, std::size_t& workspace_bytes, hyperpeel::cuda::FilterRef filter,
                      const std::uint64_t* keys, int count, std::uint64_t* kept, int* kept_count,
                      cudaStream_t stream) {
  return cub::DeviceSelect::If(workspace, workspace_bytes, keys, kept, kept_count, count, MayMatch{filter},
                               stream);
}

}  // namespace bench
