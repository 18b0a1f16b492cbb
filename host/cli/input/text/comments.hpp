// A comment starts with one of the prefixes, at the start of a line or after a space or a tab.
#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <string_view>

namespace hyperpeel::cli {

using Comments = std::span<const std::string>;

constexpr bool is_space_or_tab(char c) { return c == ' ' || c == '\t'; }

/// Returns whether a comment starts at this offset. `text` must begin at the start of a line.
inline bool is_comment_at(std::string_view text, std::size_t at, Comments prefixes) {
  return (at == 0 || is_space_or_tab(text[at - 1])) &&
         std::ranges::any_of(prefixes,
                             [&](const std::string& prefix) { return text.substr(at).starts_with(prefix); });
}

/// Returns the first offset from `from` to `to`, both included, at which a comment starts, or npos.
inline std::size_t find_comment(std::string_view text, std::size_t from, std::size_t to, Comments prefixes) {
  for (std::size_t at = from; at <= to && !prefixes.empty(); ++at) {
    if (is_comment_at(text, at, prefixes)) return at;
  }
  return std::string_view::npos;
}

/// Returns the text without its trailing white space, which is dropped together with a comment.
inline std::string_view without_last_spaces(std::string_view text) {
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

}  // namespace hyperpeel::cli
