#include "cli/input/csv/csv_layout.hpp"

#include <algorithm>
#include <numeric>

#include "cli/input/csv/csv_sample.hpp"
#include "cli/input/csv/row_faults.hpp"
#include "cli/input/stream/file_names.hpp"
#include "cli/input/text/numbers.hpp"
#include "cli/input/text/signs.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

std::string delimiter_option(char delimiter) {
  if (delimiter == '\t' || delimiter == ' ')
    return delimiter == ' ' ? "--delimiter whitespace" : "--delimiter tab";
  return std::string("--delimiter '") + delimiter + "'";
}

/// Returns whether a row above the header is more like a row of the table than like a title.
bool looks_like_data(const Row& row, const Row& header) {
  if (row.fields[0].text.starts_with("# ")) return false;
  // A spreadsheet pads a title with empty cells.
  return row.width() >= header.width() ||
         (row.fields.size() == header.fields.size() && 2 * row.width() > header.width());
}

class LayoutFinder {
 public:
  LayoutFinder(TextBuffer& buffer, const ReaderSetup& setup)
      : buffer_(buffer), setup_(setup), options_(setup.options) {
    for (const std::string& column : options_.named_columns()) {
      if (!is_column_number(column)) names_.push_back(column);
    }
  }

  CsvLayout find() {
    const std::string delimiters = candidate_delimiters();
    while (true) {
      if (!options_.keeps_blanks) skip_blank_lines();
      // Someone who is typing gets an answer to the first row, so nothing may depend on whether more have
      // come.
      const std::size_t most_rows = options_.is_interactive && names_.empty() ? 1 : 100;
      samples_.clear();
      for (const char delimiter : delimiters)
        samples_.emplace_back(buffer_.text(), buffer_.line(), buffer_.has_ended(), syntax_of(delimiter),
                              most_rows);
      const bool is_complete =
          std::ranges::all_of(samples_, &Sample::is_complete) || buffer_.text().size() > 3 * kLongestKey;
      const bool has_rows =
          std::ranges::any_of(samples_, [](const Sample& sample) { return !sample.rows.empty(); });
      const bool has_enough = options_.is_interactive || buffer_.text().size() > 16 * kLongestSample;
      if (is_complete || (has_rows && has_enough)) {
        if (!has_rows) return without_rows();
        if (const auto layout = names_.empty() ? by_numbers() : by_names(is_complete)) return *layout;
      }
      buffer_.fill();
    }
  }

 private:
  [[nodiscard]] Syntax syntax_of(char delimiter) const {
    return {delimiter, options_.has_quotes(), options_.splits_at_white_space,
            options_.takes_each_field ? 0 : options_.last_column, options_.comments};
  }

  /// Drops leading blank lines, so that no number of them can fill the buffer.
  void skip_blank_lines() {
    const std::string_view text = buffer_.text();
    const std::string_view blank = text.substr(0, text.find_first_not_of("\r\n"));
    blank_lines_ += count_line_ends(blank);
    setup_.diagnostics.blank_lines += count_line_ends(blank);
    buffer_.consume(blank.size(), count_line_ends(blank));
  }

  std::string candidate_delimiters() {
    while (buffer_.text().size() < 8 && count_line_ends(buffer_.text()) == 0 && !buffer_.has_ended())
      buffer_.fill();
    std::optional<char> delimiter = options_.delimiter;
    // Excel may start a file with the hint "sep=;", which it may have quoted or padded with delimiters.
    const std::string_view line = buffer_.text().substr(0, buffer_.text().find_first_of("\r\n"));
    const std::string_view hint = line.substr(line.starts_with('"') ? 1 : 0);
    if (hint.size() >= 5 && fold(hint.substr(0, 4)) == U"sep=" &&
        hint.find_first_not_of(std::string{hint[4], '"'}, 5) == kNone) {
      delimiter = delimiter.value_or(hint[4]);
      const std::string_view end = buffer_.text().substr(line.size(), 2);
      buffer_.consume(line.size() + (end == "\r\n" ? 2 : std::min<std::size_t>(1, end.size())), 1);
    }
    buffer_.skip_lines();
    is_delimiter_given_ = delimiter.has_value();
    if (delimiter) return {*delimiter};
    return inner_extension(setup_.name) == ".tsv" ? "\t" : ",;\t|";
  }

  /// Returns the layout for a sample without rows. The reader will then find nothing, or report the malformed
  /// first row.
  [[nodiscard]] CsvLayout without_rows() const {
    if (!samples_[0].is_complete)
      buffer_.fail(buffer_.line(), "the rows from here on are empty: is this CSV?");
    if (!names_.empty() && !samples_[0].malformed && !is_part(setup_.name, options_)) {
      throw InputError(setup_.name + " is empty, so it has no column named " + detail::quote(names_[0]));
    }
    return {.syntax = samples_[0].syntax};
  }

  /// Returns the header: the first row that has all the column names, unless that row is a one-cell title
  /// above another such row.
  [[nodiscard]] const SampleRow* find_header(const Sample& sample) const {
    const SampleRow* header = nullptr;
    for (const SampleRow& candidate : sample.rows) {
      const auto is_there = [&](const std::string& name) {
        return !columns_named(candidate.row, name).empty();
      };
      if (!std::ranges::all_of(names_, is_there)) continue;
      if (candidate.row.width() > 1) return &candidate;
      if (header == nullptr) header = &candidate;
    }
    return header;
  }

  std::optional<CsvLayout> by_names(bool is_complete) {
    const Sample* best = nullptr;
    const SampleRow* header = nullptr;
    for (const Sample& sample : samples_) {
      const SampleRow* found = find_header(sample);
      if (found != nullptr && (header == nullptr || found->row.fields.size() > header->row.fields.size())) {
        best = &sample;
        header = found;
      }
    }
    if (header != nullptr) {
      check_rows_above(*best, *header);
      return lay_out(*best, *header, true);
    }
    if (!is_complete) return std::nullopt;

    const SampleRow* widest = nullptr;
    for (const Sample& sample : samples_) {
      for (const SampleRow& row : sample.rows) {
        if (widest == nullptr || row.row.width() > widest->row.width()) widest = &row;
      }
    }
    const auto is_absent = [&](const std::string& name) { return columns_named(widest->row, name).empty(); };
    const auto absent = std::ranges::find_if(names_, is_absent);
    check_bytes_through(*widest);
    throw InputError(setup_.name + ": no header has a column named " +
                     detail::quote(absent != names_.end() ? *absent : names_.back()) + "; line " +
                     std::to_string(widest->line) + " has " + list_fields(widest->row) +
                     advise_syntax(*widest));
  }

  void check_rows_above(const Sample& sample, const SampleRow& header) const {
    const auto is_data = [&](const SampleRow& row) { return looks_like_data(row.row, header.row); };
    if (std::none_of(sample.rows.data(), &header, is_data)) return;
    fail(header,
         list_fields(header.row) +
             " would be the header, but the rows above it look like data: give columns by number to read "
             "them, or --skip-lines " +
             std::to_string(header.line - 1) + " if they are a title");
  }

  /// Returns a delimiter that is never chosen unasked, if each of the first rows is one field and has it.
  /// Spaces and colons are common inside keys, so they count only after an address or a digest, or if they
  /// part two words.
  [[nodiscard]] std::optional<char> unusual_delimiter() const {
    for (const char delimiter : {':', '=', ',', ';', ' '}) {
      const auto is_cut = [&](const SampleRow& row) {
        const std::string_view text = trimmed(row.row.fields[0].text);
        const std::string_view first = text.substr(0, text.find(delimiter));
        if (row.row.fields.size() != 1 || row.row.has_quotes || first.size() + 1 >= text.size()) return false;
        const std::string_view rest = trimmed(text.substr(first.size() + 1));
        if (is_address(first) || is_digest(first)) return true;
        return rest.find_first_of(":= /") == kNone &&
               (delimiter == ':' || delimiter == '=' || is_numeric(first) || is_numeric(rest));
      };
      const std::span rows = samples_[0].rows;
      if (!rows.empty() && std::ranges::all_of(rows.subspan(rows.size() > 2 ? 1 : 0), is_cut))
        return delimiter;
    }
    return std::nullopt;
  }

  /// Returns advice to append to a message about a column that this row does not have.
  [[nodiscard]] std::string advise_syntax(const SampleRow& row) const {
    for (const Sample& sample : samples_) {
      if (const std::string cut = explain_cut_by_comment(row.row, sample.syntax); !cut.empty())
        return ": " + cut;
    }
    if (options_.are_exclusions) return ": give --exclude-format lines if this is a plain list";
    if (const std::optional<char> other = unusual_delimiter())
      return ": " + delimiter_option(*other) + " fits every row";
    if (row.row.fields.size() == 1 && is_delimiter_given_) return ": check --delimiter";
    const bool has_malformed =
        std::ranges::any_of(samples_, [](const Sample& each) { return each.malformed.has_value(); });
    return has_malformed && row.row.fields.size() == 1 && options_.quotes != false
               ? ": if quotes are ordinary characters here, give --quote none"
               : "";
  }

  /// Scores a delimiter. One that gives every row the same number of fields beats one that only splits most
  /// rows.
  static int fit_of_rows(const Sample& sample) {
    const auto is_cut = [](const SampleRow& row) { return row.row.fields.size() > 1; };
    if (sample.rows.empty()) return -1;
    if (sample.is_regular()) return 3;
    if (is_cut(sample.rows[0])) return 2;
    return 2 * static_cast<std::size_t>(std::ranges::count_if(sample.rows, is_cut)) >= sample.rows.size() ? 1
                                                                                                          : 0;
  }

  /// Scores a delimiter, allowing for a stray quote in the first row, which must not make a wrong delimiter
  /// win. A delimiter that runs into the quote is scored as if quotes meant nothing, and loses only a tie.
  [[nodiscard]] int fitness_of(const Sample& sample) const {
    if (!sample.rows.empty() || !sample.malformed) return 2 * fit_of_rows(sample);
    return 2 * fit_of_rows({buffer_.text(), buffer_.line(), buffer_.has_ended(),
                            sample.syntax.without_quotes(), options_.is_interactive ? 1U : 100U}) -
           1;
  }

  std::optional<CsvLayout> by_numbers() {
    const auto fitness = [&](const Sample& sample) { return fitness_of(sample); };
    const Sample& best = *std::ranges::max_element(samples_, {}, fitness);
    if (best.rows.empty()) return CsvLayout{.syntax = best.syntax};  // The reader will report the quote.
    for (const Sample& other : samples_) {
      if (&other != &best && fitness(best) > 0 && fitness(other) == fitness(best)) {
        fail(best.rows[0], "both " + detail::quote({&best.syntax.delimiter, 1}) + " and " +
                               detail::quote({&other.syntax.delimiter, 1}) +
                               " could be the delimiter: say which with --delimiter");
      }
    }
    const SampleRow& first = best.rows[0];
    if (!is_delimiter_given_ && !options_.key_columns.empty() && !options_.is_interactive &&
        fitness(best) <= 0) {
      if (const std::optional<char> other = unusual_delimiter()) {
        fail(first, "the rows have one column, but seem to be cut at " + detail::quote({&*other, 1}) +
                        ": give " + delimiter_option(*other) + ", or " +
                        delimiter_option(best.syntax.delimiter) + " if they are whole");
      }
    }
    const auto is_name = [&](const std::string& column) {
      return parse_value(column).value > first.row.fields.size() && !columns_named(first.row, column).empty();
    };
    const bool has_header = options_.header.value_or(std::ranges::any_of(options_.named_columns(), is_name));
    if (options_.takes_first_look() && !options_.header) check_for_comment(first, best.syntax);
    return lay_out(best, first, has_header);
  }

  /// Throws unless the first row is surely what it will be read as: the header, or data.
  void check_first_row(const Sample& sample, bool is_header) const {
    const SampleRow& first = sample.rows[0];
    if (options_.header != false && sample.seems_to_have_title()) {
      fail(
          first,
          list_fields(first.row) + " looks like a title: give --skip-lines " + std::to_string(first.line) +
              " to drop it, and then --header or --no-header for what follows; or --no-header if it is data");
    }
    if (is_header || options_.header) return;
    // A header among integers or times is refused as one of those.
    const std::string_view cell = first.row.fields[0].text;
    const bool could_shift = options_.takes_positions && options_.has_strings() && !is_numeric(cell) &&
                             !is_address(cell) && !is_digest(cell);
    if (!could_shift && !sample.seems_to_have_header()) return;
    fail(first, list_fields(first.row) +
                    (could_shift ? " may be a header, which would take a position" : " looks like a header") +
                    ": give --header if it is one, or --no-header if it is data");
  }

  void check_for_comment(const SampleRow& row, const Syntax& syntax) const {
    const std::string_view all = buffer_.text().substr(row.start, row.row.bytes);
    const std::string_view text =
        trimmed(all.substr(0, row.row.comment.empty() ? kNone : row.row.comment.data() - all.data()));
    const std::string_view prefix =
        comment_prefix(syntax.delimiter == ' ' ? text : text.substr(0, text.find(syntax.delimiter)),
                       options_.last_column != 0);
    if (!prefix.empty())
      fail(row, detail::quote(text) + " may be no row of keys" + advise_comment(prefix) +
                    ", or --literal if it is meant");
  }

  [[nodiscard]] std::size_t column_of(const std::string& column, const Sample& sample, const SampleRow& first,
                                      bool is_header) const {
    const std::string skip =
        "--skip-lines " + std::to_string(first.line - (first.line != sample.rows[0].line ? 1 : 0));
    const std::vector<std::size_t> columns =
        is_header ? columns_named(first.row, column) : std::vector<std::size_t>();
    const u64 number = is_column_number(column) ? parse_value(column).value : 0;
    if (number >= 1 && number <= first.row.fields.size()) {
      if (columns.empty() || columns[0] == number - 1) return number - 1;
      fail(first, column + " is the number of one column, and the name of another: give 0" + column +
                      " for the first, or 0" + std::to_string(columns[0] + 1) + " for the second");
    }
    if (columns.empty()) {
      fail(first,
           "there is no column " + column + " in " + list_fields(first.row) +
               (sample.seems_to_have_title() ? ": if that is a title, give " + skip : advise_syntax(first)));
    }
    if (columns.size() > 1) {
      fail(first, "columns " + std::to_string(columns[0] + 1) + " and " + std::to_string(columns[1] + 1) +
                      " are both named " + detail::quote(column) + ": give a number, and --header" +
                      (first.line != sample.rows[0].line ? " " + skip : ""));
    }
    return columns[0];
  }

  /// Throws if the text up to this row has invalid bytes, since they explain a fault better than any guess at
  /// the syntax.
  void check_bytes_through(const SampleRow& row) const {
    buffer_.check_bytes(buffer_.text().substr(0, row.start + row.row.bytes));
  }

  [[noreturn]] void fail(const SampleRow& row, const std::string& cause) const {
    check_bytes_through(row);
    buffer_.fail(row.line, cause);
  }

  [[nodiscard]] std::vector<std::size_t> find_keys(const Sample& sample, const SampleRow& first,
                                                   bool is_header) const {
    std::vector<std::size_t> keys;
    keys.reserve(options_.key_columns.size());
    for (const std::string& column : options_.key_columns)
      keys.push_back(column_of(column, sample, first, is_header));
    if (!keys.empty()) return keys;
    keys.resize(std::max(options_.cell_type.columns(), 1U));
    std::iota(keys.begin(), keys.end(), 0);
    if (first.row.width() <= keys.size() && first.row.fields.size() >= keys.size()) return keys;
    if (keys.size() == 1) {
      fail(first, "there are several columns (" + list_fields(first.row) +
                      "): say which holds the keys with --key-column");
    }
    fail(first,
         "a key has " + std::to_string(keys.size()) + " columns, but this row has " + list_fields(first.row) +
             (first.row.width() > keys.size() ? ": name each with --key-column" : advise_syntax(first)));
  }

  CsvLayout lay_out(const Sample& sample, const SampleRow& first, bool is_header) {
    CsvLayout layout{.syntax = sample.syntax,
                     .keys = find_keys(sample, first, is_header),
                     .fields = first.row.width(),
                     .max_fields = first.row.fields.size(),
                     .lines_option = setup_.format_option("lines")};
    if (options_.key_columns.empty()) layout.max_fields = layout.keys.size();
    if (!options_.value_column.empty())
      layout.value = column_of(options_.value_column, sample, first, is_header);
    if (names_.empty()) check_first_row(sample, is_header);
    const std::size_t used = layout.used();
    layout.min_fields = std::max(layout.fields - 1, used);  // Some programs leave out an empty last cell.
    // A later column, such as a file's name, may contain spaces. The last column that is used may not.
    if (sample.syntax.splits_at_white_space && used < first.row.fields.size()) {
      layout.fields = layout.min_fields = used + 1;
      layout.max_fields = kNone;
    }
    if (options_.takes_each_field) {
      if (layout.value >= layout.keys[0])
        fail(first, "with --each-field, the column of the values must come before those of the keys");
      layout.fields = layout.min_fields = layout.keys[0] + 1;
      layout.max_fields = kNone;
    }
    layout.first_row_cut = explain_cut_by_comment(first.row, sample.syntax);
    const char delimiter = sample.syntax.delimiter;
    layout.watches_for_names = (delimiter == ' ' || delimiter == '\t') &&
                               layout.keys == std::vector<std::size_t>{1} && layout.value <= 1U &&
                               !is_header && !options_.takes_each_field && !options_.is_literal;
    if (is_header && !options_.quotes)
      check_quotes(first.row, buffer_.text().substr(first.start, first.row.bytes), layout, buffer_,
                   first.line);
    const SampleRow* end = options_.is_interactive ? &first + 1 : sample.rows.data() + sample.rows.size();
    for (const SampleRow& row : std::span(&first + (is_header ? 1 : 0), end)) {
      if (options_.takes_first_look()) check_for_comment(row, sample.syntax);
      const Field& key = row.row.fields[std::min(layout.keys[0], row.row.fields.size() - 1)];
      layout.has_bare_text |=
          delimiter == '\t' && !key.is_quoted && !key.text.empty() && !is_numeric(key.text);
    }
    setup_.diagnostics.row_shape = {Format::csv, delimiter, sample.syntax.has_quotes,
                                    sample.syntax.splits_at_white_space,
                                    layout.max_fields == kNone ? 0 : first.row.fields.size()};
    if (is_header) take_header(first, layout);
    layout.blank_lines = is_header ? 0 : blank_lines_;
    return layout;
  }

  void take_header(const SampleRow& header, CsvLayout& layout) {
    for (const Field& field : std::span(header.row.fields).first(header.row.width())) {
      layout.header.emplace_back(trimmed(field.text));
      layout.name_lengths |= u64{1} << layout.header.back().size() % 64;
    }
    layout.sorted_header = layout.header;
    std::ranges::sort(layout.sorted_header);
    const std::vector<std::string> last = std::exchange(setup_.diagnostics.header, layout.header);
    std::vector<std::size_t> used = layout.keys;
    if (layout.value) used.push_back(*layout.value);
    const std::vector<std::string> given = options_.named_columns();
    for (std::size_t i = 0; i < used.size(); ++i) {
      const std::size_t at = used[i];
      if (at >= std::min(last.size(), layout.header.size()) || fold(last[at]) == fold(layout.header[at]) ||
          (i < given.size() && fold(given[i]) == fold(layout.header[at])) ||
          columns_named(header.row, last[at]).empty())
        continue;
      fail(header, "column " + std::to_string(at + 1) + " is " + detail::quote(layout.header[at]) +
                       " here, but was " + detail::quote(last[at]) +
                       " in the file before: give columns by name");
    }
    setup_.diagnostics.see_header(buffer_.text().substr(header.start, header.row.bytes));
    buffer_.consume(header.start + header.row.bytes, header.line + header.row.lines - buffer_.line());
  }

  TextBuffer& buffer_;
  const ReaderSetup& setup_;
  const InputOptions& options_;
  std::vector<std::string> names_;
  std::vector<Sample> samples_;
  bool is_delimiter_given_ = false;
  u64 blank_lines_ = 0;
};

}  // namespace

CsvLayout find_layout(TextBuffer& buffer, const ReaderSetup& setup) {
  return LayoutFinder(buffer, setup).find();
}

}  // namespace hyperpeel::cli
