#include "cli/input/csv/csv_keys.hpp"

#include <algorithm>

#include "cli/input/csv/ragged_row.hpp"
#include "cli/input/csv/row_warnings.hpp"
#include "cli/input/csv/table_warnings.hpp"
#include "cli/input/text/key_cells.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

constexpr const char* kTryHeader = "; if this row is a header, say --header";

bool has_one_line(const Row& row, std::string_view text) {
  return row.lines == (text.ends_with('\n') || text.ends_with('\r') ? 1U : 0U);
}

class KeyExtractor {
 public:
  KeyExtractor(const ReaderSetup& setup, const TextBuffer& buffer, const CsvLayout& layout, CsvPlace place,
               CsvState& state, CsvPart& part)
      : setup_(setup), buffer_(buffer), layout_(layout), place_(place), state_(state), part_(part) {}

  void take(std::string_view text, std::size_t limit) {
    const bool is_last = buffer_.has_ended() && text.end() == buffer_.text().end();
    for (rest_ = text; part_.bytes < limit; rest_.remove_prefix(row_.bytes)) {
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

  void take_ragged_row() {
    if (row_text().find('\0') != kNone) buffer_.check_bytes(row_text());
    const RaggedRow ragged(row_, row_text(), layout_);
    if (!setup_.options.skips_bad_rows)
      fail(ragged.explain() + ragged.advise(setup_.options, place_.rows, place_.line) + kTrySkipping);
    if (!setup_.options.quotes && !has_one_line(row_, row_text())) {
      fail(ragged.explain() +
           ", but its quotes span lines, and may hide good rows: give --quote none to read them, or --quote "
           "double to skip it all");
    }
    // Only the first bad row is named in the warning.
    skip_bad_row(part_.bad_rows.count == 0 ? ragged.explain() + ragged.plain_cause() : "");
  }

  /// Records a bad row. It always returns false, which is what `take_key` returns for such a row.
  bool skip_bad_row(const std::string& fault) {
    if (!setup_.options.skips_bad_rows) fail(fault + kTrySkipping);
    part_.bad_rows.add(part_.lines, fault);
    return false;
  }

  /// Checks whether a row repeats the header, as happens when tables are concatenated.
  void check_for_header(std::string_view key) {
    const auto& names = layout_.header;
    if (std::ranges::find(names, key) == names.end() || row_.fields.size() < layout_.min_fields) return;
    std::vector<std::string_view> cells;
    cells.reserve(row_.fields.size());
    for (const Field& field : row_.fields) cells.push_back(trimmed(field.text));
    if (!std::ranges::is_permutation(cells, names, std::equal_to<std::string_view>())) return;
    const std::string remedy = ": if this is several files joined, give them as separate inputs";
    if (!std::ranges::equal(cells, names))
      fail("the header comes again, with its columns in another order" + remedy);
    if (layout_.value || setup_.options.integers || setup_.options.encoded_type.is_encoded())
      fail("the header comes again" + remedy);
    if (!std::exchange(state_.has_repeated_header, true))
      setup_.warn(place_.line,
                  "the header comes again, and " + detail::quote(key) + " is read as a key" + remedy);
  }

  void take_row() {
    if (row_.is_comment) return;
    const InputOptions& options = setup_.options;
    KeyBatch& batch = part_.found;
    has_escaped_name_ = rest_.starts_with('\\') && layout_.syntax.delimiter == ' ' &&
                        row_.fields.size() > 1 && is_marked_digest(row_.fields[0].text);
    if (has_escaped_name_) row_.fields[0].text.remove_prefix(1);
    const std::size_t width = row_.width();
    if (width == 0 && (!options.keeps_blanks || layout_.value || row_.fields[0].text == kEndOfFileMark))
      return batch.add_blank(batch.texts.size());
    if (width != 0 && !layout_.fits(row_, width)) return take_ragged_row();
    // A blank row has too few fields.
    const std::size_t first = std::min(layout_.keys[0], row_.fields.size() - 1);
    if (width != 0) state_.quotes.note(row_, row_text(), layout_, place_.line, setup_);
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
    if (options.encoded_type.is_encoded()) return take_cells(column);
    KeyBatch& batch = part_.found;
    const Field& field = row_.fields[column];
    buffer_.check_bytes(field.text);
    std::string_view key = plain_text(field);
    const std::string_view inner = trimmed(key);
    if (inner.empty() && !options.keeps_blanks) return skip_bad_row("the key is empty");
    check_for_header(inner);
    if (has_empty_value()) return skip_bad_row("the value is empty");
    if (!options.format && !state_.has_warned) warn_of_key(column);
    if (options.trim) key = inner;
    if (options.integers) {
      batch.integers.push_back(
          inner.empty() ? 0 : checked(parse_key(key), Role::keys, key, state_.key_thousands));
    } else if (inner.size() != key.size() && !inner.empty()) {
      warn_of_space(setup_.diagnostics, setup_.name, place_.line, key);
    }
    return keep(key);
  }

  /// Takes a time, or a key of several columns, which starts in the column `first`.
  bool take_cells(std::size_t first) {
    const InputOptions& options = setup_.options;
    std::string_view all[kMaxKeyColumns];
    const std::span texts(all, options.encoded_type.columns());
    for (std::size_t i = 0; i < texts.size(); ++i) {
      // A blank row has too few fields, and so has a table whose first row was blank.
      const std::size_t column = i == 0 ? first : layout_.keys[std::min(i, layout_.keys.size() - 1)];
      const Field& field = row_.fields[std::min(column, row_.fields.size() - 1)];
      buffer_.check_bytes(field.text);
      texts[i] = plain_text(field);
    }
    if (const std::string fault = find_empty_cell(texts, options); !fault.empty()) return skip_bad_row(fault);
    check_for_header(trimmed(texts[0]));
    if (has_empty_value()) return skip_bad_row("the value is empty");
    if (!options.format && !state_.has_warned && may_start_comment(row_text())) warn_of_key(first);
    const std::string error = append_cells(texts, options, state_.key_thousands, place_.line, part_.found);
    if (!error.empty())
      fail(error + (may_be_header() && std::ranges::none_of(texts, is_numeric) ? kTryHeader : ""));
    if (const std::string_view spaced = find_spaced_cell(texts, options); !spaced.empty())
      warn_of_space(setup_.diagnostics, setup_.name, place_.line, spaced);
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
    return true;
  }

  void warn_of_key(std::size_t column) {
    const KeyInRow key{row_, row_text(), column, has_escaped_name_};
    if (!may_need_warning(key, layout_.syntax, setup_.options)) return;
    const std::string warning = key_warning(key, layout_, setup_.options);
    state_.has_warned = !warning.empty();
    if (state_.has_warned) setup_.warn(place_.line, warning);
  }

  void take_value(const Field& field) {
    if (setup_.options.labels) {
      buffer_.check_bytes(field.text);
      const std::string_view label = trimmed(plain_text(field));
      if (field.is_quoted && label.find_first_of("\r\n") != kNone) fail(label_error(label));
      return part_.found.labels.push_back(label);
    }
    const Number number = parse_value(field.text, setup_.options.type_of_values());
    if (number.fault != nullptr) buffer_.check_bytes(field.text);
    part_.found.values.push_back(checked(number, Role::values, field.text, state_.value_thousands));
  }

  std::string_view plain_text(const Field& field) {
    return field.has_doubled_quotes ? part_.unescaped.emplace_back(field.unescaped()) : field.text;
  }

  [[nodiscard]] u64 checked(Number number, Role role, std::string_view text,
                            ThousandsCheck& thousands) const {
    if (number.fault == nullptr) {
      thousands.note(number, text, place_.line);
      return number.value;
    }
    fail(number_error(role, text, number, setup_.options.type_of_values(),
                      may_be_header() && !is_numeric(text) ? kTryHeader : ""));
  }

  const ReaderSetup& setup_;
  const TextBuffer& buffer_;
  const CsvLayout& layout_;
  CsvPlace place_;
  CsvState& state_;
  CsvPart& part_;
  std::string_view rest_;
  Row row_;
  bool has_escaped_name_ = false;  // sha1sum and its relatives mark such a row with a backslash.
};

}  // namespace

void QuoteCheck::note(const Row& row, std::string_view text, const CsvLayout& layout, u64 line,
                      const ReaderSetup& setup) {
  if (setup.options.quotes || has_warned_) return;
  const char delimiter = layout.syntax.delimiter;
  if (row.has_quotes && !has_one_line(row, text) && swallows_rows(row, text, layout.syntax)) {
    has_warned_ = true;
    return setup.warn(line, kSwallowedRows);
  }
  for (const std::size_t column : layout.keys) {
    const Field& key = row.fields[column];
    if (!key.is_quoted) {
      has_bare_key_ = has_bare_key_ || !is_numeric(key.text);
      has_bare_quote_ |= key.text.find('"') != kNone;
    } else if (!is_needless_) {
      // CSV writers may quote anything. TSV writers quote every text, or only what needs it, or nothing.
      is_needless_ = delimiter == '\t' && key.text.find_first_of("\"\t\r\n,;") == kNone &&
                     trimmed(key.text) == key.text && !is_numeric(key.text);
      if (is_needless_ || line_ == 0) line_ = line;
    }
  }
  if (line_ == 0 || !(has_bare_quote_ || (is_needless_ && has_bare_key_))) return;
  has_warned_ = true;
  setup.warn(line_,
             "the quotes around this key are removed, but other keys are written as if quotes meant "
             "nothing: give --quote none to keep them, or --quote double to remove them");
}

void take_rows(const ReaderSetup& setup, const TextBuffer& buffer, const CsvLayout& layout,
               std::string_view text, std::size_t limit, CsvPlace place, CsvState& state, CsvPart& part) {
  part.found.clear();
  part.unescaped.clear();
  part.bytes = 0;
  part.lines = 0;
  part.bad_rows = {};
  KeyExtractor(setup, buffer, layout, place, state, part).take(text, limit);
}

}  // namespace hyperpeel::cli
