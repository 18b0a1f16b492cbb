#include "cli/input/text/text_buffer.hpp"

#include <algorithm>

#include "cli/input/text/text_encoding.hpp"

namespace hyperpeel::cli {

void TextBuffer::fill() {
  constexpr std::size_t kLongLine = std::size_t{64} << 10;
  const std::size_t pending = end_ - begin_;
  // A very long line is read in growing steps, so that scanning it again after each step takes linear time in
  // all.
  const std::size_t limit = pending + std::max(setup_.options.text_block(), pending / 2) + kSmallestRead;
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
      const std::size_t count = source_->read({data() + end_, limit - end_});
      const std::string_view fresh(data() + end_, count);
      if (count != 0 && std::exchange(follows_cr_, false) && fresh[0] == '\n') ++begin_;
      end_ += count;
      has_ended_ = count == 0;
      // An interactive caller who waits for an answer has just ended a line.
      const bool is_due = setup_.options.is_interactive &&
                          (pending < kLongLine || fresh.ends_with('\n') || fresh.ends_with('\r'));
      const bool ends_block = source_->is_between_blocks() && end_ - pending >= pending / 2;
      wants_more = !is_due && !ends_block && limit - end_ >= kSmallestRead;
    }
  } catch (const DecodeError& error) {
    fail(line_ + count_line_ends(text()),
         error.what() +
             std::string(setup_.has_mark || setup_.options.encoding.empty() ? "" : ": check --encoding"));
  }
}

std::string_view TextBuffer::first_lines() {
  if (setup_.options.is_interactive) return {};
  while (end_ - begin_ <= kLongestSample + 1 && !has_ended_) fill();
  const std::string_view start = text().substr(0, kLongestSample);
  return start.size() == text().size() ? start : start.substr(0, start.find_last_of("\r\n") + 1);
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

void TextBuffer::skip_lines() {
  while (setup_.role == Role::keys && line_ <= setup_.options.skipped_lines) {
    const std::size_t end = text().find_first_of("\r\n");
    if (end != kNone) {
      consume(end + (text().substr(end, 2) == "\r\n" ? 2 : 1), 1);
      continue;
    }
    consume(text().size(), 0);
    if (has_ended_) return;
    fill();
  }
}

void TextBuffer::check_bytes(std::string_view part) const {
  const std::size_t found = find_bad_byte(part);
  if (found == kNone) return;
  const std::size_t bad = static_cast<std::size_t>(part.data() - text().data()) + found;
  const u64 line = line_ + count_line_ends(text().substr(0, bad));
  fail(line, explain_bad_byte(text()[bad], setup_));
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

}  // namespace hyperpeel::cli
