// The thread pool on which every parallel step runs: hashing, counting, solving, parsing and bulk queries.
#pragma once

#include <memory>
#include <vector>

#include "support/progress.hpp"
#include "support/stopwatch.hpp"

namespace hyperpeel::detail {

/// A Trace records the processor time of every task, for the benchmarks that model more cores than the
/// machine has. A *step* is one call of ThreadPool::run(). A traced pool runs its tasks one after another, so
/// that none disturbs the timing of another.
struct Trace {
  struct Step {
    double start = 0;           ///< The seconds until the last thread would have started.
    std::vector<double> tasks;  ///< The seconds that each task took.
  };

  std::vector<Step> steps{};
  double seconds = 0;  ///< The time spent in all steps together.
  double (*clock)() = thread_seconds;
};

/// Returns whether a ThreadPool started the calling thread. None of the user's code runs on such a thread.
bool is_pool_thread();

/// Says whether the calling thread counts as a pool's, and so runs the tasks of any pool itself.
void count_as_pool_thread(bool counts);

/// Returns how many slices a step is best cut into. With several for each thread, one that is faster or
/// starts sooner runs ahead and takes more, and waits at most for one small slice at the end.
constexpr unsigned slices_for(unsigned threads) { return threads == 1 ? 1 : 8 * threads; }

/// A ThreadPool starts a thread when a step first needs it, and keeps the thread for later steps. A pool
/// whose steps all have one task, or one thread, starts nothing. In a forked child the pool starts new
/// threads. One thread at a time may use a pool. A task may use it too, and then runs the inner tasks itself.
class ThreadPool {
 public:
  /// `worker` is below the step's thread count, and no two running tasks have the same one.
  using Task = std::function<void(u64 task, unsigned worker)>;

  explicit ThreadPool(Trace* trace = nullptr);
  ~ThreadPool();

  /// Runs tasks 0 to `tasks - 1` on up to `threads` threads, the caller's among them, and waits for them. If
  /// a task throws, the others stop at their next call of `progress.advance()`, and run() throws the
  /// exception of the lowest task. The caller's thread goes on reporting progress while it waits.
  void run(u64 tasks, unsigned threads, ProgressReporter& progress, const Task& task);
  /// Runs short tasks, which report no progress.
  void run(u64 tasks, unsigned threads, const Task& task);
  /// Cuts 0 to `count - 1` into at most slices_for(threads) slices, of at least `min_per_slice` items, and
  /// runs `task(from, to)` on each.
  void run_slices(u64 count, u64 min_per_slice, unsigned threads, const std::function<void(u64, u64)>& task);

 private:
  class Threads;

  void run_in_parallel(u64 tasks, unsigned threads, ProgressReporter& progress, const Task& task);
  void forget_threads_of_parent();

  Trace* trace_;
  std::unique_ptr<Threads> threads_;  // Null until a step needs a second thread.
  bool is_running_ = false;
};

}  // namespace hyperpeel::detail
