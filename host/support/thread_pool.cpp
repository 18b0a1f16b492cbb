#include "support/thread_pool.hpp"

#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "support/forks.hpp"

namespace hyperpeel::detail {
namespace {

thread_local bool this_is_pool_thread = false;

/// Spins for about as long as it takes to wake a sleeping CPU, because the next step often comes sooner.
template <class Condition>
void spin_until(const Condition& holds) {
  const auto limit = std::chrono::steady_clock::now() + std::chrono::microseconds(300);
  while (!holds() && std::chrono::steady_clock::now() < limit) std::this_thread::yield();
}

}  // namespace

/// The pool's threads are workers 1, 2 and so on; the caller is worker 0. They form a binary tree, in which
/// each thread starts and joins its two children: one thread would take milliseconds to start a hundred.
class ThreadPool::Threads {
 public:
  ~Threads() { begin_step(0, nullptr); }

  /// Has each worker from 1 below `workers` call `work`, which must not throw. No workers ends the threads.
  void begin_step(unsigned workers, const std::function<void(unsigned)>* work) {
    {
      const std::lock_guard lock(mutex_);
      work_ = work;
      workers_ = workers;
      ++step_;
    }
    step_has_begun_.notify_all();
    start_children(0, workers, children_);
  }

  /// Lets no more workers join the step, and returns whether the others have left it within the timeout.
  bool end_step(std::chrono::milliseconds timeout) {
    const auto is_idle = [&] { return working_ == 0; };
    spin_until(is_idle);
    std::unique_lock lock(mutex_);
    work_ = nullptr;
    return step_has_ended_.wait_for(lock, timeout, is_idle);
  }

  ForkDetector fork_detector;

 private:
  void start_children(unsigned parent, unsigned workers, std::vector<std::jthread>& children) try {
    for (auto child = static_cast<unsigned>(2 * parent + 1 + children.size());
         child < std::min(workers, 2 * parent + 3); ++child)
      children.emplace_back(&Threads::serve, this, child);
  } catch (const std::exception&) {
    return;  // The system has no more threads to give, so those that did start share the work.
  }

  void serve(unsigned worker) {
    this_is_pool_thread = true;
    std::vector<std::jthread> children;
    for (u64 seen = 0;;) {
      const auto is_new_step = [&] { return step_ != seen; };
      spin_until(is_new_step);
      std::unique_lock lock(mutex_);
      step_has_begun_.wait(lock, is_new_step);
      seen = step_;
      const unsigned workers = workers_;
      if (workers == 0) return;
      const std::function<void(unsigned)>* work = worker < workers ? work_ : nullptr;
      ++working_;
      lock.unlock();
      start_children(worker, workers, children);
      if (work != nullptr) (*work)(worker);
      lock.lock();
      if (--working_ == 0) step_has_ended_.notify_one();
    }
  }

  std::mutex mutex_;
  std::condition_variable step_has_begun_;
  std::condition_variable step_has_ended_;
  const std::function<void(unsigned)>* work_ = nullptr;
  unsigned workers_ = 0;
  std::atomic<u64> step_{0};
  std::atomic<unsigned> working_{0};
  std::vector<std::jthread> children_;  // This member comes last, so that the threads end before the rest.
};

bool is_pool_thread() { return this_is_pool_thread; }
void count_as_pool_thread(bool counts) { this_is_pool_thread = counts; }

ThreadPool::ThreadPool(Trace* trace) : trace_(trace) {}
ThreadPool::~ThreadPool() { forget_threads_of_parent(); }

/// A forked child has none of its parent's threads, and their mutex may be locked for good. The child can
/// neither use nor destroy that state, so it leaks its copy.
void ThreadPool::forget_threads_of_parent() {
  if (threads_ && !threads_->fork_detector.is_this_process()) std::ignore = threads_.release();
}

void ThreadPool::run(u64 tasks, unsigned threads, ProgressReporter& progress, const Task& task) {
  if (trace_ == nullptr) return run_in_parallel(tasks, threads, progress, task);
  const double begin = trace_->clock();
  run_in_parallel(tasks, threads, progress, [](u64 /*task*/, unsigned /*worker*/) {});
  Trace::Step step{(trace_->clock() - begin) * bit_width(std::min<u64>(threads, tasks)), {}};
  for (u64 index = 0; index < tasks; ++index) {
    const double start = trace_->clock();
    task(index, static_cast<unsigned>(index % threads));
    step.tasks.push_back(trace_->clock() - start);
  }
  trace_->steps.push_back(std::move(step));
  trace_->seconds += trace_->clock() - begin;
}

void ThreadPool::run(u64 tasks, unsigned threads, const Task& task) {
  ProgressReporter silent;
  run(tasks, threads, silent, task);
}

void ThreadPool::run_slices(u64 count, u64 min_per_slice, unsigned threads,
                            const std::function<void(u64, u64)>& task) {
  const u64 slices = std::clamp<u64>(count / min_per_slice, 1, slices_for(threads));
  if (slices == 1) return task(0, count);
  run(slices, threads,
      [&](u64 slice, unsigned /*worker*/) { task(count * slice / slices, count * (slice + 1) / slices); });
}

void ThreadPool::run_in_parallel(u64 tasks, unsigned threads, ProgressReporter& progress, const Task& task) {
  const auto workers = static_cast<unsigned>(std::min<u64>(threads, tasks));
  if (workers <= 1 || is_pool_thread() || is_running_) {
    for (u64 index = 0; index < tasks; ++index) task(index, 0);
    return;
  }
  std::mutex mutex;
  std::exception_ptr error;
  u64 failed_task = 0;
  const auto catching = [&](u64 index, const auto& action) {
    try {
      action();
    } catch (const ProgressReporter::Stopped&) {
      return;
    } catch (...) {
      const std::lock_guard lock(mutex);
      if (!error || index < failed_task)
        std::tie(error, failed_task) = std::pair(std::current_exception(), index);
      progress.is_stopping_ = true;
    }
  };
  std::atomic<u64> next{0};
  const std::function<void(unsigned)> work = [&](unsigned worker) {
    for (u64 index = 0; !progress.is_stopping_ && (index = next++) < tasks;)
      catching(index, [&] { task(index, worker); });
  };

  forget_threads_of_parent();
  if (!threads_) threads_ = std::make_unique<Threads>();
  is_running_ = true;
  threads_->begin_step(workers, &work);
  work(0);
  while (!threads_->end_step(ProgressReporter::kInterval)) catching(0, [&] { progress.advance(0); });
  is_running_ = progress.is_stopping_ = false;
  if (error) std::rethrow_exception(error);
}

}  // namespace hyperpeel::detail
