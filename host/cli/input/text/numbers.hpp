// This header parses numbers as people write them. It refuses text that could mean two numbers, or has lost
// digits.
#pragma once

#include <string>
#include <string_view>

#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {

struct Number {
  u64 value = 0;
  const char* fault = nullptr;  ///< If the text is invalid, this completes the sentence "the key ... ".
  bool has_fraction = false;
};

/// ThousandsCheck watches a column of numbers for dots that separate thousands. 1.000 is 1 if all the numbers
/// have a fraction, but beside 999 it may be a thousand.
class ThousandsCheck {
 public:
  void note(const Number& number, std::string_view text, u64 line) {
    has_plain_ |= !number.has_fraction;
    if (number.has_fraction && grouped_.empty()) note_fraction(text, line);
  }

  /// Adds what another part has seen. `other` counts its lines from `first_line`.
  void merge(const ThousandsCheck& other, u64 first_line);

  /// Warns once, if the numbers so far are ambiguous.
  void report(const ReaderSetup& setup);

  bool operator==(const ThousandsCheck&) const = default;

 private:
  void note_fraction(std::string_view text, u64 line);

  std::string grouped_;
  u64 line_ = 0;
  bool has_plain_ = false;
  bool has_warned_ = false;
};

/// Returns the message for a `number` with a fault, which was parsed from `text`, as a value of this `type`.
std::string number_error(Role role, std::string_view text, const Number& number, ValueType type,
                         std::string_view advice = "");

/// Returns the message for a label that contains a line end.
std::string label_error(std::string_view label);

/// Parses a key. A negative key is sign-extended, as in the library, and a value gives its bits in its type.
Number parse_key(std::string_view text);
Number parse_value(std::string_view text, ValueType type = ValueType::unsigned_int);

/// Returns whether a text starts like a number, valid or not: "-3" and "1e9" do, and "count" does not.
bool is_numeric(std::string_view text);

}  // namespace hyperpeel::cli
