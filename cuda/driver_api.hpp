// Questions that the CUDA runtime cannot answer, or answers only by making a context on the current device.
// The driver is not linked, so its functions are looked up through the runtime.
#pragma once

#include <cuda_runtime_api.h>

#include <optional>

namespace hyperpeel::detail {

/// Returns whether the device has a context, and true if that cannot be told.
bool has_context(int device) noexcept;

/// Returns the device that allocated or pinned this memory, or nothing for ordinary host memory.
std::optional<int> device_that_owns(const void* pointer);

/// Loads every kernel of the module that has this one. If the driver cannot, as before that of CUDA 12.4,
/// each is still loaded at its first launch.
void load_module_of(cudaFunction_t kernel);

}  // namespace hyperpeel::detail
