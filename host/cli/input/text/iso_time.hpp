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

}  // namespace hyperpeel::cli
