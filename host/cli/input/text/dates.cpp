#include "cli/input/text/dates.hpp"

#include <strings.h>

#include <array>
#include <cctype>
#include <charconv>
#include <cstdio>
#include <ctime>

namespace hyperpeel::cli {
namespace {

using detail::IsoTime;

constexpr IsoTime kUnknownSpelling{
    .fault =
        "is in no spelling that has one meaning: give --date-format, a pattern of strptime such as %d/%m/%y, "
        "with %z for a zone"};

/// `rest` is the text after the date.
IsoTime as_iso(int year, int month, int day, std::string_view rest) {
  char date[40];
  std::snprintf(date, sizeof date, "%04d-%02d-%02d", year, month, day);
  const IsoTime time =
      detail::parse_iso_time(std::string(date).append(rest.substr(rest.starts_with(", ") ? 1 : 0)));
  return time.fault == detail::kNotIso ? kUnknownSpelling : time;
}

/// What the pattern leaves over may go on as in ISO 8601, so that a pattern for the date alone reads times
/// too.
IsoTime by_pattern(const std::string& text, const std::string& pattern) {
  constexpr int kUnset = 99'999;
  std::tm parts{};
  parts.tm_mday = 1;
  parts.tm_gmtoff = parts.tm_min = kUnset;
  const char* rest = ::strptime(text.c_str(), pattern.c_str(), &parts);
  // %Y would take the 24 of 01/02/24 for a year of the first century.
  if (rest == nullptr || parts.tm_year + 1900 < 100 || pattern.find_first_of("YyFDGcx") == pattern.npos)
    return {.fault = "does not match --date-format, or has no whole year by it"};
  char clock[40] = "";
  if (parts.tm_min != kUnset || parts.tm_hour != 0 || parts.tm_gmtoff != kUnset)
    std::snprintf(clock, sizeof clock, "T%02d:%02d:%02d", parts.tm_hour, parts.tm_min % kUnset, parts.tm_sec);
  IsoTime time = as_iso(parts.tm_year + 1900, parts.tm_mon + 1, parts.tm_mday, std::string(clock) + rest);
  time.has_zone |= parts.tm_gmtoff != kUnset;
  time.time.seconds -= parts.tm_gmtoff % kUnset;
  return time;
}

/// A DatePart is a number, or an English name of a month.
struct DatePart {
  int number = 0;
  std::size_t digits = 0;
  bool is_name = false;
};

DatePart take_part(std::string_view& text) {
  constexpr std::array kMonths = {"january", "february", "march",     "april",   "may",      "june",
                                  "july",    "august",   "september", "october", "november", "december"};
  DatePart part{.digits = std::min(text.find_first_not_of("0123456789"), text.size())};
  const std::string_view digits = text.substr(0, part.digits);
  std::from_chars(digits.data(), digits.data() + digits.size(), part.number);
  std::size_t length = part.digits;
  while (part.digits == 0 && length < text.size() &&
         std::isalpha(static_cast<unsigned char>(text[length])) != 0)
    ++length;
  for (std::size_t i = 0; part.digits == 0 && length >= 3 && i < kMonths.size(); ++i) {
    if (::strncasecmp(kMonths[i], std::string(text.substr(0, length)).c_str(), length) == 0)
      part = {static_cast<int>(i) + 1, 0, true};
  }
  text.remove_prefix(length);
  return part;
}

/// Returns nothing if neither the date nor the start of its file shows which of its numbers is the day.
std::optional<bool> is_day_first(int first, int second, const Spelling& spelling) {
  if (spelling.is_day_first) return spelling.is_day_first;
  if (first <= 12 && second <= 12)
    return first == second || spelling.survey != nullptr ? std::optional(true) : std::nullopt;
  if (spelling.survey != nullptr) spelling.survey->is_day_first = first > 12;
  return first > 12;
}

}  // namespace

IsoTime parse_time(std::string_view text, const Spelling& spelling) {
  if (!spelling.date_format.empty()) return by_pattern(std::string(text), spelling.date_format);
  if (const IsoTime iso = detail::parse_iso_time(text); iso.fault != detail::kNotIso) return iso;
  if (text.find(", ") == 3) text.remove_prefix(5);  // Mail and HTTP start with the day of the week.
  std::array<DatePart, 3> parts;
  bool has_dots = false;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    has_dots = text.starts_with('.');
    if (i != 0) text.remove_prefix(std::min(text.find_first_not_of("-/., "), text.size()));
    parts[i] = take_part(text);
    if (parts[i].number == 0 || parts[i].digits == 3 || parts[i].digits > 4) return kUnknownSpelling;
  }
  const auto [first, second, third] = parts;
  if (first.digits == 4 && !third.is_name) return as_iso(first.number, second.number, third.number, text);
  if (third.digits != 4 || (first.is_name && second.is_name)) return kUnknownSpelling;
  // No country that separates with dots puts the month first.
  const std::optional<bool> day_leads = first.is_name || second.is_name || has_dots
                                            ? std::optional(!first.is_name)
                                            : is_day_first(first.number, second.number, spelling);
  if (!day_leads)
    return {.fault = "could be either of two days: give --date-format %d/%m/%Y or %m/%d/%Y, or the like"};
  return *day_leads ? as_iso(third.number, second.number, first.number, text)
                    : as_iso(third.number, first.number, second.number, text);
}

}  // namespace hyperpeel::cli
