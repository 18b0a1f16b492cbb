// What can be wrong with one row of a table, and what to do about it. `text` is always the bytes of the row.
#pragma once

#include "cli/input/csv/csv_layout.hpp"

namespace hyperpeel::cli {

inline constexpr const char* kTryNoQuotes =
    "; if quotes are ordinary characters in this file, give --quote none";

inline bool spans_lines(const Row& row, std::string_view text) {
  return row.lines > (text.ends_with('\n') || text.ends_with('\r') ? 1U : 0U);
}

/// These return the start and the end of the message for a row with too few fields, or too many.
std::string explain_ragged_row(const Row& row, const CsvLayout& layout);
std::string advise_on_ragged_row(const Row& row, std::string_view text, const CsvLayout& layout,
                                 u64 rows_before, u64 line);

/// Throws InputError if the quotes of a row seem to come from a program that gives them no meaning.
void check_quotes(const Row& row, std::string_view text, const CsvLayout& layout, const TextBuffer& buffer,
                  u64 line);

/// Throws InputError for a row of a hosts file with several names, of which the second column is not all.
void check_one_name(const Row& row, const CsvLayout& layout, const TextBuffer& buffer, u64 line);

}  // namespace hyperpeel::cli
