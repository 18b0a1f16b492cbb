// Signs that a row of a table holds more keys than are read, or that its key holds more than was meant.
#pragma once

#include "cli/input/csv_layout.hpp"
#include "cli/input/notes.hpp"

namespace hyperpeel::cli {

struct KeyInRow {
  const Row& row;
  std::string_view text;  ///< of the whole row
  std::size_t column;
  bool has_escaped_name;  ///< whether sha1sum or a relative has marked the row with a backslash
};

/// A quick test that clears most rows. `text` starts with the row.
inline bool may_be_doubted(const Row& row, std::string_view text, const Syntax& syntax) {
  return may_start_note(text[0]) || !syntax.comments.empty() || syntax.delimiter == ' ' ||
         (syntax.delimiter == '\t' && row.fields.size() == 2 && row.fields[1].text.find(' ') != kNone);
}

/// Returns what to tell, or nothing if there is no sign.
std::string doubt_key(const KeyInRow& key, const CsvLayout& layout, const InputOptions& options);

}  // namespace hyperpeel::cli
