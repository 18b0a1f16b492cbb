#include "cli/input/folders.hpp"

#include <algorithm>
#include <filesystem>

#include <hyperpeel/error.hpp>

namespace hyperpeel::cli {
namespace {

/// `outer` has the folders that lead to this one.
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
    const std::string name = entry->path().filename();
    if (!name.starts_with('.') && name != "_SUCCESS") paths.push_back(entry->path());
  }
  if (error) throw IoError("cannot list " + folder, error.value());
  std::ranges::sort(paths);
  outer.push_back(folder);
  for (const std::string& path : paths) {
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

std::vector<std::string> expand_folders(const std::vector<std::string>& paths) {
  std::vector<std::string> files;
  for (const std::string& path : paths) {
    std::error_code error;  // it comes again when the file is opened
    if (path == "-" || !std::filesystem::is_directory(path, error)) {
      files.push_back(path);
      continue;
    }
    const std::size_t before = files.size();
    std::vector<std::string> outer;
    list_folder(path, outer, files);
    if (files.size() == before) throw InputError("the folder " + path + " has no files, or only hidden ones");
  }
  return files;
}

}  // namespace hyperpeel::cli
