// Threads that wait for work, for a caller that shares out many short steps: to start a thread takes longer
// than such a step does.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace hyperpeel::detail {

/// While it lasts, the crews that run on the thread that made it use its threads, and start none.
class Standby {
 public:
  Standby();
  Standby(const Standby&) = delete;
  Standby& operator=(const Standby&) = delete;
  ~Standby();

  /// That of this thread, unless there is none or it is at work.
  static Standby* available();

  /// Has up to so many threads call `work`, with the numbers from 1. It must not throw.
  void begin(unsigned helpers, const std::function<void(unsigned)>& work);

  /// No more of them begin. False if some have not returned within the time.
  bool end(std::chrono::milliseconds time);

 private:
  void serve(unsigned number);

  Standby* outer_;
  std::mutex mutex_;
  std::condition_variable begun_;
  std::condition_variable ended_;
  const std::function<void(unsigned)>* work_ = nullptr;  // null once no more may begin
  unsigned helpers_ = 0;
  std::atomic<unsigned long> step_{0};
  std::atomic<unsigned> working_{0};
  bool is_busy_ = false;
  bool is_closing_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace hyperpeel::detail
