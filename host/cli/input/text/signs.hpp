// Signs that a text is not the key that it would be read as. Each leads to an error that names the option
// which settles the matter, and never to another reading.
#pragma once

#include <string>
#include <string_view>

namespace hyperpeel::cli {

/// Returns the prefix of what looks like a comment, or "". One starts a line that has words after it or, if
/// it `may_follow`, stands between a space and a word.
std::string_view comment_prefix(std::string_view line, bool may_follow);

/// Returns the advice for a text with such a prefix, as the end of a message.
std::string advise_comment(std::string_view prefix);

/// Returns whether a word is an IPv4 or an IPv6 address.
bool is_address(std::string_view word);

/// Returns whether a word has only hexadecimal digits, and too many for a number.
bool is_digest(std::string_view word);

/// Returns whether a key is a long number as a spreadsheet has rounded it, such as 1.23457E+15.
bool is_rounded_number(std::string_view key);

inline constexpr const char* kRoundedNumber =
    " is in scientific notation, as when a spreadsheet has rounded a long number: export it with all its "
    "digits, or "
    "give --literal if it is meant";

}  // namespace hyperpeel::cli
