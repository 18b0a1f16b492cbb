// Clocks for the build report and the benchmarks.
#pragma once

#include <chrono>
#include <ctime>

namespace hyperpeel::detail {

/// Returns the processor time that the calling thread has used, in seconds.
inline double thread_seconds() {
  timespec time{};
  ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

/// A Stopwatch adds the wall-clock time of its scope to a total, unless it is told that nobody will read
/// that.
class Stopwatch {
 public:
  explicit Stopwatch(double& seconds, bool is_wanted = true) : seconds_(is_wanted ? &seconds : nullptr) {
    if (is_wanted) start_ = std::chrono::steady_clock::now();
  }
  Stopwatch(const Stopwatch&) = delete;
  Stopwatch& operator=(const Stopwatch&) = delete;
  ~Stopwatch() {
    if (seconds_ != nullptr)
      *seconds_ += std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

 private:
  double* seconds_;
  std::chrono::steady_clock::time_point start_;
};

}  // namespace hyperpeel::detail
