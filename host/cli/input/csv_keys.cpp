#include "cli/input/csv_keys.hpp"

#include <algorithm>

#include "cli/input/doubts.hpp"
#include "cli/input/hosts.hpp"
#include "cli/input/notes.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

constexpr const char* kTryNoQuotes = "; if quotes are ordinary characters in this file, give --quote none";

bool has_one_line(const Row& row, std::string_view text) {
  return row.lines == (text.ends_with('\n') || text.ends_with('\r') ? 1U : 0U);
}

std::string_view without_line_end(std::string_view row) { return row.substr(0, row.find_first_of("\r\n")); }

class RowTaker {
 public:
  RowTaker(const ReaderSetup& setup, const TextBuffer& buffer, const CsvLayout& layout, CsvPlace place,
           CsvMemory& memory, CsvPart& part)
      : setup_(setup), buffer_(buffer), layout_(layout), place_(place), memory_(memory), part_(part) {}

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

  [[nodiscard]] bool fits(const Row& row, std::size_t width) const {
    return row.fields.size() >= layout_.fewest_fields && width <= layout_.most_fields;
  }

  [[nodiscard]] std::string explain_width(std::size_t width) const {
    if (width <= layout_.most_fields) {
      return "the row is short: it has " + std::to_string(row_.fields.size()) + " of " +
             std::to_string(layout_.fewest_fields) + " fields";
    }
    return "the row has " + std::to_string(width) + " fields, and the first has " +
           std::to_string(layout_.most_fields);
  }

  [[nodiscard]] std::string advise_on_width(std::size_t width) const {
    Row plain;
    parse_row(row_text(), layout_.syntax.without_quotes(), true, plain);
    std::string advice = fits(plain, plain.width()) ? kTryNoQuotes : "";
    if (width <= layout_.most_fields) return advice;
    const std::string delimiter(1, layout_.syntax.delimiter);
    const std::size_t used = std::max(layout_.key, layout_.value.value_or(0)) + 1;
    if (layout_.syntax.splits_at_white_space) {
      advice += ": give the column as " + std::to_string(layout_.most_fields) +
                "- if it is all the rest of the row, with --each-field if each word there is a key";
    } else if (advice.empty() && layout_.syntax.has_quotes) {
      advice = ": a field with " + detail::quote(delimiter) + " in it needs quotes";
    }
    if (!layout_.syntax.has_quotes && !layout_.syntax.splits_at_white_space && used < layout_.most_fields) {
      advice += ": if only the later columns hold the delimiter, pipe the table through `cut " +
                (delimiter == "\t" ? "" : "-d '" + delimiter + "' ") + "-f 1-" + std::to_string(used) + "`";
    }
    if (layout_.most_fields == 1 && layout_.header.empty() && setup_.options.key_column.empty())
      advice += "; --format lines takes whole lines";
    constexpr u64 kLongestTitle = 5;
    if (place_.rows <= kLongestTitle)
      advice += "; if the lines above are a title, give --skip-lines " + std::to_string(place_.line - 1);
    return advice;
  }

  /// What has made the row ragged, if that is plain to see: a comment, or more names for an address.
  [[nodiscard]] std::string find_cause_of_width(std::size_t width) const {
    const Syntax& syntax = layout_.syntax;
    const bool is_long = width > layout_.most_fields;
    if (is_long && !layout_.first_row_cut.empty()) return ": in the first row, " + layout_.first_row_cut;
    if (const std::string cut = explain_cut_by_comment(row_, syntax); !is_long && !cut.empty())
      return ": " + cut;
    const std::size_t note = is_long && syntax.splits_at_white_space ? layout_.most_fields : 0;
    if (const std::string_view prefix = usual_comment_prefix(row_.fields[note].text); !prefix.empty())
      return ": if it has a comment, give --comment '" + std::string(prefix) + "'";
    const bool may_be_hosts = syntax.splits_at_white_space && layout_.key == 1 && width >= 2 &&
                              is_address(row_.fields[0].text) && (!is_long || has_more_names(row_, 1));
    return may_be_hosts ? ": give " + each_field_options(1) + " to take every name of a hosts file" : "";
  }

  void take_ragged_row(std::size_t width) {
    if (row_text().find('\0') != kNone) buffer_.check_bytes(row_text());
    if (!setup_.options.skips_bad_rows) {
      const std::string cause = find_cause_of_width(width);
      fail(explain_width(width) + (cause.empty() ? advise_on_width(width) : cause) + kTrySkipping);
    }
    if (!setup_.options.quotes && !has_one_line(row_, row_text())) {
      fail(explain_width(width) +
           ", but its quotes span lines, and may hide good rows: give --quote none to read them, or --quote "
           "double to skip it all");
    }
    // Only the first is named.
    pass_over(part_.bad_rows.count == 0 ? explain_width(width) + find_cause_of_width(width) : "");
  }

  /// Returns false, as `take_key` does for such a row.
  bool pass_over(const std::string& fault) {
    if (!setup_.options.skips_bad_rows) fail(fault + kTrySkipping);
    part_.bad_rows.add(part_.lines, fault);
    return false;
  }

  /// Tables that were joined end to end have their header more than once.
  void check_for_header(std::string_view key) {
    const auto& names = layout_.header;
    if (std::ranges::find(names, key) == names.end() || row_.fields.size() < layout_.fewest_fields) return;
    std::vector<std::string_view> cells;
    cells.reserve(row_.fields.size());
    for (const Field& field : row_.fields) cells.push_back(trimmed(field.text));
    if (!std::ranges::is_permutation(cells, names, std::equal_to<std::string_view>())) return;
    const std::string remedy = ": if this is several files joined, give them as separate inputs";
    if (!std::ranges::equal(cells, names))
      fail("the header comes again, with its columns in another order" + remedy);
    if (layout_.value || setup_.options.integers) fail("the header comes again" + remedy);
    if (!std::exchange(memory_.has_repeated_header, true))
      setup_.warn(place_.line,
                  "the header comes again, and " + detail::quote(key) + " is read as a key" + remedy);
  }

  void take_row() {
    if (row_.is_comment) return;
    const InputOptions& options = setup_.options;
    KeyBatch& batch = part_.found;
    has_escaped_name_ =
        layout_.syntax.delimiter == ' ' && row_.fields.size() > 1 && is_marked_digest(row_.fields[0].text);
    if (has_escaped_name_) row_.fields[0].text.remove_prefix(1);
    const std::size_t width = row_.width();
    if (width == 0 && (!options.keeps_blanks || layout_.value || row_.fields[0].text == kEndOfFileMark))
      return batch.add_blank(batch.texts.size());
    if (width != 0 && !fits(row_, width)) return take_ragged_row(width);
    const std::size_t first = std::min(layout_.key, row_.fields.size() - 1);  // a blank row is short
    if (width != 0) memory_.quotes.note(row_, row_text(), layout_, place_.line, setup_);
    if (!options.takes_each_field || width <= first) {
      place_.rows += take_key(first) ? 1 : 0;
      return;
    }
    bool is_good = true;
    for (std::size_t column = first; column < width && is_good; ++column)
      is_good = trimmed(row_.fields[column].text).empty() || take_key(column);
    place_.rows += is_good ? 1 : 0;
  }

  /// Returns false if the row is a bad one.
  bool take_key(std::size_t column) {
    const InputOptions& options = setup_.options;
    KeyBatch& batch = part_.found;
    const Field& field = row_.fields[column];
    buffer_.check_bytes(field.text);
    std::string_view key = plain_text(field);
    const std::string_view inner = trimmed(key);
    if (inner.empty() && !options.keeps_blanks) return pass_over("the key is empty");
    check_for_header(inner);
    if (layout_.value && trimmed(row_.fields[*layout_.value].text).empty())
      return pass_over("the value is empty");
    if (!options.format && !memory_.has_doubted) doubt_key(column);
    if (options.trim) key = inner;
    if (options.integers) {
      batch.integers.push_back(
          inner.empty() ? 0 : checked(parse_key(key), Role::keys, key, memory_.key_spelling));
    } else if (inner.size() != key.size() && !inner.empty()) {
      warn_of_space(setup_.remarks, setup_.name, place_.line, key);
    }
    if (options.keeps_rows) batch.rows.push_back(row_text());
    if (layout_.value) take_value(row_.fields[*layout_.value]);
    batch.texts.push_back(key);
    batch.lines.push_back(part_.lines);
    return true;
  }

  /// Looks for signs that the row holds more than its key, or that the key holds more than was meant.
  void doubt_key(std::size_t column) {
    constexpr std::string_view kMeant = "--format csv";
    const Syntax& syntax = layout_.syntax;
    const Field& key = row_.fields[column];
    if (may_start_note(rest_[0]) && !has_escaped_name_)
      doubt(doubt_line(without_line_end(row_text()), kMeant));
    if (has_escaped_name_ && (column != 0 || layout_.value)) {
      doubt(
          "the backslash that starts this line says that its file name is escaped, and the name is read with "
          "its escapes: make the list with `sha1sum --zero FILES | tr '\\0' '\\n'`, or give --format csv if "
          "they are meant");
    }
    if (!syntax.comments.empty()) {
      if (!key.is_quoted) doubt(doubt_attached_comment(key.text, syntax.comments, kMeant));
      if (setup_.options.labels && layout_.value && !row_.fields[*layout_.value].is_quoted)
        doubt(doubt_attached_comment(row_.fields[*layout_.value].text, syntax.comments, kMeant));
    }
    // A hosts file often has a tab after the address, and spaces between the names.
    const bool has_words =
        syntax.delimiter == ' ' || (syntax.delimiter == '\t' && column == 1 && row_.fields.size() == 2 &&
                                    is_address(row_.fields[0].text));
    if (!has_words || !layout_.header.empty()) return;
    if (setup_.options.takes_each_field) {
      if (key.text.starts_with('#') || key.text == ";") {
        doubt(detail::quote(key.text) +
              " seems to start a comment, whose words are read as keys: give --comment '" + key.text[0] +
              "' to leave them out, or --format csv if they are meant");
      }
    } else if (!(layout_.value > column) && has_more_names(row_, column)) {
      doubt(std::string("this row has several names, ") +
            (column + 1 == row_.fields.size() ? "which are read as one key" : "and only the first is read") +
            ": give " + (syntax.splits_at_white_space ? "" : "--delimiter whitespace ") +
            each_field_options(column) + " to take each, or --format csv if that is meant");
    }
  }

  void doubt(const std::string& text) {
    if (!text.empty() && !std::exchange(memory_.has_doubted, true)) setup_.warn(place_.line, text);
  }

  void take_value(const Field& field) {
    if (setup_.options.labels) {
      buffer_.check_bytes(field.text);
      const std::string_view label = trimmed(plain_text(field));
      if (field.is_quoted && label.find_first_of("\r\n") != kNone) fail(refusal_of_label(label));
      return part_.found.labels.push_back(label);
    }
    const Number number = parse_value(field.text);
    if (number.fault != nullptr) buffer_.check_bytes(field.text);
    part_.found.values.push_back(checked(number, Role::values, field.text, memory_.value_spelling));
  }

  std::string_view plain_text(const Field& field) {
    return field.has_doubled_quotes ? part_.unescaped.emplace_back(field.unescaped()) : field.text;
  }

  [[nodiscard]] u64 checked(Number number, Role role, std::string_view text, Spelling& spelling) const {
    if (number.fault == nullptr) {
      spelling.note(number, text, place_.line);
      return number.value;
    }
    const bool may_be_header =
        place_.rows == 0 && layout_.header.empty() && !setup_.options.header && !is_numeric(text);
    fail(refusal_of_number(role, text, number,
                           may_be_header ? "; if this row is a header, say --header" : ""));
  }

  const ReaderSetup& setup_;
  const TextBuffer& buffer_;
  const CsvLayout& layout_;
  CsvPlace place_;
  CsvMemory& memory_;
  CsvPart& part_;
  std::string_view rest_;
  Row row_;
  bool has_escaped_name_ = false;  // whether sha1sum or a relative has marked this row with a backslash
};

}  // namespace

void QuoteWatch::note(const Row& row, std::string_view text, const CsvLayout& layout, u64 line,
                      const ReaderSetup& setup) {
  if (setup.options.quotes || has_warned_) return;
  const char delimiter = layout.syntax.delimiter;
  if (row.has_quotes && !has_one_line(row, text) && swallows_rows(row, text, layout.syntax)) {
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

void take_rows(const ReaderSetup& setup, const TextBuffer& buffer, const CsvLayout& layout,
               std::string_view text, std::size_t limit, CsvPlace place, CsvMemory& memory, CsvPart& part) {
  part.found.clear();
  part.unescaped.clear();
  part.bytes = 0;
  part.lines = 0;
  part.bad_rows = {};
  RowTaker(setup, buffer, layout, place, memory, part).take(text, limit);
}

}  // namespace hyperpeel::cli
