// A folder stands for its files.
#pragma once

#include <string>
#include <vector>

namespace hyperpeel::cli {

/// Puts in each folder's place its files and inner folders, in the order of their names' bytes. Hidden ones
/// are left out, and so is the _SUCCESS of Spark and Hadoop. Throws InputError if that leaves none.
std::vector<std::string> expand_folders(const std::vector<std::string>& paths);

}  // namespace hyperpeel::cli
