// Parses one CSV row, following RFC 4180.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "cli/input/stream/input_options.hpp"
#include "cli/input/text/comments.hpp"

namespace hyperpeel::cli {

struct Syntax {
  char delimiter = ',';
  bool has_quotes = true;              ///< If it is false, a quote is an ordinary character.
  bool splits_at_white_space = false;  ///< If it is set, any run of spaces and tabs separates fields.
  std::size_t last_column = 0;  ///< This column, counted from 1, takes the rest of its row. 0 means none.
  Comments comments{};

  [[nodiscard]] Syntax without_quotes() const {
    Syntax plain = *this;
    plain.has_quotes = false;
    return plain;
  }
};

struct Field {
  std::string_view text;  ///< The outer quotes are not included.
  bool is_quoted = false;
  bool has_doubled_quotes = false;
  bool is_copy = false;  ///< Set if the text has been checked and rewritten, and is no longer in the buffer.

  [[nodiscard]] std::string unescaped() const;
};

struct Row {
  enum class Status : std::uint8_t { whole, unfinished, malformed };

  Status status = Status::whole;
  std::vector<Field> fields;
  std::size_t bytes = 0;  ///< The line end is included.
  u64 lines = 0;          ///< Counts the line ends in the row or, if it is malformed, before the fault.
  const char* fault = nullptr;
  bool has_quotes = false;     ///< It is set if any field starts with a quote.
  bool is_comment = false;     ///< A row that is only a comment has one empty field.
  std::string_view comment{};  ///< The comment at the end of the row, if any.

  /// Returns the number of fields up to the last one that is not blank.
  [[nodiscard]] std::size_t width() const;
};

/// Returns the fields as a message shows them: "a", "b", ...
std::string list_fields(const Row& row);

/// Returns an explanation if the row's comment seems to have swallowed some of its fields, and "" if not.
std::string explain_cut_by_comment(const Row& row, const Syntax& syntax);

/// Parses the row that `text` starts with. Unless `is_last`, more text may follow.
void parse_row(std::string_view text, const Syntax& syntax, bool is_last, Row& row);

}  // namespace hyperpeel::cli
