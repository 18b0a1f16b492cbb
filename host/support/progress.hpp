// The progress of one build, and the point at which its tasks are cancelled.
#pragma once

#include <atomic>
#include <chrono>

#include <hyperpeel/detail/platform/base.hpp>
#include <hyperpeel/options.hpp>

namespace hyperpeel::detail {

/// A ProgressReporter calls BuildOptions::progress, always on the thread that called the library. Every
/// function that reports throws Cancelled if the callback returns false.
class ProgressReporter {
 public:
  static constexpr std::chrono::milliseconds kInterval{50};

  /// advance() throws Stopped to unwind a task after another task has failed. ThreadPool catches it.
  struct Stopped {};

  explicit ProgressReporter(std::function<bool(const Progress&)> callback = {})
      : callback_(std::move(callback)) {}

  /// Starts a phase. If an earlier phase is running, that one is first reported as complete.
  void begin(Phase phase, u64 total);
  /// Counts finished keys, from any thread. A long task calls this often, so that it can be stopped.
  void advance(u64 keys);
  /// Reports the running phase as complete, with all of its keys done.
  void complete();

 private:
  friend class ThreadPool;

  void report();

  std::function<bool(const Progress&)> callback_;
  Phase phase_ = Phase::hash;
  bool is_in_phase_ = false;
  u64 total_ = 0;
  std::atomic<u64> done_{0};
  std::atomic<bool> is_stopping_{false};  // ThreadPool sets this while the tasks of a failed step unwind.
  std::chrono::steady_clock::time_point last_report_;
};

}  // namespace hyperpeel::detail
