// Integers as people write them. Whatever could mean two numbers, or has lost digits, is refused.
#pragma once

#include <string>
#include <string_view>

#include "cli/input/options.hpp"

namespace hyperpeel::cli {

struct Number {
  u64 value = 0;
  const char* fault = nullptr;  ///< completes "the key ... ", if the text is no good
};

/// A negative key is sign-extended, as the library does it. A value cannot be negative.
Number parse_key(std::string_view text);
Number parse_value(std::string_view text);

/// Without white space at either end, Unicode's included.
std::string_view trimmed(std::string_view text);

}  // namespace hyperpeel::cli
