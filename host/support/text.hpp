// Escapes keys for messages. A key is arbitrary bytes, and must not garble the text that shows it.
#pragma once

#include <string>
#include <string_view>

namespace hyperpeel::detail {

/// Returns the length of the well-formed UTF-8 character that `text` starts with, or 0 if there is none.
std::size_t utf8_length(std::string_view text);

bool is_utf8(std::string_view text);

/// Returns two hexadecimal digits for each byte.
std::string to_hex(std::string_view bytes);

/// Returns the key in double quotes, with control characters and stray bytes escaped. A long key is cut
/// short.
std::string quote(std::string_view key);

}  // namespace hyperpeel::detail
