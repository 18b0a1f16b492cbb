// Predicts the time of a build from keys in host memory, on each back end. The host's rates are measured, and
// a card's follow from its properties. The prediction decides only where keys are hashed, and never changes
// the file.
#pragma once

#include <limits>

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

/// The time to load the driver, make a context and pin some memory, with the little other work that
/// one thread must do alone.
inline constexpr double kCudaStartSeconds = 0.3;

/// What a card does in a nanosecond. By default it is faster than any real one.
struct CardRates {
  double memory_bytes = std::numeric_limits<double>::infinity();
  double instructions = std::numeric_limits<double>::infinity();  ///< Counts those of each thread.
  double bus_bytes = 24;
};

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
  double solving_time = 1;  ///< See Limits::solving_time.
};

bool is_faster_on(const CardRates& card, const Workload& work);

}  // namespace hyperpeel::detail
