#include "cli/value_appender.hpp"

#include <algorithm>

#include "cli/input/stream/reader.hpp"
#include "cli/terminal/output.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {

ValueAppender::ValueAppender(const Arguments& arguments, const RowShape& shape)
    : arguments_(arguments),
      shape_(shape),
      syntax_{shape.delimiter, shape.has_quotes, shape.splits_at_white_space, 0, arguments.input.comments},
      json_name_(as_json_string(arguments.value_name)) {
  if (shape.format != Format::csv && shape.format != Format::jsonl)
    throw UsageError("--rows adds a value to rows of CSV or JSON lines: for other input, give --with-keys");
  if (arguments.input.last_column != 0)
    throw UsageError(
        "--rows cannot add a value after a column that is the rest of its row: give --with-keys");
}

std::string ValueAppender::append(std::string& out, std::string_view row,
                                  std::optional<std::string_view> value, bool is_text) {
  const std::size_t end =
      row.size() - (row.ends_with("\r\n") ? 2 : (row.ends_with('\n') || row.ends_with('\r') ? 1 : 0));
  if (!value && arguments_.absent)
    std::tie(value, is_text) = std::pair(std::string_view(*arguments_.absent), true);
  const std::string fault =
      shape_.format == Format::csv
          ? append_to_table(out, row.substr(0, end), value.value_or(""), value && value->empty())
          : append_to_object(out, row.substr(0, end), value, is_text);
  out += end == row.size() ? "\n" : row.substr(end);
  return fault;
}

std::string ValueAppender::append_to_table(std::string& out, std::string_view row, std::string_view value,
                                           bool is_quoted) {
  const char delimiter = shape_.delimiter;
  parse_row(row, syntax_, true, parsed_);
  std::string_view fields = row;
  if (!parsed_.comment.empty())
    fields =
        without_last_spaces(row.substr(0, static_cast<std::size_t>(parsed_.comment.data() - row.data())));
  const std::string_view rest = row.substr(fields.size());
  // The value belongs under its name, though a row may lack its last field, or have blank ones beyond it.
  const bool is_aligned = shape_.fields != 0 && !shape_.splits_at_white_space;
  std::size_t count = parsed_.fields.size();
  for (; is_aligned && count > shape_.fields; --count) fields = fields.substr(0, fields.rfind(delimiter));
  if (!is_aligned && count < shape_.fields) return "the row lacks a field, whose place the value would take";
  out.append(fields).append(1 + (is_aligned ? shape_.fields - count : 0), delimiter);

  const auto separates = [&](char c) {
    return c == delimiter || c == '\n' || c == '\r' || (c == '\t' && shape_.splits_at_white_space);
  };
  const bool needs_quotes = std::ranges::any_of(value, separates) ||
                            (value.empty() && shape_.splits_at_white_space) ||
                            find_comment(value, 0, value.size(), syntax_.comments) != value.npos;
  if (needs_quotes && !shape_.has_quotes) {
    return value.empty()
               ? "the value is empty, which white space cannot show: give --absent, or --quote double"
               : "the value " + detail::quote(value) + " needs quotes: give --quote double";
  }
  is_quoted |= needs_quotes || value.find('"') != value.npos || trimmed(value).size() != value.size();
  if (is_quoted && shape_.has_quotes) {
    out += '"';
    for (const char c : value) out.append(c == '"' ? 2 : 1, c);
    out += '"';
  } else {
    out += value;
  }
  out += rest;
  return "";
}

std::string ValueAppender::append_to_object(std::string& out, std::string_view row,
                                            std::optional<std::string_view> value, bool is_text) {
  const std::size_t brace = row.rfind('}');
  out += row.substr(0, brace);
  if (brace == row.npos) return "";  // The row is blank.
  if (row.find(json_name_) != row.npos || row.find("\\u") != row.npos) {
    if (!json_) json_ = std::make_unique<JsonParser>(std::vector{arguments_.value_name});
    std::deque<std::string> unescaped;
    if (!json_->parse(row.substr(row.find('{')), unescaped).is_bad_row)
      return "there is a field " + json_name_ + " already: give the new one another name with --as";
  }
  out.append(",").append(json_name_).append(":");
  const std::string_view text = value.value_or("null");
  if (is_text && !detail::is_utf8(text))
    return "the label " + detail::quote(text) + " is not UTF-8, as JSON must be";
  // JSON has no number for infinity or NaN.
  const bool is_string = value && (is_text || text.find('n') != text.npos);
  out.append(is_string ? as_json_string(text) : text).append(row.substr(brace));
  return "";
}

}  // namespace hyperpeel::cli
