// Predicts the time of a build on each back end. The host's rates are measured, and the GPU's are assumed:
// docs/gpu.md has both. The prediction decides only where keys are hashed, and never changes the file.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

/// The time to load the driver, make a context and pin some memory, with the little other work that
/// one thread must do alone.
inline constexpr double kCudaStartSeconds = 0.3;

struct Workload {
  u64 keys = 1;
  unsigned words = 1;    ///< A record has this many words.
  double key_bytes = 8;  ///< A key takes this many bytes on average, with its value and its offset.
  bool are_strings = false;
  unsigned threads = 1;
  /// Says whether all the records fit the device, so that solvers can fetch them from there.
  bool stays_on_device = true;
  double start_seconds = kCudaStartSeconds;
  bool solves_on_device = false;
};

/// Costs are in nanoseconds a key, for a whole build.
struct Costs {
  double cpu;
  double gpu;           ///< For keys in host memory, and includes starting CUDA.
  double device_keys;   ///< For keys on the device, in a process that has started CUDA.
  double device_table;  ///< For keys on the device, and a table that is wanted there too.
};

Costs model_costs(const Workload& work);

}  // namespace hyperpeel::detail
