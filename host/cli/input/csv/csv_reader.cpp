// Reads tables, a block at a time.

#include <algorithm>

#include "cli/input/csv/csv_keys.hpp"
#include "cli/input/csv/csv_sample.hpp"
#include "cli/input/text/parse_ahead.hpp"

namespace hyperpeel::cli {
namespace {

class CsvReader final : public Reader {
 public:
  explicit CsvReader(ReaderSetup setup) : setup_(std::move(setup)), buffer_(setup_) {}

  bool next(KeyBatch& batch) override {
    batch.give_back();
    const bool is_first = !layout_;
    if (!layout_) {
      begin(layout_.emplace(find_layout(buffer_, setup_)), batch);
    } else if (buffer_.has_ended()) {
      return false;
    }
    read_block(*layout_, is_first, batch);
    for (const BlankLines& gap : batch.blanks) setup_.diagnostics.blank_lines += gap.lines;
    if (is_first && layout_->blank_lines != 0)
      batch.blanks.insert(batch.blanks.begin(), {0, layout_->blank_lines});
    if (buffer_.has_ended() && line_of_total_ != 0) {
      buffer_.fail(line_of_total_,
                   "the last row looks like a total: remove it, as `head -n -1` does, or give "
                   "--literal if it is a key");
    }
    return true;
  }

 private:
  void begin(const CsvLayout& layout, KeyBatch& batch) {
    const InputOptions& options = setup_.options;
    const char delimiter = layout.syntax.delimiter;
    setup_.note(Reading{
        Format::csv,
        options.splits_at_white_space ? "whitespace" : (delimiter == '\t' ? "tab" : std::string{delimiter}),
        !layout.header.empty()});
    // A query that gives columns by number says that their names do not matter.
    const bool keeps_names =
        layout.keys.size() > 1 && (options.is_for_build || !is_column_number(options.key_column()));
    for (std::size_t i = 0; keeps_names && i < layout.keys.size(); ++i) {
      if (layout.keys[i] < layout.header.size() && !layout.header[layout.keys[i]].empty())
        batch.column_names.push_back(layout.header[layout.keys[i]].substr(0, detail::kLongestColumnName));
    }
    if (batch.column_names.size() != layout.keys.size()) batch.column_names.clear();
    column_names_ = batch.column_names;
    batch.cell_type = options.cell_type;
    setup_.spelling.doubts_dots = delimiter == ';';
    setup_.survey([&] {
      const std::string_view text = buffer_.first_lines();
      try {
        take_rows(setup_, buffer_, layout, text, {buffer_.line(), rows_}, own_);
      } catch (const InputError&) {
        return;  // It comes again when the rows are read.
      }
    });
  }

  void look_for_total(const CsvLayout& layout, const CsvPart& part) {
    const auto is_total = [](std::string_view cell) {
      const std::u32string word = fold(cell.substr(0, 16));
      return word == U"total" || word == U"total:" || word == U"totals" || word == U"grand total" ||
             word == U"sum";
    };
    if (part.found.size() == 0 || !setup_.options.is_for_build || setup_.options.is_literal) return;
    const bool is_table = layout.fields > 1 || !layout.header.empty();
    line_of_total_ = is_table && (is_total(part.start_of_last_row) || is_total(part.found.texts.back()))
                         ? buffer_.line() + part.found.lines.back()
                         : 0;
  }

  void read_block(const CsvLayout& layout, bool is_first, KeyBatch& batch) {
    const std::optional slot = ahead_ ? ahead_->take(buffer_) : std::nullopt;
    CsvPart& part = slot ? parts_[*slot] : own_;
    if (!slot && !is_first) buffer_.fill();
    if (!slot) take_rows(setup_, buffer_, layout, buffer_.text(), {buffer_.line(), rows_}, own_);
    look_for_total(layout, part);
    setup_.note(part.bad_rows, buffer_.line());
    rows_ += part.found.size();
    batch.borrow(part.found, buffer_.line());
    buffer_.consume(slot ? 0 : part.bytes, part.lines);
    if (ahead_) return;
    ahead_ = ParseAhead::start(setup_, buffer_, part.bytes, layout.syntax.has_quotes,
                               std::bind_front(&CsvReader::guess, this, std::cref(layout)));
  }

  KeyBatch* guess(const CsvLayout& layout, std::size_t slot, const TextBuffer& block) {
    CsvPart& part = parts_[slot];
    take_rows(setup_, block, layout, block.text(), {}, part);
    part.found.column_names = column_names_;
    return part.bytes == block.text().size() ? &part.found : nullptr;
  }

  ReaderSetup setup_;
  TextBuffer buffer_;
  std::optional<CsvLayout> layout_;
  detail::ColumnNames column_names_;
  CsvPart own_;
  std::vector<CsvPart> parts_{ParseAhead::slots_for(setup_.options)};
  u64 rows_ = 0;                       // Counts the rows of data so far.
  u64 line_of_total_ = 0;              // Set if the last row so far looks like a total.
  std::unique_ptr<ParseAhead> ahead_;  // It comes last, so that its threads end first.
};

}  // namespace

std::unique_ptr<Reader> make_csv_reader(ReaderSetup setup) {
  return std::make_unique<CsvReader>(std::move(setup));
}

}  // namespace hyperpeel::cli
