#include "cli/input/text/numbers.hpp"

#include <algorithm>
#include <charconv>

#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kDigits = "0123456789";
constexpr char kAmbiguous[] =
    "is ambiguous, since its mark may group thousands or start a fraction: give --decimal-mark . or "
    "--decimal-mark ,";

/// Removes the sign, and returns whether it was a minus.
bool take_sign(std::string_view& text) {
  constexpr std::string_view kMinusSign = "\u2212";
  const bool is_negative = text.starts_with('-') || text.starts_with(kMinusSign);
  if (is_negative || text.starts_with('+'))
    text.remove_prefix(text.starts_with(kMinusSign) ? kMinusSign.size() : 1);
  return is_negative;
}

/// Returns whether the digits are in one run, or in groups of three. Between commas, India has groups of two
/// too.
bool is_well_grouped(std::string_view whole) {
  const std::size_t first = whole.find_first_not_of(kDigits);
  if (first == whole.npos) return true;
  if (first == 0 || first > 3 || whole[0] == '0') return false;
  for (std::size_t at = first, next = 0; at != whole.size(); at = next) {
    next = std::min(whole.find_first_not_of(kDigits, at + 1), whole.size());
    const bool is_indian = whole[at] == ',' && next - at == 3 && next != whole.size();
    if (whole[at] != whole[first] || (next - at != 4 && !is_indian)) return false;
  }
  return true;
}

/// Rewrites a number without a sign as C spells it. Returns its fault, or null.
const char* respell(std::string& text, bool is_integer, const Spelling& spelling) {
  for (const std::string_view gap : {" "sv, "'"sv, "\u2019"sv, "\u00a0"sv, "\u2009"sv, "\u202f"sv}) {
    for (std::size_t at = 0; (at = text.find(gap, at)) != text.npos;) text.replace(at, gap.size(), "_");
  }
  const char* no_number = is_integer ? "is not an integer" : "is not a number";
  const std::string_view digits = std::string_view(text).substr(0, text.find_first_of("eE"));
  if (digits.find_first_not_of("0123456789.,_") != text.npos || digits.find_first_of(kDigits) > 1)
    return no_number;
  char mark = spelling.decimal_mark != 0 || is_integer ? spelling.decimal_mark : spelling.seen_mark;
  if (const std::size_t last = digits.find_last_of(".,"); mark == 0 && last != text.npos) {
    const bool may_group = digits.find_first_not_of(kDigits) == last && is_well_grouped(text);
    const bool is_doubted = is_integer || digits[last] == ',' || spelling.doubts_dots;
    if (may_group && is_doubted && spelling.survey == nullptr) return kAmbiguous;
    const char other = digits[last] == '.' ? ',' : '.';
    mark = digits.find(digits[last]) == last ? digits[last] : other;
    if (!may_group && !is_integer && spelling.survey != nullptr) spelling.survey->seen_mark = mark;
  }
  const std::size_t point = std::min(digits.find(mark), digits.size());
  if (digits.find_first_not_of(kDigits, point + 1) != text.npos || !is_well_grouped(digits.substr(0, point)))
    return mark == 0 ? no_number
                     : "has a dot or a comma that neither groups thousands nor is the file's decimal mark";
  if (point != digits.size()) text[point] = 'D';
  std::erase_if(text, [](char c) { return c == '.' || c == ',' || c == '_'; });
  std::ranges::replace(text, 'D', '.');
  return nullptr;
}

/// Parses an integer without a sign that has groups or a fraction.
__attribute__((noinline)) Number parse_spelt(std::string text, const Spelling& spelling) {
  if (const char* fault = respell(text, true, spelling)) return {0, fault};
  if (const std::size_t e = text.find_first_of("eE"); e != text.npos) {
    const bool has_exponent =
        e + 1 < text.size() && text.find_first_not_of("0123456789+-", e + 1) == text.npos;
    return {0, has_exponent
                   ? "is in scientific notation, which may have lost digits: export it with all of them"
                   : "is not an integer"};
  }
  u64 magnitude = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), magnitude);
  if (error == std::errc::result_out_of_range) return {0, kOverflows};
  const bool is_whole = error == std::errc{} && text.find_first_not_of(".0", end - text.data()) == text.npos;
  return {magnitude, is_whole ? nullptr : "has a fraction"};
}

Number parse_integer(std::string_view text, ValueType type, bool is_key, const Spelling& spelling) {
  text = trimmed(text);
  const bool is_negative = take_sign(text);
  const bool is_hex = text.starts_with("0x") || text.starts_with("0X");
  Number number;
  const char* last = text.data() + text.size();
  const auto [end, error] =
      std::from_chars(text.data() + (is_hex ? 2 : 0), last, number.value, is_hex ? 16 : 10);
  if (error == std::errc::invalid_argument || (is_hex && end != last)) return {0, "is not an integer"};
  if (error != std::errc{} && end == last) number.fault = kOverflows;
  if (end != last) number = parse_spelt(std::string(text), spelling);
  if (number.fault != nullptr) return number;
  if (is_negative && type == ValueType::unsigned_int && number.value != 0) return {0, "is negative"};
  if (is_negative) return number.value > u64{1} << 63 ? Number{0, kOverflows} : Number{-number.value};
  const bool wraps = !is_key && type == ValueType::signed_int && number.value >> 63 != 0;
  return wraps ? Number{0, "is too large for --value-type int"} : number;
}

/// The text is read as a double and then narrowed, as the libraries do with a number that they are given.
Number parse_float(std::string_view text, ValueType type, const Spelling& spelling = {}) {
  text = trimmed(text);
  const bool is_negative = take_sign(text);
  double number = 0;
  std::errc error{};
  const auto read = [&](std::string_view plain) {
    const auto result = std::from_chars(plain.data(), plain.data() + plain.size(), number);
    error = result.ec;
    return error != std::errc::invalid_argument && result.ptr == plain.data() + plain.size() &&
           plain[0] != '-';
  };
  const char mark = spelling.decimal_mark != 0 ? spelling.decimal_mark : spelling.seen_mark;
  const bool trusts_dots = mark == '.' || (mark == 0 && !spelling.doubts_dots && spelling.survey == nullptr);
  if (!read(text) || (!trusts_dots && text.find('.') != text.npos)) {
    std::string plain(text);
    if (const char* fault = respell(plain, false, spelling)) return {0, fault};
    if (!read(plain)) return {0, "is not a number"};
  }
  const auto [bits, fits] =
      detail::resize_float(std::bit_cast<u64>(is_negative ? -number : number), 8, detail::bytes_of(type));
  return error == std::errc{} && fits ? Number{bits} : Number{0, "is out of the range of the --value-type"};
}

/// Returns the option that would accept a value, as the end of a message, or nothing.
std::string option_for(std::string_view text, ValueType type) {
  if (!is_numeric(text) && parse_float(text, ValueType::float64).fault != nullptr)
    return "; if values are text, give --labels";
  if (type == ValueType::unsigned_int && parse_value(text, ValueType::signed_int).fault == nullptr)
    return kTrySigned;
  const bool is_real =
      text.find_first_of(".,eEnN") != text.npos && parse_float(text, ValueType::float64).fault == nullptr;
  return is_real && !detail::is_float(type)
             ? "; for real values, give --value-type float64, float32 or float16"
             : "";
}

}  // namespace

Number parse_key(std::string_view text, const Spelling& spelling) {
  return parse_integer(text, ValueType::signed_int, true, spelling);
}

std::optional<detail::Wide> parse_wide_key(std::string_view text) {
  __extension__ using Magnitude = unsigned __int128;
  text = trimmed(text);
  const bool is_negative = take_sign(text);
  const int base = text.starts_with("0x") || text.starts_with("0X") ? 16 : 10;
  Magnitude number = 0;
  for (const char& c : text.substr(base == 16 ? 2 : 0)) {
    unsigned digit = 0;
    if (std::from_chars(&c, &c + 1, digit, base).ec != std::errc{} ||
        __builtin_mul_overflow(number, base, &number) || __builtin_add_overflow(number, digit, &number))
      return std::nullopt;
  }
  if (is_negative && number > Magnitude{1} << 127) return std::nullopt;
  if (is_negative) number = -number;
  const detail::Wide wide{static_cast<u64>(number), static_cast<u64>(number >> 64), is_negative};
  return detail::Wide{wide.low, wide.is_narrow() ? 0 : wide.high, false};
}

Number parse_value(std::string_view text, ValueType type, const Spelling& spelling) {
  return detail::is_float(type) ? parse_float(text, type, spelling)
                                : parse_integer(text, type, false, spelling);
}

std::string number_error(Role role, std::string_view text, const Number& number, ValueType type,
                         std::string_view advice) {
  const bool is_key = role == Role::keys;
  return (is_key ? "the key " : "the value ") + detail::quote(text) + " " + number.fault +
         std::string(advice) + (is_key || number.fault == kAmbiguous ? "" : option_for(text, type));
}

std::string label_error(std::string_view label) {
  return "the label " + detail::quote(label) + " has a line end, so query could not print it on one line";
}

bool is_numeric(std::string_view text) {
  text = trimmed(text);
  return parse_key(text).fault == nullptr ||
         (text.find_first_not_of("0123456789+-.,eE") == text.npos && text.find_first_of("0123456789") < 3);
}

}  // namespace hyperpeel::cli
