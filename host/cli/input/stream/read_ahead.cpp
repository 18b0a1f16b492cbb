// Threads cannot share the reading of a pipe or a compressed stream. But one thread can read the next block
// while the others work on the last.
#include <condition_variable>
#include <mutex>
#include <thread>

#include "cli/input/stream/source.hpp"
#include "support/pages.hpp"

namespace hyperpeel::cli {
namespace {

thread_local std::stop_token reader_stop;

class ReadAhead final : public Source {
 public:
  ReadAhead(SourcePtr inner, std::size_t bytes)
      : inner_(std::move(inner)), size_(std::max(bytes, 4 * kStep)) {}

  void start() {
    memory_ = detail::Pages(size_ + kSmallestRead);
    try {
      thread_ = std::jthread([this](const std::stop_token& stop) { fill(stop); });
    } catch (const std::system_error&) {
      bulk_ = 0;  // Reading also works without the thread.
    }
  }

  std::size_t read(std::span<char> out) override {
    if (!thread_.joinable()) return read_directly(out);
    std::unique_lock lock(mutex_);
    if (!changed_.wait(lock, reader_stop, [&] { return taken_ != put_ || has_ended_; })) throw Cancelled();
    if (taken_ == put_ && error_) std::rethrow_exception(error_);
    const std::size_t count = std::min(out.size(), put_ - taken_);
    lock.unlock();
    const std::size_t before_wrap = std::min(count, size_ - taken_ % size_);
    std::copy_n(ring() + taken_ % size_, before_wrap, out.data());
    std::copy_n(ring(), count - before_wrap, out.data() + before_wrap);
    lock.lock();
    taken_ += count;
    changed_.notify_all();
    return count;
  }

 private:
  static constexpr std::size_t kStep = std::size_t{16} << 10;
  static constexpr std::size_t kLongestStep = std::size_t{256} << 10;

  [[nodiscard]] char* ring() const { return reinterpret_cast<char*>(memory_.data()); }

  /// Reads on the caller's thread until data arrives in bulk. For a co-process, a second thread would only
  /// add delay.
  std::size_t read_directly(std::span<char> out) {
    const std::size_t count = inner_->read(out);
    bulk_ = count >= kStep / 4 ? bulk_ + count : 0;
    if (bulk_ >= kLongestStep) start();
    return count;
  }

  void fill(const std::stop_token& stop) {
    reader_stop = stop;
    std::unique_lock lock(mutex_);
    while (!has_ended_ && changed_.wait(lock, stop, [&] { return size_ - (put_ - taken_) >= kStep; }) &&
           !stop.stop_requested()) {
      const std::size_t start = put_ % size_;
      const std::size_t room =
          std::min({size_ - (put_ - taken_), size_ + kSmallestRead - start, kLongestStep});
      lock.unlock();
      std::size_t count = 0;
      std::exception_ptr error;
      try {
        count = inner_->read({ring() + start, room});
      } catch (...) {
        error = std::current_exception();
      }
      if (start + count > size_) std::copy_n(ring() + size_, start + count - size_, ring());
      lock.lock();
      put_ += count;
      error_ = error;
      has_ended_ = count == 0;
      changed_.notify_all();
    }
  }

  SourcePtr inner_;
  std::size_t size_;
  std::size_t bulk_ = 0;
  detail::Pages memory_;  // A ring buffer, with room for the last read to overshoot its end.
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::size_t put_ = 0;
  std::size_t taken_ = 0;
  bool has_ended_ = false;
  std::exception_ptr error_;  // It is rethrown once all the bytes before it have been read.
  std::jthread thread_;       // It is declared last, so that it is joined first.
};

}  // namespace

std::stop_token& read_ahead_stop() { return reader_stop; }

SourcePtr start_reading(SourcePtr inner, std::size_t bytes) {
  auto source = std::make_unique<ReadAhead>(std::move(inner), bytes);
  source->start();
  return source;
}

SourcePtr read_ahead(SourcePtr inner, const InputOptions& options) {
  if (options.threads == 1) return inner;
  return std::make_unique<ReadAhead>(std::move(inner), options.block);
}

}  // namespace hyperpeel::cli
