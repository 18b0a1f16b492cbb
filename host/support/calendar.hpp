// Converts between times and the Gregorian calendar, which is taken to hold for all years.
#pragma once

#include <optional>
#include <string>

#include <hyperpeel/times.hpp>

namespace hyperpeel::detail {

/// Returns the seconds from the start of 1970 to the start of a day, or nothing if there is no such day.
std::optional<i64> midnight_of(int year, unsigned month, unsigned day);

/// Returns a normalized time in ISO 8601, with a Z if its kind is `instant`. A time outside the years 1 to
/// 9999 is given in seconds.
std::string format_time(DateTime time, KeyKind kind);

}  // namespace hyperpeel::detail
