#include <csignal>
#include <cstdio>

#include "cli/arguments.hpp"
#include "cli/output.hpp"
#include "cli/signals.hpp"

namespace {

constexpr int kFailed = 1;
constexpr int kBadUsage = 2;

/// A file opened later must not become standard output, and be written into.
void fill_standard_descriptors() {
  for (int descriptor = 0; descriptor <= STDERR_FILENO; ++descriptor) {
    if (::fcntl(descriptor, F_GETFD) < 0) ::open("/dev/null", descriptor == 0 ? O_WRONLY : O_RDONLY);
  }
}

}  // namespace

int main(int argc, char** argv) {
  using namespace hyperpeel;
  fill_standard_descriptors();
  cli::ignore_write_signals();
  try {
    cli::parse_command_line(argc, argv)();
    return 0;
  } catch (const cli::OutputClosed&) {
    return 0;
  } catch (const UsageError& error) {
    cli::complain(error.what());
    std::fputs("Run with --help for the options and examples.\n", stderr);
    return kBadUsage;
  } catch (const std::bad_alloc&) {
    cli::complain("out of memory");
  } catch (const std::exception& error) {
    const int signal = cli::stop_signal();
    const std::string cause =
        signal == SIGINT ? "interrupted" : "terminated by signal " + std::to_string(signal);
    cli::complain(signal == 0 ? error.what() : cause + "; the output was not changed");
  }
  return kFailed;
}
