// `devices --check` takes each path through the CUDA back end, and compares the result with the CPU's.
#pragma once

#include "partition/device_check.hpp"

namespace hyperpeel::detail {

/// Runs the checks on the current device, up to `most_keys`, and tells of each as it ends. After a failure,
/// those with the most keys are skipped.
void check_device(std::uint64_t most_keys, const DeviceCheckListener& tell);

}  // namespace hyperpeel::detail
