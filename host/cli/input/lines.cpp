// One key a line: `lines` and `raw-lines`. A block is cut at line ends into parts, which threads split.
#include <algorithm>

#include "cli/input/doubts.hpp"
#include "cli/input/encoding.hpp"
#include "cli/input/line_ends.hpp"
#include "cli/input/numbers.hpp"
#include "cli/input/parts.hpp"
#include "cli/input/text_buffer.hpp"
#include "support/crew.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

/// Whole lines, and what was found in them. Line numbers count from its first line, as 0.
struct alignas(64) Part {
  std::string_view text;
  KeyBatch found;
  u64 lines = 0;
  Spelling spelling;
  std::size_t first_spaced = kNone;  ///< the first key with white space at one end
  std::string fault;                 ///< on line `lines`, where splitting stopped
  std::size_t bad_byte = kNone;
};

class LineReader final : public Reader {
 public:
  explicit LineReader(ReaderSetup setup)
      : setup_(std::move(setup)),
        buffer_(setup_),
        is_raw_(setup_.format == Format::raw_lines),
        has_integers_(setup_.role == Role::keys ? setup_.options.integers : !setup_.options.labels) {}

  bool next(KeyBatch& batch) override {
    const bool is_first = !std::exchange(has_begun_, true);
    if (is_first) buffer_.skip_lines();
    std::size_t size = 0;
    for (bool is_fresh = is_first; size == 0; is_fresh = false) {
      if (!is_fresh && buffer_.has_ended()) return false;
      if (!is_fresh) buffer_.fill();
      const std::string_view text = buffer_.text();
      const auto last_end = std::find_if(text.rbegin(), text.rend(), [&](char c) { return ends_line(c); });
      size = buffer_.has_ended() ? text.size() : static_cast<std::size_t>(text.rend() - last_end);
      if (size == 0 && text.size() > kLongestKey + kByteOrderMark.size())
        buffer_.fail(buffer_.line(), kKeyTooLong);
    }
    const std::vector texts = cut_into_parts(buffer_.text().substr(0, size), is_raw_, setup_.options);
    parts_.resize(texts.size());
    for (std::size_t i = 0; i < texts.size(); ++i) parts_[i].text = texts[i];
    crew_.run(parts_.size(), setup_.options.threads,
              [&](u64 index, unsigned /*worker*/) { split(parts_[index]); });
    if (is_first) doubt_start();
    const u64 lines = gather(batch);
    if (is_raw_) doubt_carriage_returns(batch, is_first);
    buffer_.consume(size, lines);
    return true;
  }

 private:
  [[nodiscard]] bool ends_line(char c) const { return c == '\n' || (c == '\r' && !is_raw_); }

  void doubt_start() const {
    const std::string_view text = buffer_.text();
    if (is_raw_ && !find_mark(text).bytes.empty()) {
      setup_.warn(1,
                  "this looks like a byte-order mark, which raw-lines keeps in the first key: give --format "
                  "lines if the file is text");
    }
    if (setup_.options.format || has_integers_ || setup_.role == Role::values || parts_[0].bad_byte != kNone)
      return;
    if (const std::string doubt = doubt_list(text, buffer_.has_ended()); !doubt.empty())
      setup_.warn(buffer_.line(), doubt);
  }

  /// One key of raw bytes in 256 ends in CR by chance, so it takes several in a row, or all that there are.
  void doubt_carriage_returns(const KeyBatch& batch, bool is_first) {
    constexpr std::size_t kEnough = 4;
    const std::size_t ended = batch.size() - (buffer_.has_ended() && !buffer_.text().ends_with('\n') ? 1 : 0);
    const std::size_t needed =
        is_first && buffer_.has_ended() ? std::clamp<std::size_t>(ended, 1, kEnough) : kEnough;
    for (std::size_t i = 0; i < ended && !has_warned_of_cr_; ++i) {
      lines_with_cr_ = batch.texts[i].ends_with('\r') ? lines_with_cr_ + 1 : 0;
      has_warned_of_cr_ = lines_with_cr_ >= needed;
      if (!has_warned_of_cr_) continue;
      setup_.warn(batch.lines[i] + 1 - lines_with_cr_,
                  "lines end in CRLF, and raw-lines keeps the CR in each key: give --format lines, with "
                  "--encoding if the text is not UTF-8, or pipe it through `tr -d '\\r'`");
    }
  }

  void split(Part& part) const {
    part.found.clear();
    part.lines = 0;
    part.spelling = {};
    part.first_spaced = kNone;
    part.bad_byte = is_raw_ ? kNone : find_bad_byte(part.text);
    const std::string_view text = part.text.substr(0, part.bad_byte);
    std::size_t start = 0;
    LineEnds ends;
    for (std::size_t base = 0; base < text.size(); base += LineEnds::kWindow) {
      for (const std::size_t place : ends.find(text.substr(base, LineEnds::kWindow), is_raw_ ? '\n' : '\r')) {
        const std::size_t end = base + place;
        const bool is_crlf =
            end == start && end != 0 && text[end - 1] == '\r' && text[end] == '\n' && !is_raw_;
        if (!is_crlf && !take({&text[start], end - start}, part)) return;
        start = end + 1;
      }
    }
    if (part.bad_byte == kNone && start != text.size()) take(text.substr(start), part);
  }

  __attribute__((always_inline)) bool take(std::string_view line, Part& part) const {
    const auto is_plain = [](char c) { return c > ' ' && c < 0x7f; };
    if (!is_raw_ && (line.empty() || !is_plain(line.front()) || !is_plain(line.back())) &&
        !tidy(line, part)) {
      part.found.add_blank(part.found.texts.size());
      ++part.lines;
      return true;
    }
    if (line.size() > kLongestKey) [[unlikely]] {
      part.fault = kKeyTooLong;
      return false;
    }
    if (has_integers_ && !take_integer(line, part)) return false;
    part.found.texts.emplace_back(line.data(), line.size());
    part.found.lines.push_back(part.lines++);
    return true;
  }

  /// False if the line is blank.
  bool tidy(std::string_view& line, Part& part) const {
    if (line.starts_with(kByteOrderMark))
      line.remove_prefix(kByteOrderMark.size());  // of files joined by cat
    const std::string_view inner = trimmed(line);
    if (inner.empty() || inner == kEndOfFileMark) return false;
    if (setup_.options.trim || (setup_.role == Role::values && !has_integers_)) line = inner;
    if (inner.size() != line.size() && !has_integers_) {
      part.first_spaced = std::min(part.first_spaced, part.found.texts.size());
    }
    return true;
  }

  bool take_integer(std::string_view line, Part& part) const {
    const bool is_key = setup_.role == Role::keys;
    const Number number = is_key ? parse_key(line) : parse_value(line);
    if (number.fault != nullptr) {
      part.fault = (is_key ? "the key " : "the value ") + detail::quote(line) + " " + number.fault +
                   (is_key || is_numeric(line) ? "" : kTryLabels);
      return false;
    }
    part.spelling.note(number, line, part.lines);
    part.found.integers.push_back(number.value);
    return true;
  }

  /// Returns how many lines there were.
  u64 gather(KeyBatch& batch) {
    std::vector<FoundPart> found;
    u64 line = buffer_.line();
    for (const Part& part : parts_) {
      if (part.first_spaced != kNone) {
        warn_of_space(setup_.remarks, setup_.name, line + part.found.lines[part.first_spaced],
                      part.found.texts[part.first_spaced]);
      }
      if (!part.fault.empty()) buffer_.fail(line + part.lines, part.fault);
      if (part.bad_byte != kNone) buffer_.check_bytes(part.text);
      for (const Gap& gap : part.found.blanks)
        setup_.remarks.blank_lines += setup_.role == Role::keys ? gap.lines : 0;
      spelling_.merge(part.spelling, line);
      found.push_back({&part.found, line});
      line += part.lines;
    }
    spelling_.report(setup_);
    join_parts(found, setup_.options.threads, batch);
    return line - buffer_.line();
  }

  ReaderSetup setup_;
  TextBuffer buffer_;
  bool is_raw_;
  bool has_integers_;
  detail::Crew crew_;
  std::vector<Part> parts_;
  Spelling spelling_;
  bool has_begun_ = false;
  u64 lines_with_cr_ = 0;  // in a row
  bool has_warned_of_cr_ = false;
};

}  // namespace

std::unique_ptr<Reader> make_line_reader(ReaderSetup setup) {
  return std::make_unique<LineReader>(std::move(setup));
}

}  // namespace hyperpeel::cli
