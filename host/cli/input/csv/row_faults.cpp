#include "cli/input/csv/row_faults.hpp"

#include <cctype>

#include "cli/input/csv/csv_sample.hpp"
#include "cli/input/text/numbers.hpp"
#include "cli/input/text/signs.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

/// Returns whether most lines of a quoted row would be rows of their own if quotes meant nothing.
bool swallows_rows(const Row& row, std::string_view text, const Syntax& syntax) {
  const auto is_like_row = [&](const SampleRow& line) {
    if (line.row.fields.size() != row.fields.size()) return false;
    for (std::size_t i = 0; i < row.fields.size(); ++i) {
      const std::string_view cell = line.row.fields[i].text;
      const bool is_prose =
          syntax.delimiter != '\t' && cell.starts_with(' ') && !row.fields[i].text.starts_with(' ');
      if (!cell.empty() && !is_numeric(cell) && (is_prose || is_numeric(row.fields[i].text))) return false;
    }
    return true;
  };
  const Sample lines(text, 0, true, syntax.without_quotes());
  const auto alike = static_cast<std::size_t>(std::ranges::count_if(lines.rows, is_like_row));
  return alike >= 2 && 2 * alike > lines.rows.size();
}

bool is_host_name(std::string_view word) {
  const auto is_letter = [](unsigned char c) { return std::isalpha(c) != 0 || c >= 0x80; };
  const auto belongs = [&](unsigned char c) {
    return is_letter(c) || std::isdigit(c) != 0 || c == '-' || c == '.' || c == '_' || c == '*';
  };
  return std::ranges::all_of(word, belongs) && std::ranges::any_of(word, is_letter);
}

}  // namespace

std::string explain_ragged_row(const Row& row, const CsvLayout& layout) {
  const bool is_long = row.width() > layout.max_fields;
  return (is_long ? "the row has " + std::to_string(row.width())
                  : "the row is short: it has " + std::to_string(row.fields.size())) +
         (is_long ? " fields, and the first has " + std::to_string(layout.max_fields)
                  : " of " + std::to_string(std::max(layout.min_fields, layout.fields)) + " fields");
}

std::string advise_on_ragged_row(const Row& row, std::string_view text, const CsvLayout& layout,
                                 u64 rows_before, u64 line) {
  const Syntax& syntax = layout.syntax;
  const bool is_long = row.width() > layout.max_fields;
  const std::string cut = is_long ? layout.first_row_cut : explain_cut_by_comment(row, syntax);
  if (!cut.empty()) return (is_long ? ": in the first row, " : ": ") + cut;
  const std::string_view prefix =
      text.starts_with('#') ? "#" : comment_prefix(text, syntax.splits_at_white_space);
  if (!prefix.empty() && row.comment.empty()) return advise_comment(prefix);
  Row plain;
  parse_row(text, syntax.without_quotes(), true, plain);
  std::string advice = row.has_quotes && layout.fits(plain, plain.width()) ? kTryNoQuotes : "";
  if (!is_long) return advice;
  const std::string delimiter(1, syntax.delimiter);
  if (syntax.splits_at_white_space) {
    advice += ": give the column as " + std::to_string(layout.max_fields) +
              "- if it is all the rest of the row, with --each-field if each word there is a key";
  } else if (syntax.has_quotes && advice.empty()) {
    advice = ": a field with " + detail::quote(delimiter) + " in it needs quotes";
  } else if (!syntax.has_quotes && layout.used() < layout.max_fields) {
    advice += ": if only the later columns hold the delimiter, pipe the table through `cut " +
              (delimiter == "\t" ? "" : "-d '" + delimiter + "' ") + "-f 1-" + std::to_string(layout.used()) +
              "`";
  }
  if (layout.max_fields == 1 && layout.header.empty())
    advice += "; " + layout.lines_option + " takes whole lines";
  constexpr u64 kLongestTitle = 5;
  if (rows_before <= kLongestTitle)
    advice += "; if the lines above are a title, give --skip-lines " + std::to_string(line - 1);
  return advice;
}

void check_quotes(const Row& row, std::string_view text, const CsvLayout& layout, const TextBuffer& buffer,
                  u64 line) {
  // Each line of any text would be a row of a table of one column.
  const bool can_tell = row.fields.size() > 1 || layout.syntax.delimiter == '\t';
  if (can_tell && spans_lines(row, text) && swallows_rows(row, text, layout.syntax)) {
    buffer.fail(
        line,
        "a quoted field starts here, and holds what look like whole rows: give --quote none to read them, "
        "or --quote double if it is one field");
  }
  // Writers of TSV quote every text, or only what needs it, or nothing.
  for (std::size_t i = 0; layout.has_bare_text && i < layout.keys.size(); ++i) {
    const Field& key = row.fields[layout.keys[i]];
    if (key.is_quoted && key.text.find_first_of("\"\t\r\n,;") == kNone && trimmed(key.text) == key.text &&
        !key.text.empty() && !is_numeric(key.text)) {
      buffer.fail(
          line,
          "this key is in quotes that it does not need, and others are not: give --quote none if they "
          "are part of it, or --quote double if not");
    }
  }
}

void check_one_name(const Row& row, const CsvLayout& layout, const TextBuffer& buffer, u64 line) {
  if (row.fields.size() < 2 || (row.fields.size() == 2 && row.fields[1].text.find_first_of(" \t") == kNone) ||
      (row.fields.size() > 2 && layout.syntax.delimiter == '\t') || !is_address(row.fields[0].text))
    return;
  Row words;
  parse_row({row.fields[1].text.begin(), row.fields.back().text.end()}, {' ', false, true}, true, words);
  const auto end =
      std::ranges::find_if(words.fields, [](const Field& word) { return word.text.starts_with('#'); });
  if (end - words.fields.begin() < 2 ||
      !std::ranges::all_of(words.fields.begin(), end, is_host_name, &Field::text))
    return;
  buffer.fail(line,
              "this row of a hosts file has several names: give --delimiter whitespace --key-column 2- "
              "--each-field to take each, or --literal if the column is meant");
}

}  // namespace hyperpeel::cli
