// Parses numbers as people write them. Text that could mean two numbers, or that has lost digits, is refused.
#pragma once

#include <string>
#include <string_view>

#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {

struct Number {
  u64 value = 0;
  const char* fault = nullptr;  ///< If the text is invalid, this completes the sentence "the key ... ".
};

/// Returns the message for a `number` with a fault, which was parsed from `text`, as a value of this `type`.
std::string number_error(Role role, std::string_view text, const Number& number, ValueType type,
                         std::string_view advice = "");

/// Returns the message for a label that contains a line end.
std::string label_error(std::string_view label);

/// Parses a key. A negative key is sign-extended, as in the library, and a value gives its bits in its type.
Number parse_key(std::string_view text, const Spelling& spelling = {});
Number parse_value(std::string_view text, ValueType type = ValueType::unsigned_int,
                   const Spelling& spelling = {});

/// Returns whether a text starts like a number, valid or not: "-3" and "1e9" do, and "count" does not.
bool is_numeric(std::string_view text);

}  // namespace hyperpeel::cli
