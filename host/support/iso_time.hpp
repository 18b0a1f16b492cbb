// Parses dates and times in ISO 8601, for the command and for JavaScript.
#pragma once

#include <string_view>

#include <hyperpeel/times.hpp>

namespace hyperpeel::detail {

struct IsoTime {
  DateTime time{};  ///< In UTC, if the text has a zone.
  bool has_zone = false;
  const char* fault = nullptr;  ///< If the text is invalid, this completes the sentence "the key ... ".
};

inline constexpr char kNotIso[] =
    "is not in ISO 8601: write it as 2024-01-31 or 2024-01-31T18:30:00, with Z or an offset if it has a zone";

/// Parses a calendar date, which may be followed by a T or a space, a time of day, and a zone. The hyphens
/// and colons may be left out. It also takes what programs add to that: AM or PM, a space before the zone,
/// and UTC.
IsoTime parse_iso_time(std::string_view text);

/// Returns the fault of a time that is asked about in a file of the other kind of time.
inline const char* fault_of_zone(const IsoTime& time) {
  return time.has_zone ? "has a zone, but the file holds times without one"
                       : "has no zone, but the file holds times with one: add Z, or an offset such as +01:00";
}

}  // namespace hyperpeel::detail
