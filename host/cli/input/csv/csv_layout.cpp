#include "cli/input/csv/csv_layout.hpp"

#include <algorithm>
#include <numeric>

#include "cli/input/csv/table_warnings.hpp"
#include "cli/input/json/preview.hpp"
#include "cli/input/stream/file_names.hpp"
#include "cli/input/text/numbers.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

/// These delimiters are never chosen automatically, but a message suggests one if it fits.
constexpr std::string_view kOtherDelimiters = "|\t,;:= ";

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
      samples_.clear();
      for (const char delimiter : delimiters)
        samples_.emplace_back(buffer_.text(), buffer_.line(), buffer_.has_ended(), syntax_of(delimiter));
      const bool is_complete =
          std::ranges::all_of(samples_, &Sample::is_complete) || buffer_.text().size() > 3 * kLongestKey;
      const bool has_rows =
          std::ranges::any_of(samples_, [](const Sample& sample) { return !sample.rows.empty(); });
      // Someone who is typing must not have to write a hundred rows before the first answer.
      const bool has_enough = options_.is_interactive || buffer_.text().size() > kLongestKey / 16;
      if (is_complete || (has_rows && has_enough)) {
        if (!has_rows) return without_rows();
        if (const auto layout = names_.empty() ? by_numbers() : by_names(is_complete)) return *layout;
      }
      buffer_.fill();
    }
  }

 private:
  [[nodiscard]] bool asks_for_columns() const {
    return !options_.key_columns.empty() || options_.takes_whole_rows();
  }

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
    return inner_extension(setup_.name) == ".tsv" ? "\t" : ",;\t";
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
      warn_of_rows_above(*best, *header);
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

  void warn_of_rows_above(const Sample& sample, const SampleRow& header) const {
    const auto is_data = [&](const SampleRow& row) { return looks_like_data(row.row, header.row); };
    if (std::none_of(sample.rows.data(), &header, is_data)) return;
    setup_.warn(header.line, list_fields(header.row) +
                                 " is taken for the header, and the rows above it are dropped, though they "
                                 "look like data: give --key-column a number to read them, or --skip-lines " +
                                 std::to_string(header.line - 1) + " if they are a title");
  }

  [[nodiscard]] std::optional<Sample> other_delimiter(std::string_view candidates) const {
    return find_delimiter(buffer_.text(), buffer_.has_ended(), candidates,
                          {.has_quotes = options_.quotes.value_or(true), .comments = options_.comments});
  }

  /// Returns advice to append to a message about a column that this row does not have.
  [[nodiscard]] std::string advise_syntax(const SampleRow& row) const {
    for (const Sample& sample : samples_) {
      if (const std::string cut = explain_cut_by_comment(row.row, sample.syntax); !cut.empty())
        return ": " + cut;
    }
    for (u64 title = 1; title <= kLongestTitle && !has_csv_options(options_); ++title) {
      if (find_json(after_lines(buffer_.text(), title), options_.comments) == JsonStart::object)
        return ": for the JSON lines below, give --format jsonl --skip-lines " +
               std::to_string(buffer_.line() - 1 + title);
    }
    if (options_.are_exclusions)
      return ": a list after --exclude needs the format of the members, or a single column";
    if (row.row.fields.size() == 1) {
      if (const auto other = other_delimiter(kOtherDelimiters))
        return ": " + delimiter_option(other->syntax.delimiter) +
               (other->syntax.has_quotes || options_.quotes ? "" : " --quote none") + " fits every row";
    }
    const bool has_malformed =
        std::ranges::any_of(samples_, [](const Sample& each) { return each.malformed.has_value(); });
    return has_malformed && options_.quotes != false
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
    return 2 * fit_of_rows(
                   {buffer_.text(), buffer_.line(), buffer_.has_ended(), sample.syntax.without_quotes()}) -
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
    const std::string warning = first_row_warning(best);
    const std::string delimiter_warning = other_delimiter_warning(best);
    CsvLayout layout = lay_out(best, first, options_.header.value_or(false));
    if (!delimiter_warning.empty()) setup_.warn(first.line, delimiter_warning);
    if (!warning.empty()) setup_.warn(first.line, warning);
    return layout;
  }

  [[nodiscard]] std::string first_row_warning(const Sample& sample) const {
    const Row& first = sample.rows[0].row;
    if (options_.header != false && looks_like_title(sample)) {
      return list_fields(first) + " is read as " + (options_.header ? "the header" : "data") +
             "; say --skip-lines " + std::to_string(sample.rows[0].line) +
             " if it is a title, or --no-header if it is data";
    }
    if (options_.header || (asks_for_columns() && !looks_like_header(sample))) return "";
    return list_fields(first) + " is read as data; say --header if it is a header, or --no-header if not";
  }

  [[nodiscard]] std::string other_delimiter_warning(const Sample& sample) const {
    if (is_delimiter_given_) return "";
    // Colons and spaces are common inside keys, so they are suggested only if a column was asked for and the
    // row has just one.
    const bool is_whole = sample.rows[0].row.fields.size() == 1;
    const bool wants_column = asks_for_columns();
    if (sample.rows[0].row.has_quotes) return "";
    const auto other = other_delimiter(is_whole ? kOtherDelimiters.substr(0, wants_column ? kNone : 4) : "|");
    std::optional<char> delimiter = other ? std::optional(other->syntax.delimiter) : std::nullopt;
    if (!delimiter && is_whole && wants_column) {
      delimiter = find_ragged_delimiter(buffer_.text(), buffer_.has_ended(), kOtherDelimiters.substr(0, 4),
                                        sample.syntax);
    }
    if (!delimiter) return "";
    return "the rows are " +
           (is_whole ? "one column each" : "cut at " + detail::quote({&sample.syntax.delimiter, 1})) +
           ", but " + detail::quote({&*delimiter, 1}) + " fits every row: give " +
           delimiter_option(*delimiter) + " to cut them there, or " +
           delimiter_option(sample.syntax.delimiter) + " if they are right";
  }

  [[nodiscard]] std::size_t column_of(const std::string& column, const Sample& sample,
                                      const SampleRow& first) const {
    const std::string skip =
        "--skip-lines " + std::to_string(first.line - (first.line != sample.rows[0].line ? 1 : 0));
    if (is_column_number(column)) {
      const u64 number = parse_value(column).value;
      if (number >= 1 && number <= first.row.fields.size()) return number - 1;
      fail(first,
           "there is no column " + column + " in " + list_fields(first.row) +
               (looks_like_title(sample) ? ": if that is a title, give " + skip : advise_syntax(first)));
    }
    const std::vector<std::size_t> columns = columns_named(first.row, column);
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

  [[nodiscard]] std::vector<std::size_t> find_keys(const Sample& sample, const SampleRow& first) const {
    std::vector<std::size_t> keys;
    keys.reserve(options_.key_columns.size());
    for (const std::string& column : options_.key_columns) keys.push_back(column_of(column, sample, first));
    if (!keys.empty()) return keys;
    keys.resize(std::max(options_.encoded_type.columns(), 1U));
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
    CsvLayout layout{sample.syntax, find_keys(sample, first), {}, first.row.width(), first.row.fields.size()};
    if (options_.key_columns.empty()) layout.max_fields = layout.keys.size();
    if (!options_.value_column.empty()) layout.value = column_of(options_.value_column, sample, first);
    const std::size_t used = layout.used();
    layout.min_fields = std::max(layout.min_fields, used);
    // A later column, such as a file's name, may contain spaces. The last column that is used may not.
    if (sample.syntax.splits_at_white_space && used < first.row.fields.size()) {
      layout.min_fields = used + 1;
      layout.max_fields = kNone;
    }
    if (options_.takes_each_field) {
      if (layout.value >= layout.keys[0])
        fail(first, "with --each-field, the column of the values must come before those of the keys");
      layout.min_fields = layout.keys[0] + 1;
      layout.max_fields = kNone;
    }
    layout.first_row_cut = explain_cut_by_comment(first.row, sample.syntax);
    if (is_header) {
      take_header(first, layout);
    } else {
      layout.blank_lines = blank_lines_;
    }
    return layout;
  }

  void take_header(const SampleRow& header, CsvLayout& layout) {
    const std::string_view text = buffer_.text().substr(header.start, header.row.bytes);
    if (!options_.quotes && swallows_rows(header.row, text, layout.syntax))
      setup_.warn(header.line, kSwallowedRows);
    for (const Field& field : header.row.fields) layout.header.emplace_back(trimmed(field.text));
    const std::vector<std::string> last = std::exchange(setup_.diagnostics.header, layout.header);
    setup_.diagnostics.see_header(text);
    for (const std::string& column : options_.named_columns()) {
      const u64 index = is_column_number(column) ? parse_value(column).value - 1 : last.size();
      if (index >= last.size() || last[index] == layout.header[index]) continue;
      if (std::ranges::count(layout.header, last[index]) == 0) continue;
      setup_.warn(header.line, "column " + column + " is " + detail::quote(layout.header[index]) +
                                   " here, but was " + detail::quote(last[index]) +
                                   " in the file before: give columns by name");
    }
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
