#include "support/crew.hpp"

#include <algorithm>
#include <condition_variable>
#include <ctime>
#include <mutex>
#include <thread>
#include <vector>

#include <hyperpeel/error.hpp>

namespace hyperpeel::detail {
namespace {

constexpr std::chrono::milliseconds kReportInterval{50};

/// Unwinds a task because another one failed.
struct Stopped {};

/// The crew that started this thread, if one did. Its helpers never call its callback.
thread_local const Crew* employer = nullptr;

}  // namespace

double thread_seconds() {
  timespec time{};
  ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

bool is_helper_thread() { return employer != nullptr; }

void Crew::run(u64 tasks, unsigned threads, const Task& task) {
  if (trace_ == nullptr) return share(tasks, threads, task);
  const double begin = trace_->clock();
  share(tasks, threads, [](u64 /*task*/, unsigned /*worker*/) {});
  Trace::Step step{(trace_->clock() - begin) * bit_width(std::min<u64>(threads, tasks)), {}};
  for (u64 index = 0; index < tasks; ++index) {
    const double start = trace_->clock();
    task(index, static_cast<unsigned>(index % threads));
    step.tasks.push_back(trace_->clock() - start);
  }
  trace_->steps.push_back(std::move(step));
  trace_->seconds += trace_->clock() - begin;
}

void Crew::share(u64 tasks, unsigned threads, const Task& task) {
  std::atomic<u64> next{0};
  std::mutex mutex;
  std::condition_variable helper_done;
  std::size_t finished = 0;
  std::exception_ptr error;
  u64 error_task = 0;

  const auto guarded = [&](u64 index, const auto& step) {
    try {
      step();
    } catch (const Stopped&) {
      return;
    } catch (...) {
      const std::lock_guard lock(mutex);
      if (!error || index < error_task) {
        error = std::current_exception();
        error_task = index;
      }
      stopping_ = true;
    }
  };
  const auto work = [&](unsigned worker) {
    while (!stopping_) {
      const u64 index = next++;
      if (index >= tasks) return;
      guarded(index, [&] { task(index, worker); });
    }
  };

  // Each thread starts two more: one alone would take milliseconds over a hundred.
  const auto start_helpers = [&](const auto& self, unsigned parent) -> std::vector<std::jthread> {
    std::vector<std::jthread> started;
    for (unsigned worker = 2 * parent + 1; worker < std::min<u64>({threads, tasks, 2 * parent + 3});
         ++worker) {
      try {
        started.emplace_back([&, worker] {
          employer = this;
          {
            const std::vector<std::jthread> own = self(self, worker);
            work(worker);
          }
          const std::lock_guard lock(mutex);
          finished += worker <= 2 ? 1 : 0;
          helper_done.notify_one();
        });
      } catch (const std::exception&) {
        break;  // the threads that did start share the work
      }
    }
    return started;
  };
  std::vector<std::jthread> helpers = start_helpers(start_helpers, 0);
  work(0);
  std::unique_lock lock(mutex);
  while (!helper_done.wait_for(lock, kReportInterval, [&] { return finished == helpers.size(); })) {
    lock.unlock();
    if (!stopping_) guarded(0, [&] { report_if_due(); });
    lock.lock();
  }
  lock.unlock();
  helpers.clear();
  stopping_ = false;
  if (error) std::rethrow_exception(error);
}

void share_out(u64 count, u64 smallest, unsigned threads, const std::function<void(u64, u64)>& task) {
  const u64 ranges = std::clamp<u64>(count / smallest, 1, threads);
  if (ranges == 1) return task(0, count);
  Crew().run(ranges, threads, [&](u64 range, unsigned /*worker*/) {
    task(count * range / ranges, count * (range + 1) / ranges);
  });
}

void Crew::begin(Phase phase, u64 total) {
  phase_ = phase;
  total_ = total;
  done_ = 0;
  report();
}

void Crew::advance(u64 keys) {
  if (stopping_.load(std::memory_order_relaxed)) throw Stopped{};
  if (!callback_) return;
  done_.fetch_add(keys, std::memory_order_relaxed);
  if (employer != this) report_if_due();
}

void Crew::report() {
  if (!callback_) return;
  last_report_ = std::chrono::steady_clock::now();
  const u64 done = done_;  // a shard that is read again counts twice
  if (!callback_({phase_, total_ == 0 ? done : std::min(done, total_), total_})) throw Cancelled();
}

void Crew::report_if_due() {
  if (std::chrono::steady_clock::now() - last_report_ >= kReportInterval) report();
}

}  // namespace hyperpeel::detail
