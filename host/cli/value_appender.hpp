// Adds a value to a row of CSV or JSON lines, for `query --rows` of a function.
#pragma once

#include "cli/commands.hpp"
#include "cli/input/csv/csv_row.hpp"
#include "cli/input/json/json_row.hpp"

namespace hyperpeel::cli {

/// Each thread needs a ValueAppender of its own.
class ValueAppender {
 public:
  /// Throws UsageError if such rows have no place for a value.
  ValueAppender(const Arguments& arguments, const RowShape& shape);

  /// Appends the row with the value in it, which is a label if it `is_text`, and else a number. The value of
  /// an absent key is empty. Returns what is wrong with the two, or "".
  [[nodiscard]] std::string append(std::string& out, std::string_view row,
                                   std::optional<std::string_view> value, bool is_text);

 private:
  std::string append_to_table(std::string& out, std::string_view row, std::string_view value, bool is_quoted);
  std::string append_to_object(std::string& out, std::string_view row, std::optional<std::string_view> value,
                               bool is_text);

  const Arguments& arguments_;
  RowShape shape_;
  Syntax syntax_;
  Row parsed_;
  std::string json_name_;
  std::unique_ptr<JsonParser> json_;
};

}  // namespace hyperpeel::cli
