// The command line. This is the only part that sees CLI11.
#pragma once

#include "cli/commands.hpp"

namespace hyperpeel::cli {

/// Returns what to do, which may be to print help. Throws UsageError.
std::function<void()> parse_command_line(int argc, const char* const* argv);

}  // namespace hyperpeel::cli
