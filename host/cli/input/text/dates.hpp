// Parses dates as people write them. Each spelling is rewritten in ISO 8601, and read as that.
#pragma once

#include "cli/input/stream/input_options.hpp"
#include "support/iso_time.hpp"

namespace hyperpeel::cli {

/// Parses a date, and any time of day after it. One that could be either of two days has a fault.
detail::IsoTime parse_time(std::string_view text, const Spelling& spelling);

}  // namespace hyperpeel::cli
