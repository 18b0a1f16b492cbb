// Extracts keys from lines: each whole line, or a field of JSON lines.
#pragma once

#include <deque>

#include "cli/input/json/json_row.hpp"
#include "cli/input/text/numbers.hpp"
#include "cli/input/text/text_buffer.hpp"

namespace hyperpeel::cli {

/// A LinePart holds some complete lines, and the keys found in them. Its lines are numbered from 0.
struct alignas(64) LinePart {
  std::string_view text;
  KeyBatch found;
  u64 lines = 0;
  BadRows bad_rows;
  std::string fault;          ///< The error on line number `lines`, where parsing stopped.
  std::string_view bad_text;  ///< If parsing stopped at an invalid byte, this is the text around it.
  std::unique_ptr<JsonParser> json;
  std::deque<std::string> unescaped;  ///< Stores the keys and labels that had escapes.
};

/// Returns whether the file's lines are read as integers.
bool has_integers(const ReaderSetup& setup);

/// Returns the message for a line of over 64 MiB.
const char* long_line_error(const ReaderSetup& setup);

/// Parses a part's text, and fills in the rest of the part. Threads may parse different parts at once.
void take_lines(const ReaderSetup& setup, LinePart& part);

}  // namespace hyperpeel::cli
