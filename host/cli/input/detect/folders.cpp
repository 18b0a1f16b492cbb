#include "cli/input/detect/folders.hpp"

#include <algorithm>
#include <filesystem>

#include <hyperpeel/error.hpp>

namespace hyperpeel::cli {
namespace {

bool is_bookkeeping(std::string_view name) {
  constexpr std::string_view kNames[] = {"_SUCCESS",        "_temporary", "_metadata", "_common_metadata",
                                         "_spark_metadata", "_delta_log", "_logs"};
  return name.starts_with('.') || std::ranges::count(kNames, name) != 0 || name.starts_with("_committed_") ||
         name.starts_with("_started_") || name.ends_with("_$folder$");
}

/// Adds the files of a folder. `outer` holds the folders that lead to it, so that a loop of links is found.
void list_folder(const std::string& folder, std::vector<std::string>& outer,
                 std::vector<std::string>& files) {
  std::error_code error;
  const auto same = std::ranges::find_if(
      outer, [&](const std::string& above) { return std::filesystem::equivalent(above, folder, error); });
  if (same != outer.end())
    throw InputError(folder + " leads back to " + *same + ": give the files themselves");
  std::vector<std::string> paths;
  for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    if (!is_bookkeeping(entry->path().filename().native())) paths.push_back(entry->path());
  }
  if (error) throw IoError("cannot list " + folder, error.value());
  std::ranges::sort(paths);
  outer.push_back(folder);
  for (const std::string& path : paths) {
    const std::string name = std::filesystem::path(path).filename();
    const bool is_unfinished = name.ends_with("._COPYING_");
    // Spark skips such a name, unless it is that of a partition.
    if (is_unfinished || (name.starts_with('_') && name.find('=') == name.npos)) {
      throw InputError(path +
                       (is_unfinished ? " is still being copied by Hadoop: wait for that"
                                      : " may hold no keys, by its name: move it away") +
                       ", or give the files that you want in place of the folder");
    }
    const std::filesystem::file_status status = std::filesystem::status(path, error);
    if (error) throw IoError("cannot open " + path, error.value());
    if (is_directory(status)) {
      list_folder(path, outer, files);
    } else if (is_regular_file(status)) {
      files.push_back(path);
    } else {
      throw InputError(path + " is not a regular file: to read it, give its own name");
    }
  }
  outer.pop_back();
}

}  // namespace

std::vector<std::string> expand_folders(const std::vector<std::string>& paths, InputOptions& options) {
  std::vector<std::string> files;
  for (const std::string& path : paths) {
    std::error_code error;  // Opening the file will report the error.
    if (path == "-" || !std::filesystem::is_directory(path, error)) {
      files.push_back(path);
      continue;
    }
    const std::size_t before = files.size();
    std::vector<std::string> outer;
    list_folder(path, outer, files);
    if (files.size() == before)
      throw InputError("the folder " + path +
                       " has no files, or only hidden ones and those of Spark and Hadoop");
    options.folders.push_back(std::filesystem::path(path) / "");
  }
  return files;
}

}  // namespace hyperpeel::cli
