// Tools for keeping a forked child away from what belongs to its parent.
#pragma once

#include <atomic>
#include <filesystem>
#include <memory>

#include <hyperpeel/detail/platform/file.hpp>

namespace hyperpeel::detail {

/// A ForkDetector remembers the process that made it. Asking it costs no system call.
class ForkDetector {
 public:
  ForkDetector();

  /// Returns false in a child that was forked after this object was made, or after adopt() was last called.
  [[nodiscard]] bool is_this_process() const;

  void adopt();

 private:
  std::atomic<u64> forks_;
};

/// A FolderLock is an exclusive lock on a folder. Unlike a plain flock(), it is not inherited by a forked
/// child.
class FolderLock {
 public:
  /// Returns null if the folder is locked already. Throws IoError, also if the folder is another user's.
  static std::unique_ptr<FolderLock> acquire(const std::filesystem::path& folder);

  ~FolderLock();

  /// Returns false in a forked child.
  [[nodiscard]] bool is_held() const { return folder_.descriptor() >= 0; }

 private:
  File folder_;
};

}  // namespace hyperpeel::detail
