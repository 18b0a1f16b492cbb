// Works out a CSV file's delimiter, header and columns from its first rows, or explains why it
// cannot.
#pragma once

#include <algorithm>

#include "cli/input/csv/csv_row.hpp"
#include "cli/input/text/text_buffer.hpp"

namespace hyperpeel::cli {

struct CsvLayout {
  Syntax syntax;
  std::vector<std::size_t> keys{0};  ///< The columns of the key, which are numbered from 0 here.
  std::optional<std::size_t> value{};
  std::size_t fields = 1;  ///< A row with fewer is taken only if nothing can have cut it short.
  std::size_t min_fields = 1;
  std::size_t max_fields = 1;         ///< Any further fields must be blank.
  std::vector<std::string> header{};  ///< Empty if the table has no header.
  std::vector<std::string> sorted_header{};
  u64 name_lengths = 0;  ///< Has a bit for the length of each name, modulo 64, which rules out most rows.
  bool has_bare_text = false;      ///< Set for TSV whose first rows have text keys without quotes.
  bool watches_for_names = false;  ///< Set if the table could be a hosts file, of which one column is read.
  std::string first_row_cut{};     ///< Explains a comment that has cut the first row short, if one has.
  std::string lines_option{};      ///< The option that would read this file as lines.
  u64 blank_lines = 0;             ///< These come before the first row of a table without a header.

  /// Returns how many columns there are up to the last one that is read.
  [[nodiscard]] std::size_t used() const { return std::max(std::ranges::max(keys), value.value_or(0)) + 1; }

  /// Returns whether a row has an acceptable number of fields. `width` is row.width().
  [[nodiscard]] bool fits(const Row& row, std::size_t width) const {
    return row.fields.size() >= min_fields && width <= max_fields;
  }
};

/// Works out the layout, and leaves the buffer at the first row of data.
CsvLayout find_layout(TextBuffer& buffer, const ReaderSetup& setup);

}  // namespace hyperpeel::cli
