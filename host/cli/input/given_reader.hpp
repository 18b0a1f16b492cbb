// The keys of --key are read from the command line. Each is exactly its argument, even if that is blank or
// looks like a comment. A key of several columns is a row of CSV.
#pragma once

#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {

/// The options must outlive the reader.
std::unique_ptr<Reader> make_given_reader(const InputOptions& options);

}  // namespace hyperpeel::cli
