// Keys are arbitrary bytes, and must not garble the messages and JSON that show them.
#pragma once

#include <string>
#include <string_view>

namespace hyperpeel::detail {

/// The length of the well-formed UTF-8 character that `text` starts with, or 0.
std::size_t utf8_length(std::string_view text);

/// In double quotes, with control characters and stray bytes escaped, and cut short if long.
std::string quote(std::string_view key);

/// A JSON string. Bytes that are not UTF-8 become U+FFFD.
std::string json_string(std::string_view text);

}  // namespace hyperpeel::detail
