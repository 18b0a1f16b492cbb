// This header parses dates and times in ISO 8601. Any other spelling could mean two days, and is refused.
#pragma once

#include <string_view>

#include <hyperpeel/times.hpp>

namespace hyperpeel::cli {

struct IsoTime {
  DateTime time{};  ///< If the text has a zone, this is in UTC.
  bool has_zone = false;
  const char* fault = nullptr;  ///< If the text is invalid, this completes the sentence "the key ... ".
};

/// Parses a calendar date, which may be followed by a T or a space, a time of day, and a zone. The hyphens
/// and colons may be left out.
IsoTime parse_iso_time(std::string_view text);

/// Returns the fault of a time that is asked about in a file of the other kind of time.
inline const char* fault_of_zone(const IsoTime& time) {
  return time.has_zone ? "has a zone, but the file holds times without one"
                       : "has no zone, but the file holds times with one: add Z, or an offset such as +01:00";
}

}  // namespace hyperpeel::cli
