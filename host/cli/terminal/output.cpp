#include "cli/terminal/output.hpp"

#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <charconv>
#include <cstdio>
#include <utility>

#include <hyperpeel/error.hpp>

#include "support/text.hpp"

namespace hyperpeel::cli {

void print(std::string_view text) {
  while (!text.empty()) {
    const ssize_t count = ::write(STDOUT_FILENO, text.data(), text.size());
    const int error = errno;
    if (count >= 0) {
      text.remove_prefix(static_cast<std::size_t>(count));
    } else if (error == EPIPE) {
      throw OutputClosed{};
    } else if (error == EAGAIN) {
      pollfd waiting{STDOUT_FILENO, POLLOUT, 0};
      ::poll(&waiting, 1, -1);
    } else if (error != EINTR) {
      throw IoError("cannot write standard output", error);
    }
  }
}

void OrderedOutput::begin(std::size_t count) {
  slots_.resize(std::max(slots_.size(), count));
  next_ = 0;
}

void OrderedOutput::finish(std::size_t number) {
  std::unique_lock lock(mutex_);
  slots_[number].is_finished = true;
  if (std::exchange(is_printing_, true)) return;
  for (; next_ < slots_.size() && std::exchange(slots_[next_].is_finished, false); ++next_) {
    lock.unlock();
    print(slots_[next_].text);  // If this throws, nothing more is printed.
    slots_[next_].text.clear();
    lock.lock();
  }
  is_printing_ = false;
}

std::string on_one_line(std::string_view text) {
  std::string line;
  for (std::size_t length = 0; !text.empty(); text.remove_prefix(length)) {
    length = std::max<std::size_t>(detail::utf8_length(text), 1);
    const std::string quoted = detail::quote(text.substr(0, length));
    const bool is_plain = text[0] == '"' || text[0] == '\\';
    line.append(is_plain ? text.substr(0, 1) : std::string_view(quoted).substr(1, quoted.size() - 2));
  }
  return line;
}

void print_error(const std::string& message) {
  std::fprintf(stderr, "hyperpeel: %s\n", on_one_line(message).c_str());
}

std::string fixed(double number, int decimals) {
  char digits[64];
  return {
      digits,
      std::to_chars(std::begin(digits), std::end(digits), number, std::chars_format::fixed, decimals).ptr};
}

std::string with_commas(std::uint64_t number) {
  std::string digits = std::to_string(number);
  for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, 1, ',');
  return digits;
}

std::string describe_rate(const Info& info) {
  const unsigned bits = info.kind == Kind::filter ? info.bits : info.check_bits;
  return "1 in " + (bits <= 40 ? with_commas(std::uint64_t{1} << bits) : "2^" + std::to_string(bits));
}

}  // namespace hyperpeel::cli
