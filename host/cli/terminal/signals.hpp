// Ctrl-C and similar signals only set a flag, so that a build unwinds and cleans up as it does after any
// error. A second one ends the process at once.
#pragma once

#include <string>

namespace hyperpeel::cli {

void catch_stop_signals();

/// Returns the signal that asked the command to stop, or 0.
int stop_signal();

/// Turns a closed pipe and a file-size limit into ordinary write errors.
void ignore_write_signals();

/// Makes SIGBUS print this error, and end the program with status 1.
void exit_on_bus_error(const std::string& message);

}  // namespace hyperpeel::cli
