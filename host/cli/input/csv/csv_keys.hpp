// Extracts keys, and values if there are any, from the rows of a table.
#pragma once

#include <deque>

#include "cli/input/csv/csv_layout.hpp"
#include "cli/input/text/numbers.hpp"

namespace hyperpeel::cli {

/// A CsvPart holds the keys of consecutive rows.
struct alignas(64) CsvPart {
  KeyBatch found;
  std::deque<std::string> unescaped;  ///< The keys that had escapes, and so differ from the buffer's text.
  std::size_t bytes = 0;              ///< The size of the complete rows that were read.
  u64 lines = 0;
  BadRows bad_rows;
  std::string_view start_of_last_row;  ///< The first cell of the row of the last key.
};

struct CsvPlace {
  u64 line;
  u64 rows;  ///< Counts the rows of data before this point.
};

/// Parses the complete rows of `text`, which is a part of the buffer's
/// text. The lines of the keys are numbered from 0. No row depends on another, but for the words of an error,
/// so threads may parse different parts at once. Throws InputError.
void take_rows(const ReaderSetup& setup, const TextBuffer& buffer, const CsvLayout& layout,
               std::string_view text, CsvPlace place, CsvPart& part);

}  // namespace hyperpeel::cli
