#include "cli/input/csv_layout.hpp"

#include <algorithm>
#include <clocale>
#include <cwctype>

#include "cli/input/csv_row.hpp"
#include "cli/input/numbers.hpp"
#include "cli/input/unwrap.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

constexpr std::size_t kSampleRows = 100;

/// A row that is not blank.
struct SampleRow {
  Row row;
  std::size_t start;  ///< in the buffer
  u64 line;
};

/// The first rows, as one delimiter would cut them.
struct Sample {
  char delimiter;
  std::vector<SampleRow> rows;
  bool is_complete = false;  ///< more text would not add to it
  std::optional<SampleRow> malformed;
};

Sample take_sample(const TextBuffer& buffer, char delimiter) {
  Sample sample{delimiter, {}, false, {}};
  const std::string_view text = buffer.text();
  SampleRow next{{}, 0, buffer.line()};
  while (next.start < text.size() && sample.rows.size() < kSampleRows) {
    parse_row(text.substr(next.start), delimiter, buffer.has_ended(), next.row);
    if (next.row.status == Row::Status::malformed) sample.malformed = next;
    if (next.row.status != Row::Status::whole) break;
    if (next.row.width() != 0) sample.rows.push_back(next);
    next.start += next.row.bytes;
    next.line += next.row.lines;
  }
  sample.is_complete = buffer.has_ended() || sample.malformed || sample.rows.size() == kSampleRows;
  return sample;
}

/// For comparing names in any case.
std::u32string fold(std::string_view name) {
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  std::u32string folded;
  for (name = trimmed(name); !name.empty();) {
    const auto length = static_cast<unsigned>(std::max<std::size_t>(1, detail::utf8_length(name)));
    wint_t code = static_cast<unsigned char>(name[0]) & (length == 1 ? 0xffU : 0xffU >> (length + 1));
    for (const char c : name.substr(1, length - 1))
      code = code << 6 | (static_cast<unsigned char>(c) & 0x3fU);
    folded += static_cast<char32_t>(unicode != nullptr ? towlower_l(code, unicode) : std::towlower(code));
    name.remove_prefix(length);
  }
  return folded;
}

std::vector<std::size_t> columns_named(const Row& row, std::string_view name) {
  std::vector<std::size_t> columns;
  for (std::size_t i = 0; i < row.fields.size(); ++i) {
    const Field& field = row.fields[i];
    if (field.text.size() <= 4096 && fold(field.unescaped()) == fold(name)) columns.push_back(i);
  }
  return columns;
}

std::string list_fields(const Row& row) {
  constexpr std::size_t kMostListed = 12;
  std::string list;
  for (std::size_t i = 0; i < std::min(row.width(), kMostListed); ++i) {
    list += (i == 0 ? "" : ", ") + detail::quote(row.fields[i].text);
  }
  return row.width() > kMostListed ? list + ", ..." : list;
}

class LayoutFinder {
 public:
  LayoutFinder(TextBuffer& buffer, const ReaderSetup& setup)
      : buffer_(buffer), setup_(setup), options_(setup.options) {
    for (const std::string& column : {options_.key_column, options_.value_column}) {
      if (!column.empty() && !is_column_number(column)) names_.push_back(column);
    }
  }

  CsvLayout find() {
    const std::string delimiters = candidate_delimiters();
    while (true) {
      skip_blank_lines();
      samples_.clear();
      for (const char delimiter : delimiters) samples_.push_back(take_sample(buffer_, delimiter));
      const bool is_complete =
          std::ranges::all_of(samples_, &Sample::is_complete) || buffer_.text().size() > 3 * kLongestKey;
      const bool has_rows =
          std::ranges::any_of(samples_, [](const Sample& sample) { return !sample.rows.empty(); });
      // Someone typing is not made to write a hundred rows before the first answer.
      const bool has_enough = options_.is_prompt || buffer_.text().size() > kLongestKey / 16;
      if (is_complete || (has_rows && has_enough)) {
        if (!has_rows) return without_rows();
        if (const auto layout = names_.empty() ? by_numbers() : by_names(is_complete)) return *layout;
      }
      buffer_.fill();
    }
  }

 private:
  /// So that no number of them can fill the buffer.
  void skip_blank_lines() {
    const std::string_view text = buffer_.text();
    const std::string_view blank = text.substr(0, text.find_first_not_of("\r\n"));
    setup_.remarks.blank_lines += count_line_ends(blank);
    buffer_.consume(blank.size(), count_line_ends(blank));
  }

  std::string candidate_delimiters() {
    while (buffer_.text().size() < 8 && count_line_ends(buffer_.text()) == 0 && !buffer_.has_ended())
      buffer_.fill();
    std::optional<char> delimiter = options_.delimiter;
    // Excel's hint: "sep=;", which it may have quoted or padded with delimiters.
    const std::string_view line = buffer_.text().substr(0, buffer_.text().find_first_of("\r\n"));
    const std::string_view hint = line.substr(line.starts_with('"') ? 1 : 0);
    if (hint.size() >= 5 && fold(hint.substr(0, 4)) == U"sep=" &&
        hint.find_first_not_of(std::string{hint[4], '"'}, 5) == kNone) {
      delimiter = delimiter.value_or(hint[4]);
      const std::string_view end = buffer_.text().substr(line.size(), 2);
      buffer_.consume(line.size() + (end == "\r\n" ? 2 : std::min<std::size_t>(1, end.size())), 1);
    }
    if (delimiter) return {*delimiter};
    return inner_extension(setup_.name) == ".tsv" ? "\t" : ",;\t";
  }

  /// The reader will find nothing, or report the malformed first row.
  [[nodiscard]] CsvLayout without_rows() const {
    if (!samples_[0].is_complete)
      buffer_.fail(buffer_.line(), "the rows from here on are empty: is this CSV?");
    if (!names_.empty() && !samples_[0].malformed) {
      throw InputError(setup_.name + " is empty, so it has no column named " + detail::quote(names_[0]));
    }
    return {samples_[0].delimiter, 0, {}, 1, 1};
  }

  /// The header is the first row that has all the names, unless that is a title of one cell above another.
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
    if (header != nullptr) return lay_out(*best, *header, true);
    if (!is_complete) return std::nullopt;

    const SampleRow* widest = nullptr;
    for (const Sample& sample : samples_) {
      for (const SampleRow& row : sample.rows) {
        if (widest == nullptr || row.row.width() > widest->row.width()) widest = &row;
      }
    }
    const bool has_first = !columns_named(widest->row, names_[0]).empty();
    check_text(buffer_.text().substr(0, widest->start + widest->row.bytes));
    throw InputError(setup_.name + ": no header has a column named " +
                     detail::quote(has_first ? names_.back() : names_[0]) + "; line " +
                     std::to_string(widest->line) + " has " + list_fields(widest->row));
  }

  /// A delimiter that cuts every row alike beats one that only cuts most rows.
  static int fitness(const Sample& sample) {
    const auto is_cut = [](const SampleRow& row) { return row.row.fields.size() > 1; };
    const auto is_like_first = [&](const SampleRow& row) {
      return row.row.fields.size() == sample.rows[0].row.fields.size();
    };
    if (sample.rows.empty()) return -1;
    if (is_cut(sample.rows[0]) && std::ranges::all_of(sample.rows, is_like_first)) return 3;
    if (is_cut(sample.rows[0])) return 2;
    return 2 * static_cast<std::size_t>(std::ranges::count_if(sample.rows, is_cut)) >= sample.rows.size() ? 1
                                                                                                          : 0;
  }

  std::optional<CsvLayout> by_numbers() {
    const Sample& best = *std::ranges::max_element(samples_, {}, fitness);
    for (const Sample& other : samples_) {
      if (&other != &best && fitness(best) > 0 && fitness(other) == fitness(best)) {
        buffer_.fail(best.rows[0].line, "both " + detail::quote({&best.delimiter, 1}) + " and " +
                                            detail::quote({&other.delimiter, 1}) +
                                            " could be the delimiter: say which with --delimiter");
      }
    }
    const SampleRow& first = best.rows[0];
    if (!options_.header &&
        (options_.key_column.empty() ? first.row.width() == 1 : looks_like_header(best))) {
      setup_.remarks.warn(place_of_line(setup_.name, first.line) + ": " + list_fields(first.row) +
                          " is read as data; say --header if it is a header, or --no-header if not");
    }
    return lay_out(best, first, options_.header.value_or(false));
  }

  /// A word above a number, or a word that headers are made of.
  static bool looks_like_header(const Sample& sample) {
    const std::vector<Field>& first = sample.rows[0].row.fields;
    const auto is_number = [](const Field& field) { return parse_key(field.text).fault == nullptr; };
    for (std::size_t i = 0; i < first.size(); ++i) {
      for (const std::u32string_view word :
           {U"key", U"value", U"id", U"name", U"email", U"url", U"word", U"hash"}) {
        if (first[i].text.size() < 16 && fold(first[i].text) == word) return true;
      }
      if (sample.rows.size() > 1 && i < sample.rows[1].row.fields.size() && !is_number(first[i]) &&
          !first[i].text.empty() && is_number(sample.rows[1].row.fields[i])) {
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] std::size_t column_of(const std::string& column, const SampleRow& first) const {
    if (is_column_number(column)) {
      const u64 number = parse_value(column).value;
      if (number >= 1 && number <= first.row.fields.size()) return number - 1;
      buffer_.fail(first.line, "there is no column " + column + " in " + list_fields(first.row) +
                                   ": check the column's number, and --delimiter");
    }
    const std::vector<std::size_t> columns = columns_named(first.row, column);
    if (columns.size() > 1) {
      buffer_.fail(first.line, "columns " + std::to_string(columns[0] + 1) + " and " +
                                   std::to_string(columns[1] + 1) + " are both named " +
                                   detail::quote(column) + ": give a number, and --header");
    }
    return columns[0];
  }

  void check_text(std::string_view text) const {
    const std::size_t bad = find_bad_byte(text);
    if (bad == kNone) return;
    buffer_.fail(buffer_.line() + count_line_ends(text.substr(0, bad)), describe_bad_byte(text[bad]));
  }

  CsvLayout lay_out(const Sample& sample, const SampleRow& first, bool is_header) {
    check_text(buffer_.text().substr(0, first.start + first.row.bytes));
    if (options_.key_column.empty() && first.row.width() > 1) {
      buffer_.fail(first.line, "there are several columns (" + list_fields(first.row) +
                                   "): say which holds the keys with --key-column");
    }
    CsvLayout layout{sample.delimiter, 0, {}, first.row.width(), first.row.fields.size()};
    if (options_.key_column.empty()) {
      layout.most_fields = 1;
    } else {
      layout.key = column_of(options_.key_column, first);
    }
    if (!options_.value_column.empty()) layout.value = column_of(options_.value_column, first);
    layout.fewest_fields = std::max({layout.fewest_fields, layout.key + 1, layout.value.value_or(0) + 1});
    if (is_header)
      buffer_.consume(first.start + first.row.bytes, first.line + first.row.lines - buffer_.line());
    return layout;
  }

  TextBuffer& buffer_;
  const ReaderSetup& setup_;
  const InputOptions& options_;
  std::vector<std::string> names_;
  std::vector<Sample> samples_;
};

}  // namespace

bool is_column_number(std::string_view column) {
  return !column.empty() && column.find_first_not_of("0123456789") == kNone;
}

CsvLayout find_layout(TextBuffer& buffer, const ReaderSetup& setup) {
  return LayoutFinder(buffer, setup).find();
}

}  // namespace hyperpeel::cli
