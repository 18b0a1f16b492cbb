#include "support/forks.hpp"

#include <pthread.h>
#include <sys/file.h>

#include <mutex>
#include <set>

namespace hyperpeel::detail {
namespace {

struct ForkState {
  std::atomic<u64> forks{0};  // Counts the forks between the first process and this one.
  std::mutex mutex;           // fork() holds this mutex, so a child never sees `locks` half changed.
  std::set<File*> locks;
};

/// The state is never destroyed, because a program may fork while it exits.
ForkState& fork_state() {
  static ForkState* const state = [] {
    static auto* const made = new ForkState;
    const auto in_child = [] {
      ++made->forks;
      for (File* lock : made->locks) lock->close();
      made->mutex.unlock();
    };
    if (::pthread_atfork([] { made->mutex.lock(); }, [] { made->mutex.unlock(); }, in_child) != 0)
      throw std::bad_alloc();
    return made;
  }();
  return *state;
}

}  // namespace

ForkDetector::ForkDetector() : forks_(fork_state().forks.load()) {}
bool ForkDetector::is_this_process() const { return forks_ == fork_state().forks; }
void ForkDetector::adopt() { forks_ = fork_state().forks.load(); }

std::unique_ptr<FolderLock> FolderLock::acquire(const std::filesystem::path& folder) {
  auto lock = std::make_unique<FolderLock>();
  File& file = lock->folder_;
  {
    const std::lock_guard guard(fork_state().mutex);
    fork_state().locks.insert(&file);
    file = File::open(folder, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
  }
  // The folder's name can be guessed, and a temporary folder may be shared with other users.
  if (file.status().st_uid != ::geteuid()) throw IoError("cannot use " + folder.string(), EPERM);
  if (::flock(file.descriptor(), LOCK_EX | LOCK_NB) == 0) return lock;
  if (errno != EWOULDBLOCK) file.fail("lock");
  return nullptr;
}

FolderLock::~FolderLock() {
  const std::lock_guard guard(fork_state().mutex);
  fork_state().locks.erase(&folder_);
  // A child that has not run yet still has the descriptor, so closing ours would not release the lock.
  if (is_held()) ::flock(folder_.descriptor(), LOCK_UN);
  folder_.close();
}

}  // namespace hyperpeel::detail
