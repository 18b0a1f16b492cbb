#include "cli/input/stream/source.hpp"

#include <poll.h>

#include <algorithm>

#include "cli/terminal/signals.hpp"

namespace hyperpeel::cli {
namespace {

std::atomic<std::uint64_t> total_read{0};

class FileSource final : public Source {
 public:
  FileSource(detail::File file, const InputOptions& options) : file_(std::move(file)), options_(options) {}

  std::size_t read(std::span<char> out) override {
    // Bounds the wait after a signal that came just before poll().
    constexpr int kPollMilliseconds = 100;
    while (!has_ended_) {
      if (stop_signal() != 0 || read_ahead_stop().stop_requested()) throw Cancelled();
      if (const std::size_t count = read_shared(out)) return count;
      pollfd waiting{file_.descriptor(), POLLIN, 0};
      if (::poll(&waiting, 1, kPollMilliseconds) == 0 || stop_signal() != 0) continue;
      const ssize_t count = ::read(file_.descriptor(), out.data(), out.size());
      if (count > 0) {
        total_read += static_cast<std::size_t>(count);
        return static_cast<std::size_t>(count);
      }
      if (count < 0 && errno != EINTR && errno != EAGAIN) file_.fail("read");
      has_ended_ = count == 0;
    }
    return 0;
  }

 private:
  /// Reads a regular file on several threads, since copying from the page cache takes time. Returns 0 if this
  /// read cannot be shared.
  std::size_t read_shared(std::span<char> out) {
    const std::size_t share = std::max<std::size_t>(options_.smallest_part, 16 << 10);
    // A thread that reads ahead may not use the pool, which is busy with the block before.
    if (options_.threads == 1 || out.size() < 2 * share || read_ahead_stop().stop_possible()) return 0;
    const struct stat status = file_.status();
    const off_t start = S_ISREG(status.st_mode) ? ::lseek(file_.descriptor(), 0, SEEK_CUR) : -1;
    if (start < 0 || status.st_size - start < static_cast<off_t>(2 * share)) return 0;
    const std::size_t count = std::min<std::size_t>(out.size(), status.st_size - start);
    options_.pool->run_slices(count, share, options_.threads, [&](std::size_t from, std::size_t to) {
      file_.read_at(start + from, std::as_writable_bytes(out.subspan(from, to - from)));
    });
    if (::lseek(file_.descriptor(), static_cast<off_t>(count), SEEK_CUR) < 0) file_.fail("read");
    total_read += count;
    return count;
  }

  detail::File file_;
  const InputOptions& options_;
  bool has_ended_ = false;
};

}  // namespace

bool PeekSource::extend() {
  // The buffer is twice the longest head, so that there is room for a read after it.
  if (!memory_) memory_ = std::make_unique_for_overwrite<char[]>(2 * kLongestHead + kHeadBytes);
  if (head_.empty()) head_ = {memory_.get(), 0};
  char* end = memory_.get() + (head_.data() - memory_.get()) + head_.size();
  const std::size_t count = inner_->read({end, kLongestHead});
  head_ = {head_.data(), head_.size() + count};
  return count != 0;
}

bool PeekSource::starts_with(std::string_view magic) {
  while (head_.size() < magic.size() && magic.starts_with(head_) && extend()) {
  }
  return head_.starts_with(magic);
}

std::string_view PeekSource::head(bool is_interactive, std::size_t size) {
  while (head_.size() < (is_interactive ? 1 : size) && extend()) {
  }
  return head_.substr(0, size);
}

std::size_t PeekSource::read(std::span<char> out) {
  if (head_.empty()) return inner_->read(out);
  const std::size_t count = head_.copy(out.data(), out.size());
  skip(count);
  return count;
}

std::uint64_t bytes_read() { return total_read; }

std::string display_name(const std::string& path) { return path == "-" ? "standard input" : path; }

SourcePtr open_source(const std::string& path, const InputOptions& options) {
  detail::File file =
      path != "-" ? detail::File::open(path) : detail::File(::dup(STDIN_FILENO), display_name(path));
  if (file.descriptor() < 0) file.fail("read");
  const bool is_regular = S_ISREG(file.status().st_mode);
  SourcePtr source = open_source(std::move(file), options);
  return is_regular ? std::move(source) : read_ahead(std::move(source), options);
}

SourcePtr open_source(detail::File file, const InputOptions& options) {
#ifdef F_SETPIPE_SZ
  // A larger pipe lets the writer run ahead while a block is hashed.
  ::fcntl(file.descriptor(), F_SETPIPE_SZ, 1 << 20);
#endif
  return std::make_unique<FileSource>(std::move(file), options);
}

}  // namespace hyperpeel::cli
