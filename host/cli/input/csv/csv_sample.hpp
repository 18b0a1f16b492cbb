// A Sample holds the first rows of a text, as one syntax would split them.
#pragma once

#include <optional>

#include "cli/input/csv/csv_row.hpp"

namespace hyperpeel::cli {

/// A SampleRow is a row that is not blank.
struct SampleRow {
  Row row;
  std::size_t start;  ///< Its offset in the text.
  u64 line;
};

struct Sample {
  /// `line` is the number of the text's first line. Unless `is_last`, more text may follow.
  Sample(std::string_view text, u64 line, bool is_last, Syntax row_syntax, std::size_t most_rows = 100);

  /// Returns whether the delimiter splits every row, and into the same number of fields.
  [[nodiscard]] bool is_regular() const;

  /// Returns whether the first row has a usual name for a column, or differs from those below it as a header
  /// does.
  [[nodiscard]] bool seems_to_have_header() const;
  [[nodiscard]] bool seems_to_have_title() const;

  Syntax syntax;
  std::vector<SampleRow> rows;
  bool is_complete = false;  ///< It is set if more text would not add to the sample.
  std::optional<SampleRow> malformed;
};

/// Returns a name in lower case, so that names can be compared whatever their case.
std::u32string fold(std::string_view name);

std::vector<std::size_t> columns_named(const Row& row, std::string_view name);

}  // namespace hyperpeel::cli
