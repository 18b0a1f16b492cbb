// Reads the formats `lines`, `raw-lines` and `jsonl`. Each block is cut at line ends into parts,
// which the threads share.

#include <algorithm>

#include "cli/input/lines/first_look.hpp"
#include "cli/input/lines/line_keys.hpp"
#include "cli/input/text/parts.hpp"

namespace hyperpeel::cli {
namespace {

class LineReader final : public Reader {
 public:
  explicit LineReader(ReaderSetup setup)
      : setup_(std::move(setup)), buffer_(setup_), is_raw_(setup_.format == Format::raw_lines) {}

  bool next(KeyBatch& batch) override {
    const bool is_first = !std::exchange(has_begun_, true);
    if (is_first) begin(batch);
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
    buffer_.consume(size, gather(batch));
    return true;
  }

 private:
  [[nodiscard]] bool ends_line(char c) const { return c == '\n' || (c == '\r' && !is_raw_); }

  void begin(KeyBatch& batch) {
    const InputOptions& options = setup_.options;
    setup_.note(Reading{setup_.format});
    setup_.diagnostics.row_shape = {setup_.format};
    if (options.cell_type.has_several_columns()) batch.column_names = options.key_columns;
    buffer_.skip_lines();
    if (options.takes_first_look() && setup_.format == Format::lines && setup_.role == Role::keys &&
        options.has_strings())
      look_at_first_lines(buffer_, setup_);
    setup_.survey([&] {
      LinePart start;
      start.text = buffer_.first_lines();
      take_lines(setup_, start);
    });
  }

  /// Joins the parts' keys into the batch, and returns how many lines they had.
  u64 gather(KeyBatch& batch) {
    std::vector<FoundPart> found;
    u64 line = buffer_.line();
    for (const LinePart& part : parts_) {
      if (!part.fault.empty()) buffer_.fail(line + part.lines, part.fault);
      if (!part.bad_text.empty()) buffer_.check_bytes(part.bad_text);
      setup_.note(part.bad_rows, line);
      for (const BlankLines& gap : part.found.blanks)
        setup_.diagnostics.blank_lines += setup_.role == Role::keys ? gap.lines : 0;
      found.push_back({&part.found, line});
      line += part.lines;
    }
    join_parts(found, setup_.options, batch);
    return line - buffer_.line();
  }

  ReaderSetup setup_;
  TextBuffer buffer_;
  bool is_raw_;
  std::deque<LinePart> parts_;
  bool has_begun_ = false;
};

}  // namespace

std::unique_ptr<Reader> make_line_reader(ReaderSetup setup) {
  return std::make_unique<LineReader>(std::move(setup));
}

}  // namespace hyperpeel::cli
