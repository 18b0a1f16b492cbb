// Finishes a build with its table in device memory.
#pragma once

#include "device_structure.hpp"
#include "pipeline/local_build.hpp"

namespace hyperpeel::detail {

/// If the plan solves_on_device(), the table never comes to the host. Any other is built there, and then
/// copied. Without a `stream`, the result makes a stream of its own.
std::unique_ptr<DeviceStructure> finish_on_device(LocalBuild& build, const cuda::Resources& resources,
                                                  std::optional<cudaStream_t> stream);

}  // namespace hyperpeel::detail
