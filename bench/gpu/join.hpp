// The device code of a join's prefilter.
#pragma once

#include <hyperpeel/cuda.hpp>

namespace bench {

/// Copies the keys that the filter accepts, and counts them. With a null workspace, it only sizes that.
cudaError_t prefilter(void* workspace, std::size_t& workspace_bytes, hyperpeel::cuda::FilterRef filter,
                      const std::uint64_t* keys, int count, std::uint64_t* kept, int* kept_count,
                      cudaStream_t stream);

}  // namespace bench
