#include "cli/input/csv/csv_keys.hpp"

#include <algorithm>

#include "cli/input/csv/row_faults.hpp"
#include "cli/input/text/key_cells.hpp"
#include "cli/input/text/signs.hpp"
#include "cli/input/text/text_encoding.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

constexpr const char* kTryHeader = "; if this row is a header, say --header";

class KeyExtractor {
 public:
  KeyExtractor(const ReaderSetup& setup, const TextBuffer& buffer, const CsvLayout& layout, CsvPlace place,
               CsvPart& part)
      : setup_(setup), buffer_(buffer), layout_(layout), place_(place), part_(part) {}

  void take(std::string_view text) {
    const bool is_last = buffer_.has_ended() && text.end() == buffer_.text().end();
    const std::string_view lines = text.substr(0, text.rfind('\n') + 1);
    checked_end_ = text.data() + std::min(find_bad_byte(lines), lines.size());
    for (rest_ = text; !rest_.empty(); rest_.remove_prefix(row_.bytes)) {
      parse_row(rest_, layout_.syntax, is_last, row_);
      if (row_.status == Row::Status::malformed)
        buffer_.fail(place_.line + row_.lines, row_.fault + std::string(row_.has_quotes ? kTryNoQuotes : ""));
      if (row_.status == Row::Status::unfinished) return;
      take_row();
      part_.bytes += row_.bytes;
      part_.lines += row_.lines;
      place_.line += row_.lines;
    }
  }

 private:
  [[nodiscard]] std::string_view row_text() const { return rest_.substr(0, row_.bytes); }

  [[noreturn]] void fail(const std::string& cause) const { buffer_.fail(place_.line, cause); }

  /// Returns whether a row may lack its last cell by the end of the file, a comment, or a stray quote in TSV.
  [[nodiscard]] bool may_be_cut() const {
    const auto tabs = static_cast<std::size_t>(std::ranges::count(row_text(), '\t'));
    return row_.lines == 0 || !explain_cut_by_comment(row_, layout_.syntax).empty() ||
           (layout_.syntax.delimiter == '\t' && tabs >= row_.fields.size());
  }

  void take_ragged_row() {
    if (row_text().find('\0') != kNone) buffer_.check_bytes(row_text());
    const std::string fault = explain_ragged_row(row_, layout_);
    if (!setup_.options.skips_bad_rows)
      fail(fault + advise_on_ragged_row(row_, row_text(), layout_, place_.rows, place_.line) + kTrySkipping);
    if (!setup_.options.quotes && spans_lines(row_, row_text())) {
      fail(fault +
           ", but its quotes span lines, and may hide good rows: give --quote none to read them, or --quote "
           "double to skip it all");
    }
    skip_bad_row(fault);
  }

  /// Notes a row that gets no answer.
  void pad() {
    if (setup_.options.pads_answers) part_.found.add_blank(part_.found.texts.size());
  }

  /// Records a bad row. It always returns false, which is what `take_key` returns for such a row.
  bool skip_bad_row(const std::string& fault) {
    if (!setup_.options.skips_bad_rows) fail(fault + kTrySkipping);
    part_.bad_rows.add(part_.lines, fault);
    pad();
    return false;
  }

  /// Returns whether the row repeats the header, as happens when tables are concatenated.
  bool is_header_again(std::size_t width) {
    const std::vector<std::string>& names = layout_.header;
    if (width != names.size() ||
        (layout_.name_lengths >> trimmed(row_.fields[0].text).size() % 64 & 1) == 0 ||
        !std::ranges::binary_search(layout_.sorted_header, trimmed(row_.fields[0].text)))
      return false;
    std::vector<std::string> cells(width);
    for (std::size_t i = 0; i < width; ++i) cells[i] = trimmed(row_.fields[i].text);
    const InputOptions& options = setup_.options;
    // A list of words may well have the word that heads it. As a key, that does harm only by taking a
    // position.
    const bool may_be_key = width == 1 && options.has_strings();
    if (may_be_key && options.takes_positions) {
      fail(
          "the header comes again, or is a key too: give joined files as separate inputs, or else "
          "--key-column 1 "
          "--no-header with --skip-lines for the header");
    }
    if (cells == names) return !may_be_key;
    std::ranges::sort(cells);
    if (cells != layout_.sorted_header) return false;
    fail("the header comes again, with its columns in another order: give joined files as separate inputs");
  }

  /// sha1sum and its relatives start a row with a backslash if they have escaped the name in it.
  void unescape_file_name() {
    row_.fields[0].text.remove_prefix(1);
    for (Field& field : std::span(row_.fields).subspan(1)) {
      std::string& name = part_.unescaped.emplace_back();
      for (std::size_t i = 0; i < field.text.size(); ++i) {
        const bool is_escape = field.text[i] == '\\' && i + 1 < field.text.size();
        const char c = field.text[is_escape ? ++i : i];
        name += is_escape && c == 'n' ? '\n' : (is_escape && c == 'r' ? '\r' : c);
      }
      buffer_.check_bytes(field.text);
      field = {.text = name, .is_copy = true};
    }
  }

  void take_row() {
    if (row_.is_comment) return pad();
    const InputOptions& options = setup_.options;
    KeyBatch& batch = part_.found;
    if (rest_.starts_with('\\') && layout_.syntax.delimiter == ' ' &&
        is_digest(row_.fields[0].text.substr(1)))
      unescape_file_name();
    const std::size_t width = row_.width();
    if (width == 0 && (!options.keeps_blanks || layout_.value || row_.fields[0].text == kEndOfFileMark))
      return batch.add_blank(batch.texts.size());
    if (width != 0) {
      if (is_header_again(width)) return pad();
      if (layout_.watches_for_names) check_one_name(row_, layout_, buffer_, place_.line);
      if (!layout_.fits(row_, width) || (row_.fields.size() < layout_.fields && may_be_cut()))
        return take_ragged_row();
      if (row_.has_quotes && !options.quotes) check_quotes(row_, row_text(), layout_, buffer_, place_.line);
    }
    // A blank row has too few fields.
    const std::size_t first = std::min(layout_.keys[0], row_.fields.size() - 1);
    if (!options.takes_each_field || width <= first) {
      place_.rows += take_key(first) ? 1 : 0;
      return;
    }
    bool is_good = true;
    for (std::size_t column = first; column < width && is_good; ++column)
      is_good = trimmed(row_.fields[column].text).empty() || take_key(column);
    place_.rows += is_good ? 1 : 0;
  }

  /// Takes the key in `column`. Returns false if the row is a bad one.
  bool take_key(std::size_t column) {
    const InputOptions& options = setup_.options;
    if (options.has_cells()) return take_cells(column);
    const std::string_view key = plain_text(row_.fields[column]);
    const std::string_view inner = trimmed(key);
    if (inner.empty() && !options.keeps_blanks) return skip_bad_row("the key is empty");
    if (has_empty_value()) return skip_bad_row("the value is empty");
    if (options.integers) {
      part_.found.integers.push_back(
          inner.empty() ? 0 : checked(parse_whole_key(key, setup_.spelling, part_.found), Role::keys, key));
    } else {
      check_digits(inner);
    }
    return keep(options.trim ? inner : key);
  }

  void check_digits(std::string_view key) const {
    if (key.size() > 3 && key[key.size() - 3] == '+' && is_rounded_number(key) && !setup_.options.is_literal)
      fail("the key " + detail::quote(key) + kRoundedNumber);
  }

  /// Takes a time, a UUID, or a key of several columns, which starts in the column `first`.
  bool take_cells(std::size_t first) {
    const InputOptions& options = setup_.options;
    std::string_view all[kMaxKeyColumns];
    const std::span texts(all, options.cell_type.columns());
    for (std::size_t i = 0; i < texts.size(); ++i) {
      // A blank row has too few fields, and so has a table whose first row was blank.
      const std::size_t column = i == 0 ? first : layout_.keys[std::min(i, layout_.keys.size() - 1)];
      texts[i] = plain_text(row_.fields[std::min(column, row_.fields.size() - 1)]);
      if (options.cell_type.column(static_cast<unsigned>(i)) == KeyKind::bytes)
        check_digits(trimmed(texts[i]));
    }
    if (const std::string fault = find_empty_cell(texts, options); !fault.empty()) return skip_bad_row(fault);
    if (has_empty_value()) return skip_bad_row("the value is empty");
    const std::string error = append_cells(texts, options, setup_.spelling, part_.found);
    if (!error.empty())
      fail(error + (may_be_header() && std::ranges::none_of(texts, is_numeric) ? kTryHeader : ""));
    return keep(part_.found.cells.end()[-std::ssize(texts)].text);
  }

  [[nodiscard]] bool has_empty_value() const {
    return layout_.value && trimmed(row_.fields[*layout_.value].text).empty();
  }

  [[nodiscard]] bool may_be_header() const {
    return place_.rows == 0 && layout_.header.empty() && !setup_.options.header;
  }

  /// Adds the row's key and value to the part. It always returns true, as `take_key` does for a good row.
  __attribute__((always_inline)) bool keep(std::string_view key) {
    KeyBatch& batch = part_.found;
    if (setup_.options.keeps_rows) batch.rows.push_back(row_text());
    if (layout_.value) take_value(row_.fields[*layout_.value]);
    batch.texts.push_back(key);
    batch.lines.push_back(part_.lines);
    part_.start_of_last_row = row_.fields[0].text;
    return true;
  }

  void take_value(const Field& field) {
    if (setup_.options.labels) {
      const std::string_view label = trimmed(plain_text(field));
      if ((field.is_quoted || field.is_copy) && label.find_first_of("\r\n") != kNone)
        fail(label_error(label));
      return part_.found.labels.push_back(label);
    }
    const Number number = parse_value(field.text, setup_.options.type_of_values(), setup_.spelling);
    if (number.fault != nullptr) plain_text(field);
    part_.found.values.push_back(checked(number, Role::values, field.text));
  }

  /// Throws InputError if the field is not text.
  std::string_view plain_text(const Field& field) {
    if (!field.is_copy && field.text.data() + field.text.size() > checked_end_)
      buffer_.check_bytes(field.text);
    return field.has_doubled_quotes ? part_.unescaped.emplace_back(field.unescaped()) : field.text;
  }

  [[nodiscard]] u64 checked(Number number, Role role, std::string_view text) const {
    if (number.fault == nullptr) return number.value;
    fail(number_error(role, text, number, setup_.options.type_of_values(),
                      may_be_header() && !is_numeric(text) ? kTryHeader : ""));
  }

  const ReaderSetup& setup_;
  const TextBuffer& buffer_;
  const CsvLayout& layout_;
  CsvPlace place_;
  CsvPart& part_;
  std::string_view rest_;
  const char* checked_end_ =
      nullptr;  // The bytes before it are text. Columns that are not read may hold any.
  Row row_;
};

}  // namespace

void take_rows(const ReaderSetup& setup, const TextBuffer& buffer, const CsvLayout& layout,
               std::string_view text, CsvPlace place, CsvPart& part) {
  part.found.clear();
  part.unescaped.clear();
  part.bytes = 0;
  part.lines = 0;
  part.bad_rows = {};
  KeyExtractor(setup, buffer, layout, place, part).take(text);
}

}  // namespace hyperpeel::cli
