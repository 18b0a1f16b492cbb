// Reads the formats `lines`, `raw-lines` and `jsonl`.

#include <algorithm>

#include "cli/input/lines/first_look.hpp"
#include "cli/input/lines/line_keys.hpp"
#include "cli/input/text/parse_ahead.hpp"

namespace hyperpeel::cli {
namespace {

class LineReader final : public Reader {
 public:
  explicit LineReader(ReaderSetup setup)
      : setup_(std::move(setup)), buffer_(setup_), is_raw_(setup_.format == Format::raw_lines) {}

  bool next(KeyBatch& batch) override {
    batch.give_back();
    const bool is_first = !std::exchange(has_begun_, true);
    if (is_first) begin(batch);
    if (const std::optional slot = ahead_ ? ahead_->take(buffer_) : std::nullopt) {
      buffer_.consume(0, accept(parts_[*slot], batch));
      return true;
    }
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
    own_.text = buffer_.text().substr(0, size);
    take_lines(setup_, own_);
    if (!own_.fault.empty()) buffer_.fail(buffer_.line() + own_.lines, own_.fault);
    if (!own_.bad_text.empty()) buffer_.check_bytes(own_.bad_text);
    buffer_.consume(size, accept(own_, batch));
    if (!ahead_)
      ahead_ = ParseAhead::start(setup_, buffer_, size, false, std::bind_front(&LineReader::guess, this));
    return true;
  }

 private:
  [[nodiscard]] bool ends_line(char c) const { return c == '\n' || (c == '\r' && !is_raw_); }

  void begin(KeyBatch& batch) {
    const InputOptions& options = setup_.options;
    setup_.note(Reading{setup_.format});
    setup_.diagnostics.row_shape = {setup_.format};
    batch.cell_type = options.cell_type;
    if (options.cell_type.has_several_columns()) batch.column_names = column_names_ = options.key_columns;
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

  KeyBatch* guess(std::size_t slot, const TextBuffer& block) {
    LinePart& part = parts_[slot];
    part.text = block.text();
    take_lines(setup_, part);
    part.found.column_names = column_names_;
    return part.fault.empty() && part.bad_text.empty() ? &part.found : nullptr;
  }

  /// Makes the next part the batch, and returns how many lines it had.
  u64 accept(LinePart& part, KeyBatch& batch) {
    setup_.note(part.bad_rows, buffer_.line());
    for (const BlankLines& gap : part.found.blanks)
      setup_.diagnostics.blank_lines += setup_.role == Role::keys ? gap.lines : 0;
    batch.borrow(part.found, buffer_.line());
    return part.lines;
  }

  ReaderSetup setup_;
  TextBuffer buffer_;
  bool is_raw_;
  bool has_begun_ = false;
  detail::ColumnNames column_names_;
  LinePart own_;
  std::vector<LinePart> parts_{ParseAhead::slots_for(setup_.options)};
  std::unique_ptr<ParseAhead> ahead_;  // It comes last, so that its threads end first.
};

}  // namespace

std::unique_ptr<Reader> make_line_reader(ReaderSetup setup) {
  return std::make_unique<LineReader>(std::move(setup));
}

}  // namespace hyperpeel::cli
