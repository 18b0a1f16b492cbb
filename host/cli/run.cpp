// Runs the parsed subcommand, and turns its exceptions into messages and exit statuses.
#include "cli/run.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>

#include <hyperpeel/error.hpp>

#include "cli/commands.hpp"
#include "cli/terminal/output.hpp"
#include "cli/terminal/signals.hpp"

namespace hyperpeel::cli {
namespace {

constexpr int kFailed = 1;
constexpr int kBadUsage = 2;

/// Fills any closed standard descriptor. Otherwise a file that is opened later could become standard output,
/// and be written into.
void fill_standard_descriptors() {
  for (int descriptor = 0; descriptor <= STDERR_FILENO; ++descriptor) {
    if (::fcntl(descriptor, F_GETFD) < 0) ::open("/dev/null", descriptor == 0 ? O_WRONLY : O_RDONLY);
  }
}

}  // namespace

int run(int argc, const char* const* argv) {
  fill_standard_descriptors();
  ignore_write_signals();
  try {
    parse_command_line(argc, argv)();
    return 0;
  } catch (const OutputClosed&) {
    return 0;
  } catch (const UsageError& error) {
    print_error(error.what());
    std::fputs("Run with --help for the options and examples.\n", stderr);
    return kBadUsage;
  } catch (const std::bad_alloc&) {
    print_error("out of memory");
  } catch (const std::exception& error) {
    const int signal = stop_signal();
    const std::string cause =
        signal == SIGINT ? "interrupted" : "terminated by signal " + std::to_string(signal);
    print_error(signal == 0 ? error.what() : cause + "; the output was not changed");
  }
  return kFailed;
}

}  // namespace hyperpeel::cli
