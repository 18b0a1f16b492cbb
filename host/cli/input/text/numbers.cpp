#include "cli/input/text/numbers.hpp"

#include <charconv>
#include <utility>

#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

/// Returns why a number's digits cannot be followed by `rest`.
const char* fault_of(std::string_view rest) {
  const auto is_digit_at = [&](std::size_t i) { return i < rest.size() && rest[i] >= '0' && rest[i] <= '9'; };
  if (rest.find_first_not_of("0123456789.,eE+-") == std::string_view::npos &&
      rest.find_first_of("eE") < rest.size() - 1) {
    return "is in scientific notation, which may have lost digits: export it with all of them";
  }
  if (rest[0] == ',' && is_digit_at(1)) {
    return "is ambiguous: a comma may group thousands or start a fraction, so write plain digits";
  }
  if (rest[0] == '.' && is_digit_at(1))
    return "has a fraction, or dots between thousands: write plain digits";
  if ((rest[0] == ' ' || rest[0] == '\'' || rest[0] == '_') && is_digit_at(1)) {
    return "is ambiguous: its digits are in groups, so write them without separators";
  }
  return "is not an integer";
}

Number parse(std::string_view text, bool may_be_negative) {
  text = trimmed(text);
  const bool is_negative = text.starts_with('-');
  if (is_negative || text.starts_with('+')) text.remove_prefix(1);
  const bool is_hex = text.starts_with("0x") || text.starts_with("0X");
  if (is_hex) text.remove_prefix(2);

  u64 magnitude = 0;
  const auto [end, error] =
      std::from_chars(text.data(), text.data() + text.size(), magnitude, is_hex ? 16 : 10);
  if (error == std::errc::invalid_argument) return {0, "is not an integer"};
  const std::string_view rest(end, text.data() + text.size());
  const bool is_zero_fraction =
      !is_hex && rest.starts_with('.') && rest.find_first_not_of('0', 1) == std::string_view::npos;
  if (!rest.empty() && !is_zero_fraction) return {0, is_hex ? "is not an integer" : fault_of(rest)};
  const bool overflows = error == std::errc::result_out_of_range;
  if (is_negative && !may_be_negative && (overflows || magnitude != 0)) return {0, "is negative"};
  if (overflows || (is_negative && magnitude > u64{1} << 63)) return {0, "overflows 64 bits"};
  return {is_negative ? -magnitude : magnitude, nullptr, is_zero_fraction};
}

/// The text is read as a double and then narrowed, as the libraries do with a number that they are given.
Number parse_float(std::string_view text, ValueType type) {
  text = trimmed(text);
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error == std::errc::invalid_argument) return {0, "is not a number"};
  if (end != text.data() + text.size())
    return {0,
            *end == ',' ? "is ambiguous: write a dot before a fraction, and no commas" : "is not a number"};
  const auto [bits, fits] = detail::resize_float(std::bit_cast<u64>(number), 8, detail::bytes_of(type));
  return error == std::errc{} && fits ? Number{bits} : Number{0, "is out of the range of the --value-type"};
}

/// Returns the option that would accept a value, as the end of a message, or nothing.
std::string option_for(std::string_view text, ValueType type) {
  if (!is_numeric(text) && parse_float(text, ValueType::float64).fault != nullptr)
    return "; if values are text, give --labels";
  if (type == ValueType::unsigned_int && parse_value(text, ValueType::signed_int).fault == nullptr)
    return kTrySigned;
  const bool is_real =
      text.find_first_of(".eEnN") != text.npos && parse_float(text, ValueType::float64).fault == nullptr;
  return is_real && !detail::is_float(type)
             ? "; for real values, give --value-type float64, float32 or float16"
             : "";
}

}  // namespace

Number parse_key(std::string_view text) { return parse(text, true); }

Number parse_value(std::string_view text, ValueType type) {
  if (detail::is_float(type)) return parse_float(text, type);
  const Number number = parse(text, type == ValueType::signed_int);
  const bool wraps =
      type == ValueType::signed_int && number.value >> 63 != 0 && !trimmed(text).starts_with('-');
  return wraps ? Number{0, "is too large for --value-type int"} : number;
}

std::string number_error(Role role, std::string_view text, const Number& number, ValueType type,
                         std::string_view advice) {
  const bool is_key = role == Role::keys;
  return (is_key ? "the key " : "the value ") + detail::quote(text) + " " + number.fault +
         std::string(advice) + (is_key ? "" : option_for(text, type));
}

std::string label_error(std::string_view label) {
  return "the label " + detail::quote(label) + " has a line end, so query could not print it on one line";
}

bool is_numeric(std::string_view text) {
  text = trimmed(text);
  return parse_key(text).fault == nullptr ||
         (text.find_first_not_of("0123456789+-.,eE") == text.npos && text.find_first_of("0123456789") < 3);
}

void ThousandsCheck::note_fraction(std::string_view text, u64 line) {
  text = trimmed(text);
  const std::string_view digits = text.substr(text.find_first_not_of("+-"));
  if (!digits.ends_with(".000") || digits.size() > 7 || digits.starts_with('0')) return;
  grouped_ = text;
  line_ = line;
}

void ThousandsCheck::merge(const ThousandsCheck& other, u64 first_line) {
  has_plain_ |= other.has_plain_;
  if (!grouped_.empty()) return;
  grouped_ = other.grouped_;
  line_ = first_line + other.line_;
}

void ThousandsCheck::report(const ReaderSetup& setup) {
  if (grouped_.empty() || !has_plain_ || std::exchange(has_warned_, true)) return;
  setup.warn(line_, detail::quote(grouped_) + " is read as " + grouped_.substr(0, grouped_.size() - 4) +
                        ", but other numbers have no fraction: if the dot groups thousands, remove it");
}

}  // namespace hyperpeel::cli
