#include "support/calendar.hpp"

#include <chrono>
#include <cstdio>

namespace hyperpeel::detail {

std::optional<i64> midnight_of(int year, unsigned month, unsigned day) {
  const std::chrono::year_month_day date{std::chrono::year(year), std::chrono::month(month),
                                         std::chrono::day(day)};
  if (!date.ok()) return std::nullopt;
  return std::chrono::sys_days(date).time_since_epoch().count() * kSecondsInDay;
}

std::string format_time(DateTime time, KeyKind kind) {
  constexpr i64 kStartOfYear1 = -62'135'596'800;
  constexpr i64 kStartOfYear10000 = 253'402'300'800;
  if (time.seconds < kStartOfYear1 || time.seconds >= kStartOfYear10000)
    return std::to_string(time.seconds) + " seconds after 1970";
  const std::chrono::sys_seconds point{std::chrono::seconds(time.seconds)};
  const auto midnight = std::chrono::floor<std::chrono::days>(point);
  const std::chrono::year_month_day date(midnight);
  const auto second = static_cast<int>((point - midnight).count());
  char digits[80];
  std::snprintf(digits, sizeof digits, "%04d-%02u-%02uT%02d:%02d:%02d.%09d", static_cast<int>(date.year()),
                static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()), second / 3600,
                second / 60 % 60, second % 60, static_cast<int>(time.nanoseconds));
  std::string text = digits;
  text.erase(time.nanoseconds == 0 ? text.find('.') : text.find_last_not_of('0') + 1);
  return kind == KeyKind::instant ? text + "Z" : text;
}

}  // namespace hyperpeel::detail
