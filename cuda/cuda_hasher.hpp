#pragma once

#include "partition/key_hasher.hpp"
#include "runtime.hpp"

namespace hyperpeel::detail {

/// Makes the GPU's hasher. Without a `stream`, it makes a stream of its own.
std::unique_ptr<GpuHasher> make_cuda_hasher(const HasherSetup& setup, const cuda::Resources& resources,
                                            std::optional<cudaStream_t> stream);

}  // namespace hyperpeel::detail
