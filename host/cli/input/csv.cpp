// Keys, and perhaps values, from the columns of a table.
#include <algorithm>
#include <deque>

#include "cli/input/csv_layout.hpp"
#include "cli/input/doubts.hpp"
#include "cli/input/numbers.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

constexpr const char* kTryNoQuotes = "; if quotes are ordinary characters in this file, give --quote none";

/// Watches for signs that the program which wrote a table does not quote, so that quotes belong to the keys.
class QuoteWatch {
 public:
  void note(const Row& row, std::string_view text, const CsvLayout& layout, u64 line,
            const ReaderSetup& setup) {
    if (setup.options.quotes || has_warned_) return;
    const char delimiter = layout.syntax.delimiter;
    if (row.has_quotes && row.lines != 0 && swallows_rows_here(row, text, delimiter)) {
      has_warned_ = true;
      return setup.warn(line, kSwallowedRows);
    }
    const Field& key = row.fields[layout.key];
    if (!key.is_quoted) {
      has_bare_key_ = has_bare_key_ || !is_numeric(key.text);
      has_bare_quote_ |= key.text.find('"') != kNone;
    } else if (!is_needless_) {
      // Writers of CSV may quote anything. Those of TSV quote every text, or what needs it, or nothing.
      is_needless_ = delimiter == '\t' && key.text.find_first_of("\"\t\r\n,;") == kNone &&
                     trimmed(key.text) == key.text && !is_numeric(key.text);
      if (is_needless_ || line_ == 0) line_ = line;
    }
    if (line_ == 0 || !(has_bare_quote_ || (is_needless_ && has_bare_key_))) return;
    has_warned_ = true;
    setup.warn(line_,
               "the quotes around this key are removed, but other keys are written as if quotes meant "
               "nothing: give --quote none to keep them, or --quote double to remove them");
  }

 private:
  static bool swallows_rows_here(const Row& row, std::string_view text, char delimiter) {
    const bool has_one_line = row.lines == 1 && (text.ends_with('\n') || text.ends_with('\r'));
    return !has_one_line && swallows_rows(row, text, delimiter);
  }

  u64 line_ = 0;  // of a quoted key
  bool is_needless_ = false;
  bool has_bare_key_ = false;
  bool has_bare_quote_ = false;
  bool has_warned_ = false;
};

class CsvReader final : public Reader {
 public:
  explicit CsvReader(ReaderSetup setup) : setup_(std::move(setup)), buffer_(setup_) {}

  bool next(KeyBatch& batch) override {
    batch.blanks.clear();
    if (!layout_) {
      layout_ = find_layout(buffer_, setup_);
      if (layout_->blank_lines != 0) batch.blanks.push_back({0, layout_->blank_lines});
    } else if (buffer_.has_ended()) {
      return false;
    } else {
      buffer_.fill();
    }
    batch.texts.clear();
    batch.lines.clear();
    batch.integers.clear();
    batch.values.clear();
    unescaped_.clear();
    while (!buffer_.text().empty()) {
      parse_row(buffer_.text(), layout_->syntax, buffer_.has_ended(), row_);
      if (row_.status == Row::Status::malformed)
        buffer_.fail(buffer_.line() + row_.lines,
                     row_.fault + std::string(row_.has_quotes ? kTryNoQuotes : ""));
      if (row_.status == Row::Status::unfinished) break;
      take_row(*layout_, batch);
      buffer_.consume(row_.bytes, row_.lines);
    }
    key_spelling_.report(setup_);
    value_spelling_.report(setup_);
    return true;
  }

 private:
  [[nodiscard]] std::string_view row_text() const { return buffer_.text().substr(0, row_.bytes); }

  [[noreturn]] void fail(const std::string& cause) const { buffer_.fail(buffer_.line(), cause); }

  void check_width(const CsvLayout& layout, std::size_t width) const {
    const auto fits = [&](const Row& row) {
      return row.fields.size() >= layout.fewest_fields && row.width() <= layout.most_fields;
    };
    if (row_.fields.size() >= layout.fewest_fields && width <= layout.most_fields) return;
    if (row_text().find('\0') != kNone) buffer_.check_bytes(row_text());
    Row plain;
    parse_row(row_text(), {layout.syntax.delimiter, false}, true, plain);
    std::string advice = fits(plain) ? kTryNoQuotes : "";
    if (width <= layout.most_fields) {
      fail("the row is short: it has " + std::to_string(row_.fields.size()) + " of " +
           std::to_string(layout.fewest_fields) + " fields" + advice);
    }
    if (advice.empty() && layout.syntax.has_quotes)
      advice = ": a field with " + detail::quote({&layout.syntax.delimiter, 1}) + " in it needs quotes";
    if (layout.most_fields == 1 && layout.header.empty() && setup_.options.key_column.empty())
      advice += "; --format lines takes whole lines";
    constexpr u64 kLongestTitle = 5;
    if (rows_ <= kLongestTitle)
      advice += "; if the lines above are a title, give --skip-lines " + std::to_string(buffer_.line() - 1);
    fail("the row has " + std::to_string(width) + " fields, and the first has " +
         std::to_string(layout.most_fields) + advice);
  }

  /// Tables that were joined end to end have their header more than once.
  void check_for_header(const CsvLayout& layout, std::string_view key) {
    const auto& names = layout.header;
    if (std::ranges::find(names, key) == names.end() || row_.fields.size() < layout.fewest_fields) return;
    std::vector<std::string_view> cells;
    cells.reserve(row_.fields.size());
    for (const Field& field : row_.fields) cells.push_back(trimmed(field.text));
    if (!std::ranges::is_permutation(cells, names, std::equal_to<std::string_view>())) return;
    const std::string remedy = ": if this is several files joined, give them as separate inputs";
    if (!std::ranges::equal(cells, names))
      fail("the header comes again, with its columns in another order" + remedy);
    if (layout.value || setup_.options.integers) fail("the header comes again" + remedy);
    if (!std::exchange(has_repeated_header_, true))
      setup_.warn(buffer_.line(),
                  "the header comes again, and " + detail::quote(key) + " is read as a key" + remedy);
  }

  void take_row(const CsvLayout& layout, KeyBatch& batch) {
    const std::size_t width = row_.width();
    if (width == 0) {
      ++setup_.remarks.blank_lines;
      batch.add_blank(batch.texts.size());
      return;
    }
    check_width(layout, width);
    const Field& field = row_.fields[layout.key];
    buffer_.check_bytes(field.text);
    quotes_.note(row_, row_text(), layout, buffer_.line(), setup_);
    std::string_view key = field.has_doubled_quotes ? unescaped_.emplace_back(field.unescaped()) : field.text;
    const std::string_view inner = trimmed(key);
    if (inner.empty()) fail("the key is empty");
    check_for_header(layout, inner);
    if (setup_.options.trim) key = inner;
    if (setup_.options.integers) {
      batch.integers.push_back(checked(parse_key(key), "key", key, key_spelling_));
    } else if (inner.size() != key.size()) {
      warn_of_space(setup_.remarks, setup_.name, buffer_.line(), key);
    }
    if (layout.value) {
      const std::string_view value = row_.fields[*layout.value].text;
      if (trimmed(value).empty()) fail("the value is empty");
      const Number number = parse_value(value);
      if (number.fault != nullptr) buffer_.check_bytes(value);
      batch.values.push_back(checked(number, "value", value, value_spelling_));
    }
    batch.texts.push_back(key);
    batch.lines.push_back(buffer_.line());
    ++rows_;
  }

  [[nodiscard]] u64 checked(Number number, std::string_view what, std::string_view text,
                            Spelling& spelling) const {
    if (number.fault == nullptr) {
      spelling.note(number, text, buffer_.line());
      return number.value;
    }
    const bool may_be_header =
        rows_ == 0 && layout_->header.empty() && !setup_.options.header && !is_numeric(text);
    fail("the " + std::string(what) + " " + detail::quote(text) + " " + number.fault +
         (may_be_header ? "; if this row is a header, say --header" : ""));
  }

  ReaderSetup setup_;
  TextBuffer buffer_;
  std::optional<CsvLayout> layout_;
  Row row_;
  u64 rows_ = 0;                       // of data, so far
  std::deque<std::string> unescaped_;  // keys that are not in the buffer as they stand
  QuoteWatch quotes_;
  Spelling key_spelling_;
  Spelling value_spelling_;
  bool has_repeated_header_ = false;
};

}  // namespace

std::unique_ptr<Reader> make_csv_reader(ReaderSetup setup) {
  return std::make_unique<CsvReader>(std::move(setup));
}

}  // namespace hyperpeel::cli
