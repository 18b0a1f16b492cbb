// This file reads the formats `lines`, `raw-lines` and `jsonl`. Each block is cut at line ends into parts,
// which the threads share.

#include <algorithm>

#include "cli/input/csv/table_warnings.hpp"
#include "cli/input/lines/line_keys.hpp"
#include "cli/input/text/parts.hpp"
#include "cli/input/text/text_encoding.hpp"

namespace hyperpeel::cli {
namespace {

class LineReader final : public Reader {
 public:
  explicit LineReader(ReaderSetup setup)
      : setup_(std::move(setup)), buffer_(setup_), is_raw_(setup_.format == Format::raw_lines) {}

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
        buffer_.fail(buffer_.line(), long_line_error(setup_));
    }
    const std::vector texts = cut_into_parts(buffer_.text().substr(0, size), is_raw_, setup_.options);
    parts_.resize(texts.size());
    for (std::size_t i = 0; i < texts.size(); ++i) parts_[i].text = texts[i];
    setup_.options.pool->run(parts_.size(), setup_.options.threads,
                             [&](u64 index, unsigned /*worker*/) { take_lines(setup_, parts_[index]); });
    if (is_first) check_start();
    const u64 lines = gather(batch);
    if (is_raw_) warn_of_carriage_returns(batch, is_first);
    buffer_.consume(size, lines);
    return true;
  }

 private:
  [[nodiscard]] bool ends_line(char c) const { return c == '\n' || (c == '\r' && !is_raw_); }

  void check_start() {
    const std::string_view text = buffer_.text();
    if (is_raw_ && !find_mark(text).bytes.empty()) {
      setup_.warn(1,
                  "this looks like a byte-order mark, which raw-lines keeps in the first key: give --format "
                  "lines if the file is text");
    }
    if (setup_.options.format || setup_.format == Format::jsonl || has_integers(setup_) ||
        setup_.options.encoded_type.is_encoded() || setup_.role == Role::values ||
        !parts_[0].bad_text.empty())
      return;
    warn_once(buffer_.line(), list_warning(text, buffer_.has_ended(), setup_.options.comments));
  }

  /// Gives a warning unless the file has had one. One is enough, since the same option settles them all.
  void warn_once(u64 line, const std::string& text) {
    if (!text.empty() && !std::exchange(has_warned_, true)) setup_.warn(line, text);
  }

  /// Warns if raw lines seem to end in CRLF. One binary key in 256 ends in CR by chance, so it takes several
  /// such lines in a row, or all the lines of the file.
  void warn_of_carriage_returns(const KeyBatch& batch, bool is_first) {
    constexpr std::size_t kEnough = 4;
    if (batch.size() == 0) return;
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

  /// Joins the parts' keys into the batch, and returns how many lines they had.
  u64 gather(KeyBatch& batch) {
    std::vector<FoundPart> found;
    u64 line = buffer_.line();
    for (const LinePart& part : parts_) {
      if (!part.spaced.empty())
        warn_of_space(setup_.diagnostics, setup_.name, line + part.spaced_line, part.spaced);
      warn_once(line + part.warning_line, part.warning);
      if (!part.fault.empty()) buffer_.fail(line + part.lines, part.fault);
      if (!part.bad_text.empty()) buffer_.check_bytes(part.bad_text);
      setup_.note(part.bad_rows, line);
      for (const BlankLines& gap : part.found.blanks)
        setup_.diagnostics.blank_lines += setup_.role == Role::keys ? gap.lines : 0;
      thousands_.merge(part.thousands, line);
      found.push_back({&part.found, line});
      line += part.lines;
    }
    thousands_.report(setup_);
    join_parts(found, setup_.options, batch);
    return line - buffer_.line();
  }

  ReaderSetup setup_;
  TextBuffer buffer_;
  bool is_raw_;
  std::deque<LinePart> parts_;
  ThousandsCheck thousands_;
  bool has_begun_ = false;
  bool has_warned_ = false;
  u64 lines_with_cr_ = 0;  // This counts consecutive lines.
  bool has_warned_of_cr_ = false;
};

}  // namespace

std::unique_ptr<Reader> make_line_reader(ReaderSetup setup) {
  return std::make_unique<LineReader>(std::move(setup));
}

}  // namespace hyperpeel::cli
