#include "cli/input/detect/plain_list.hpp"

#include "cli/input/csv/hosts.hpp"
#include "cli/input/csv/table_warnings.hpp"
#include "cli/input/stream/file_names.hpp"
#include "cli/input/text/numbers.hpp"
#include "cli/input/text/text_buffer.hpp"
#include "cli/input/text/text_encoding.hpp"

namespace hyperpeel::cli {
namespace {

InputOptions without_columns(InputOptions options) {
  options.key_columns.clear();
  options.value_column.clear();
  options.last_column = 0;
  options.takes_each_field = false;
  options.header.reset();
  options.skipped_lines = 0;
  return options;
}

InputOptions as_lines(const InputOptions& members) {
  InputOptions options = without_columns(members);
  options.trim |= options.splits_at_white_space;  // Members that were split there have no outer space either.
  options.splits_at_white_space = false;
  options.delimiter.reset();
  options.quotes.reset();
  options.format.reset();
  return options;
}

enum class Shape : std::uint8_t { table, column, phrases };

/// Returns whether the text is a list or a table. A comma as in "Doe, Jane", or a space when the members'
/// column takes the rest of a row, indicates a list of phrases.
Shape shape_of(std::string_view text, bool is_whole, const InputOptions& options) {
  const Syntax syntax{.has_quotes = options.has_quotes(), .comments = options.comments};
  if (find_delimiter(text, is_whole, "\t,;|", syntax)) return Shape::table;
  Shape shape = Shape::column;
  for (const char delimiter : options.delimiter ? std::string{*options.delimiter} : ",;\t") {
    Syntax own = syntax;
    own.delimiter = delimiter;
    own.splits_at_white_space = options.splits_at_white_space;
    const Sample sample(text, 1, is_whole, own);
    if (sample.malformed) return Shape::table;
    const auto is_cut = [](const SampleRow& row) { return row.row.width() > 1; };
    const auto is_phrase = [&](const SampleRow& row) {
      if (!is_cut(row)) return true;
      if (own.splits_at_white_space) return options.last_column != 0 && !is_numeric(row.row.fields[0].text);
      return std::all_of(row.row.fields.begin() + 1, row.row.fields.end(),
                         [&](const Field& field) { return continues_text(field, delimiter); });
    };
    if (std::ranges::none_of(sample.rows, is_cut)) continue;
    if (std::ranges::all_of(sample.rows, is_cut) || !std::ranges::all_of(sample.rows, is_phrase) ||
        options.skips_bad_rows)
      return Shape::table;
    shape = Shape::phrases;
  }
  // A hosts file, or the output of uniq -c, has columns even if the members have another delimiter.
  const Sample words(text, 1, is_whole, {' ', false, true, 0, options.comments});
  const auto is_numbered = [](const SampleRow& row) {
    return row.row.width() == 2 &&
           (is_address(row.row.fields[0].text) || parse_key(row.row.fields[0].text).fault == nullptr);
  };
  return !words.rows.empty() && std::ranges::all_of(words.rows, is_numbered) ? Shape::table : shape;
}

/// Returns whether --header and --skip-lines, which describe the members, also apply to this list. They do if
/// its first line differs from the rest.
bool has_heading(const Sample& lines, const ReaderSetup& setup) {
  const InputOptions& options = setup.options;
  if (lines.rows.empty() || lines.rows[0].line != 1) return true;
  const Row& first = lines.rows[0].row;
  const auto is_first = [&](const std::string& name) { return !columns_named(first, name).empty(); };
  if (is_header_word(first.fields[0].text) || std::ranges::any_of(setup.diagnostics.header, is_first))
    return true;
  // If the members have one column, they probably came from the same program as the list.
  if (options.key_column() != "1" && !options.key_columns.empty()) return false;
  const auto has_space = [](const SampleRow& row) { return row.row.fields[0].text.find(' ') != kNone; };
  if (!looks_like_header(lines) && !(has_space(lines.rows[0]) && !has_space(lines.rows.back()))) return false;
  setup.warn(1,
             list_fields(first) +
                 " is taken for a heading, as the options say: if it is a key to exclude, repeat it at the "
                 "end of the list");
  return true;
}

}  // namespace

std::optional<InputOptions> options_for_plain_list(const Preview& preview, const ReaderSetup& setup) {
  const InputOptions& members = setup.options;
  if (members.encoded_type.has_several_columns()) return std::nullopt;
  const bool names_no_column = members.key_columns.empty() && !members.header;
  if (setup.format == Format::csv ? names_no_column : setup.format != Format::jsonl) return std::nullopt;
  const std::string_view rest = after_lines(preview.text, members.skipped_lines);
  if (find_json(rest, members.comments) != JsonStart::none ||
      shape_of(rest, preview.is_whole, members) == Shape::table)
    return std::nullopt;
  const Sample lines(preview.text, 1, preview.is_whole, {.delimiter = '\n', .comments = members.comments});
  // A line that is too long for the preview leaves no evidence.
  if (lines.rows.empty() && !preview.is_whole) return std::nullopt;
  const auto is_header = [&](const SampleRow& row) {
    return !columns_named(row.row, members.key_column()).empty();
  };
  if (setup.format == Format::csv && !members.key_columns.empty() &&
      !is_column_number(members.key_column()) && std::ranges::any_of(lines.rows, is_header))
    return std::nullopt;
  const auto is_json = [](const SampleRow& row) { return row.row.fields[0].text.starts_with('{'); };
  if (setup.format == Format::jsonl && std::ranges::any_of(lines.rows, is_json)) return std::nullopt;

  const bool keeps_heading =
      (members.header == true || members.skipped_lines != 0) && has_heading(lines, setup);
  const Shape shape = shape_of(keeps_heading ? rest : preview.text, preview.is_whole, members);
  const bool is_column =
      shape == Shape::column && (setup.format == Format::csv || has_table_name(setup.name));
  InputOptions options = is_column ? without_columns(members) : as_lines(members);
  if (keeps_heading)
    options.skipped_lines = members.skipped_lines + (!is_column && members.header == true ? 1 : 0);
  if (is_column) {
    options.header = keeps_heading && members.header == true;
    if (options.format) options.format = Format::csv;
  }
  return options;
}

std::optional<InputOptions> options_for_text_integers(PeekSource& source, const ReaderSetup& setup) {
  if (setup.options.encoded_type.is_encoded()) return std::nullopt;
  const Preview preview(source, setup.options);
  const std::string_view head = source.head(false);
  if ((head.find('\0') != kNone && find_mark(head).encoding.empty()) || preview.text.find('\n') == kNone ||
      preview.text.find_first_not_of("0123456789+- \t\r\n") != kNone)
    return std::nullopt;
  InputOptions options = as_lines(setup.options);
  options.integers = true;
  return options;
}

}  // namespace hyperpeel::cli
