// Reads tables a block at a time. Threads parse the parts of a block speculatively, assuming that each starts
// at a row. A part for which that proves wrong, or that has an error, is parsed again in order, so the number
// of threads affects no key or message.

#include <algorithm>

#include "cli/input/csv/csv_keys.hpp"
#include "cli/input/csv/csv_sample.hpp"
#include "cli/input/text/parts.hpp"

namespace hyperpeel::cli {
namespace {

/// Moves each cut to a line end that has an even number of quotes before it.
void cut_outside_quotes(std::vector<std::string_view>& parts) {
  const char* end = parts.back().data() + parts.back().size();
  for (std::size_t i = 0; i + 1 < parts.size(); ++i) {
    const char* cut = parts[i].data() + parts[i].size();
    bool is_inside = std::ranges::count(parts[i], '"') % 2 != 0;
    const bool moves = is_inside;
    for (; moves && cut != end && (is_inside || cut[-1] != '\n'); ++cut) is_inside ^= *cut == '"';
    parts[i] = {parts[i].begin(), cut};
    parts[i + 1] = {cut, std::max(cut, parts[i + 1].data() + parts[i + 1].size())};
  }
}

class CsvReader final : public Reader {
 public:
  explicit CsvReader(ReaderSetup setup) : setup_(std::move(setup)), buffer_(setup_) {}

  bool next(KeyBatch& batch) override {
    const bool is_first = !layout_;
    if (!layout_) {
      begin(layout_.emplace(find_layout(buffer_, setup_)), batch);
    } else if (buffer_.has_ended()) {
      return false;
    } else {
      buffer_.fill();
    }
    read_block(*layout_, batch);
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
    setup_.spelling.doubts_dots = delimiter == ';';
    setup_.survey([&] {
      const std::string_view text = buffer_.first_lines();
      try_part(layout, text, parts_.emplace_back());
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

  void read_block(const CsvLayout& layout, KeyBatch& batch) {
    std::vector texts = cut_into_parts(buffer_.text(), false, setup_.options);
    if (has_cut_a_row_ && layout.syntax.has_quotes) cut_outside_quotes(texts);
    parts_.resize(texts.size());
    std::vector<detail::u8> passed(texts.size());
    if (texts.size() > 1) {
      setup_.options.pool->run(texts.size(), setup_.options.threads, [&](u64 index, unsigned /*worker*/) {
        passed[index] = try_part(layout, texts[index], parts_[index]) ? 1 : 0;
      });
    }
    std::vector<FoundPart> found;
    for (std::size_t i = 0; i < texts.size(); ++i) {
      const std::string_view rest = buffer_.text();
      const std::ptrdiff_t limit = texts[i].data() + texts[i].size() - rest.data();
      const bool starts_row = rest.data() == texts[i].data();
      const bool is_whole = parts_[i].bytes == texts[i].size() || i + 1 == texts.size();
      has_cut_a_row_ |= !starts_row;
      if (passed[i] == 0 || !starts_row || !is_whole) {
        take_rows(setup_, buffer_, layout, rest, std::max<std::ptrdiff_t>(limit, 0), {buffer_.line(), rows_},
                  parts_[i]);
      }
      look_for_total(layout, parts_[i]);
      found.push_back({&parts_[i].found, buffer_.line()});
      setup_.note(parts_[i].bad_rows, buffer_.line());
      rows_ += parts_[i].found.size();
      buffer_.consume(parts_[i].bytes, parts_[i].lines);
    }
    join_parts(found, setup_.options, batch);
  }

  /// Returns false if the part has an error, whose message depends on the rows before it.
  bool try_part(const CsvLayout& layout, std::string_view text, CsvPart& part) const try {
    take_rows(setup_, buffer_, layout, text, text.size(), {buffer_.line(), rows_}, part);
    return true;
  } catch (const InputError&) {
    return false;
  }

  ReaderSetup setup_;
  TextBuffer buffer_;
  std::optional<CsvLayout> layout_;
  std::deque<CsvPart> parts_;
  u64 rows_ = 0;           // Counts the rows of data so far.
  u64 line_of_total_ = 0;  // Set if the last row so far looks like a total.
  bool has_cut_a_row_ = false;
};

}  // namespace

std::unique_ptr<Reader> make_csv_reader(ReaderSetup setup) {
  return std::make_unique<CsvReader>(std::move(setup));
}

}  // namespace hyperpeel::cli
