// Parses numbers as people write them. Text that could mean two numbers, or that has lost digits, is refused.
#pragma once

#include <string>
#include <string_view>

#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {

inline constexpr char kOverflows[] = "overflows 64 bits";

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

/// Parses a key of up to 128 bits, which must be plain digits. One that fits 64 bits has a high word of 0.
std::optional<detail::Wide> parse_wide_key(std::string_view text);

/// Parses a key that is one integer. If it needs more than 64 bits, this only notes that in the batch.
inline Number parse_whole_key(std::string_view text, const Spelling& spelling, KeyBatch& batch) {
  const Number number = parse_key(text, spelling);
  if (number.fault != kOverflows) [[likely]] {
    return number;
  }
  batch.has_wide = true;
  return {0,
          parse_wide_key(text) ? nullptr : "overflows 128 bits, or has more than 64 and is not plain digits"};
}

/// Returns whether a text starts like a number, valid or not: "-3" and "1e9" do, and "count" does not.
bool is_numeric(std::string_view text);

}  // namespace hyperpeel::cli
