#include "support/standby.hpp"

#include <utility>

namespace hyperpeel::detail {
namespace {

thread_local Standby* standby_here = nullptr;

/// Waking a CPU that sleeps takes about as long as this waits.
template <class Condition>
void linger_until(const Condition& holds) {
  const auto limit = std::chrono::steady_clock::now() + std::chrono::microseconds(300);
  while (!holds() && std::chrono::steady_clock::now() < limit) std::this_thread::yield();
}

}  // namespace

Standby::Standby() : outer_(std::exchange(standby_here, this)) {}

Standby::~Standby() {
  standby_here = outer_;
  const std::lock_guard lock(mutex_);
  is_closing_ = true;
  ++step_;
  begun_.notify_all();
}

Standby* Standby::available() {
  return standby_here != nullptr && !standby_here->is_busy_ ? standby_here : nullptr;
}

void Standby::begin(unsigned helpers, const std::function<void(unsigned)>& work) {
  try {
    while (threads_.size() < helpers)
      threads_.emplace_back(&Standby::serve, this, static_cast<unsigned>(threads_.size() + 1));
  } catch (const std::exception&) {
    helpers = static_cast<unsigned>(threads_.size());
  }
  is_busy_ = true;
  {
    const std::lock_guard lock(mutex_);
    work_ = &work;
    helpers_ = helpers;
    ++step_;
  }
  begun_.notify_all();
}

bool Standby::end(std::chrono::milliseconds time) {
  const auto is_idle = [&] { return working_ == 0; };
  linger_until(is_idle);
  std::unique_lock lock(mutex_);
  work_ = nullptr;
  is_busy_ = !ended_.wait_for(lock, time, is_idle);
  return !is_busy_;
}

void Standby::serve(unsigned number) {
  for (unsigned long seen = 0;;) {
    const auto has_news = [&] { return step_ != seen; };
    linger_until(has_news);
    std::unique_lock lock(mutex_);
    begun_.wait(lock, has_news);
    seen = step_;
    if (is_closing_) return;
    const std::function<void(unsigned)>* work = work_;
    if (work == nullptr || number > helpers_) continue;
    ++working_;
    lock.unlock();
    (*work)(number);
    lock.lock();
    const bool is_last = --working_ == 0;
    lock.unlock();
    if (is_last) ended_.notify_one();
  }
}

}  // namespace hyperpeel::detail
