#include "cli/input/text_buffer.hpp"

#include <algorithm>

#include <hyperpeel/detail/isa.hpp>

#include "support/text.hpp"

namespace hyperpeel::cli {

namespace {

/// And without NUL.
bool is_ascii(std::string_view text) {
  return detail::with_isa([text](auto) {
    std::int8_t least = 1;
    for (const char c : text) least = std::min(least, static_cast<std::int8_t>(c));
    return least > 0;
  });
}

/// Moves `place` over the characters that start before `end`. Stops at a bad one, and returns false.
bool pass_characters(std::string_view text, std::size_t& place, std::size_t end) {
  constexpr u64 kOnes = 0x0101010101010101;
  while (place < end) {
    if (place + 8 <= text.size()) {
      // Subtracting one sets a byte's top bit only if the byte was zero, or had it.
      const auto word = detail::load<u64>(&text[place]);
      if (((word | (word - kOnes)) & 0x80 * kOnes) == 0) {
        place += 8;
        continue;
      }
    }
    const char c = text[place];
    const std::size_t length = c > 0 && c < 0x7f ? 1 : detail::utf8_length(text.substr(place));
    if (length == 0 || c == 0) return false;
    place += length;
  }
  return true;
}

}  // namespace

void TextBuffer::fill() {
  constexpr std::size_t kSmallestRead = 16;
  constexpr std::size_t kLongLine = std::size_t{64} << 10;
  const std::size_t pending = end_ - begin_;
  // A line that will not end is read in ever larger steps, so that looking through it again stays linear.
  const std::size_t limit = pending + std::max(setup_.options.block, pending / 2) + kSmallestRead;
  if (limit + kPadding > memory_.size()) {
    detail::Pages larger(limit + limit / 8 + kPadding);
    std::copy_n(data() + begin_, pending, reinterpret_cast<char*>(larger.data()));
    memory_ = std::move(larger);
  } else {
    std::memmove(data(), data() + begin_, pending);
  }
  begin_ = 0;
  end_ = pending;
  try {
    for (bool wants_more = true; wants_more && !has_ended_;) {
      const std::size_t count = setup_.source->read({data() + end_, limit - end_});
      const std::string_view fresh(data() + end_, count);
      if (count != 0 && std::exchange(follows_cr_, false) && fresh[0] == '\n') ++begin_;
      end_ += count;
      has_ended_ = count == 0;
      // Whoever waits for an answer has just ended a line.
      const bool is_due =
          setup_.options.is_prompt && (pending < kLongLine || fresh.ends_with('\n') || fresh.ends_with('\r'));
      wants_more = !is_due && limit - end_ >= kSmallestRead;
    }
  } catch (const DecodeError& error) {
    fail(line_ + count_line_ends(text()), std::string(error.what()) + ": check --encoding");
  }
}

void TextBuffer::consume(std::size_t bytes, u64 lines) {
  begin_ += bytes;
  line_ += lines;
  if (bytes != 0)
    follows_cr_ = setup_.format != Format::raw_lines && begin_ == end_ && data()[begin_ - 1] == '\r';
}

void TextBuffer::fail(u64 line, const std::string& cause) const {
  throw InputError(place_of_line(setup_.name, line) + ": " + cause);
}

u64 count_line_ends(std::string_view text) {
  u64 count = 0;
  char previous = 0;
  for (const char c : text) {
    count += c == '\r' || (c == '\n' && previous != '\r') ? 1 : 0;
    previous = c;
  }
  return count;
}

std::size_t find_bad_byte(std::string_view text) {
  constexpr std::size_t kStretch = 1024;
  for (std::size_t i = 0; i < text.size();) {
    const std::string_view stretch = text.substr(i, kStretch);
    const std::size_t end = i + stretch.size();
    if (is_ascii(stretch)) i = end;
    if (!pass_characters(text, i, end)) return i;
  }
  return kNone;
}

std::string describe_bad_byte(char byte) {
  if (byte == 0) {
    return "a NUL byte, so this is not UTF-8 text: give --encoding (such as UTF-16LE), --format u64 for "
           "binary "
           "integers, or --format raw-lines to take the bytes as they are";
  }
  return "the byte " + detail::quote({&byte, 1}) +
         " is not UTF-8: give --encoding (such as latin1 or cp1252), or --format raw-lines to take the bytes "
         "as "
         "they are";
}

}  // namespace hyperpeel::cli
