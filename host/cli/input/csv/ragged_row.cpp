#include "cli/input/csv/ragged_row.hpp"

#include "cli/input/csv/hosts.hpp"
#include "cli/input/text/comment_warnings.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {

std::string RaggedRow::explain() const {
  if (!is_long_) {
    return "the row is short: it has " + std::to_string(row_.fields.size()) + " of " +
           std::to_string(layout_.min_fields) + " fields";
  }
  return "the row has " + std::to_string(row_.width()) + " fields, and the first has " +
         std::to_string(layout_.max_fields);
}

std::string RaggedRow::plain_cause() const {
  const Syntax& syntax = layout_.syntax;
  if (is_long_ && !layout_.first_row_cut.empty()) return ": in the first row, " + layout_.first_row_cut;
  if (const std::string cut = explain_cut_by_comment(row_, syntax); !is_long_ && !cut.empty())
    return ": " + cut;
  const std::size_t note = is_long_ && syntax.splits_at_white_space ? layout_.max_fields : 0;
  if (const std::string_view prefix = usual_comment_prefix(row_.fields[note].text); !prefix.empty())
    return ": if it has a comment, give " + comment_option(prefix);
  const bool may_be_hosts = syntax.splits_at_white_space && layout_.keys == std::vector<std::size_t>{1} &&
                            row_.width() >= 2 && is_address(row_.fields[0].text) &&
                            (!is_long_ || has_more_names(row_, 1));
  return may_be_hosts ? ": give " + each_field_options(1) + " to take every name of a hosts file" : "";
}

std::string RaggedRow::advise(const InputOptions& options, u64 rows_before, u64 line) const {
  if (std::string cause = plain_cause(); !cause.empty()) return cause;
  const Syntax& syntax = layout_.syntax;
  Row plain;
  parse_row(text_, syntax.without_quotes(), true, plain);
  std::string advice = layout_.fits(plain, plain.width()) ? kTryNoQuotes : "";
  if (!is_long_) return advice;
  const std::string delimiter(1, syntax.delimiter);
  const std::size_t used = layout_.used();
  if (syntax.splits_at_white_space) {
    advice += ": give the column as " + std::to_string(layout_.max_fields) +
              "- if it is all the rest of the row, with --each-field if each word there is a key";
  } else if (syntax.has_quotes && advice.empty()) {
    advice = ": a field with " + detail::quote(delimiter) + " in it needs quotes";
  } else if (!syntax.has_quotes && used < layout_.max_fields) {
    advice += ": if only the later columns hold the delimiter, pipe the table through `cut " +
              (delimiter == "\t" ? "" : "-d '" + delimiter + "' ") + "-f 1" +
              (used > 1 ? "-" + std::to_string(used) : "") + "`";
  }
  if (layout_.max_fields == 1 && layout_.header.empty() && options.key_columns.empty() &&
      !options.are_exclusions)
    advice += "; --format lines takes whole lines";
  if (rows_before <= kLongestTitle)
    advice += "; if the lines above are a title, give --skip-lines " + std::to_string(line - 1);
  return advice;
}

}  // namespace hyperpeel::cli
