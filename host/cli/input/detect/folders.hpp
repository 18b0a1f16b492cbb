// A folder among the inputs stands for the files in it.
#pragma once

#include "cli/input/stream/input_options.hpp"

namespace hyperpeel::cli {

/// Replaces each folder by its files and inner folders, in byte order of their names. Hidden files are left
/// out, and so are those that Spark and Hadoop keep beside their data. Throws InputError if that leaves none.
/// The folders themselves are added to `options.folders`.
std::vector<std::string> expand_folders(const std::vector<std::string>& paths, InputOptions& options);

}  // namespace hyperpeel::cli
