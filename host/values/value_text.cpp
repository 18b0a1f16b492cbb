#include "values/value_text.hpp"

#include <charconv>
#include <cmath>

#include "support/calendar.hpp"
#include "support/text.hpp"

namespace hyperpeel::detail {

std::string format_value(u64 bits, ValueType type) {
  char text[32];
  const auto print = [&](auto number, auto... format) {
    return std::string(text, std::to_chars(text, std::end(text), number, format...).ptr);
  };
  if (type == ValueType::unsigned_int) return print(bits);
  if (type == ValueType::signed_int) return print(static_cast<i64>(bits));
  const auto exact = from_bits<double>(from_stored(bits, type, ValueType::float64));
  if (type == ValueType::float64 || !std::isfinite(exact)) return print(exact);
  // Text is read as a double and then narrowed, so that is how digits are tried. std::to_chars knows no float
  // of 16 bits.
  const auto read = [](const std::string& digits) {
    double number = 0;
    std::from_chars(digits.data(), digits.data() + digits.size(), number);
    return number;
  };
  const auto reads_back = [&](double number) {
    return resize_float(std::bit_cast<u64>(number), 8, bytes_of(type)).word == bits;
  };
  if (type == ValueType::float32) {
    std::string shortest = print(from_bits<float>(bits));
    return reads_back(read(shortest)) ? shortest : print(exact);
  }
  for (int decimals = 0; decimals < 5; ++decimals) {
    const double rounded = read(print(exact, std::chars_format::scientific, decimals));
    if (reads_back(rounded)) return print(rounded);
  }
  return print(exact);
}

std::string format_item(const Column& column, std::size_t index) {
  return format_value(column.integer(index), column.own_type());
}

std::string format_wide(Wide integer) {
  const bool is_negative = integer.is_signed && integer.high >> 63 != 0;
  __uint128_t rest = __uint128_t{integer.high} << 64 | integer.low;
  if (is_negative) rest = 0 - rest;
  std::string digits;
  do {
    digits.insert(digits.begin(), static_cast<char>('0' + rest % 10));
  } while ((rest /= 10) != 0);
  return is_negative ? "-" + digits : digits;
}

std::string describe_item(const Column& column, std::size_t index) {
  const KeyType type = column.key_type();
  if (column.form == Form::wide) return format_wide(column.wide(index));
  if (type == KeyKind::integer) return format_item(column, index);
  if (column.holds_strings()) return quote(column.string(index));
  if (!type.has_several_columns()) return format_time(column.time(index), type.kind());
  std::string text;
  for (unsigned i = 0; i < type.columns(); ++i)
    text += (i == 0 ? "(" : ", ") + describe_item(column.part(i), index);
  return text + ")";
}

}  // namespace hyperpeel::detail
