// The files that a build writes. Linux lets them go without a name until they are complete, so that even a
// killed process leaves nothing behind.
#pragma once

#include <hyperpeel/detail/platform/file.hpp>

namespace hyperpeel::detail {

class PendingFile : public Replacement {
 public:
  explicit PendingFile(const std::filesystem::path& path) : Replacement(path, &kOfLinux) {}

  static File scratch(const std::filesystem::path& folder) { return Replacement::scratch(folder, &kOfLinux); }

 private:
  /// The file gets its name through /proc, so without that it needs one from the start.
  static int create_unnamed(const char* folder) {
    return ::access("/proc/self/fd", X_OK) == 0 ? ::open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0666) : -1;
  }

  static int link_unnamed(int descriptor, const char* name) {
    const std::string self = "/proc/self/fd/" + std::to_string(descriptor);
    return ::linkat(AT_FDCWD, self.c_str(), AT_FDCWD, name, AT_SYMLINK_FOLLOW);
  }

  static constexpr UnnamedFiles kOfLinux{create_unnamed, link_unnamed};
};

}  // namespace hyperpeel::detail
