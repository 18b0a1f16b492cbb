#pragma once

namespace hyperpeel::cli {

/// The whole command. Returns its exit status.
int run(int argc, const char* const* argv);

}  // namespace hyperpeel::cli
