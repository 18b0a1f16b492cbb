#include "cli/terminal/output.hpp"

#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <utility>

#include <hyperpeel/error.hpp>

#include "support/text.hpp"
#include "values/value_text.hpp"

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

Json& Json::text(std::string_view name, std::string_view value) {
  return raw(name, detail::json_string(value));
}

Json& Json::raw(std::string_view name, const std::string& json) {
  members_ += (members_.empty() ? "" : ", ") + detail::json_string(name) + ": " + json;
  return *this;
}

Json to_json(const Info& info) {
  std::string kinds;
  for (const KeyKind kind : info.column_kinds) {
    if (kind != KeyKind::any) kinds += (kinds.empty() ? "" : ", ") + detail::json_string(to_string(kind));
  }
  std::string names;
  for (const std::string& name : info.column_names)
    names += (names.empty() ? "" : ", ") + detail::json_string(name);
  const int bits = static_cast<int>(fingerprint_bits(info));
  const std::string rate =
      detail::format_value(std::bit_cast<std::uint64_t>(std::ldexp(1.0, -bits)), ValueType::float64);
  return Json()
      .text("kind", to_string(info.kind))
      .integer("keys", info.keys)
      .integer("bits", info.bits)
      .integer("check_bits", info.check_bits)
      .text("layout", to_string(info.layout))
      .integer("shards", info.shards)
      .integer("bytes", info.bytes)
      .real("overhead", info.overhead)
      .text("key_kind", to_string(info.key_kind))
      .integer("signature_bits", info.signature_bits)
      .integer("seed", info.seed)
      .integer("format_version", info.format_version)
      .raw("entropy", info.entropy ? fixed(*info.entropy, 9) : "null")
      .integer("labels", info.labels)
      .integer("excluded", info.excluded)
      .raw("ignore_case", info.ignore_case ? "true" : "false")
      .raw("trim", info.trim ? "true" : "false")
      .text("value_type", to_string(info.value_type))
      .raw("column_kinds", "[" + kinds + "]")
      .raw("column_names", "[" + names + "]")
      .raw("false_positive_rate", bits != 0 ? rate : "null");
}

}  // namespace hyperpeel::cli
