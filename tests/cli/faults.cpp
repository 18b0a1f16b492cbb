// Linked into a copy of the command, around its file operations. It counts them and, at the one that
// FAULT_AT names, does what FAULT says: "fail", "full" (this and every later write fails), or a signal's
// number. With FAULT_TRACE, it lists them on standard error.
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace {

std::atomic<long> operations{0};

bool fails(const char* name, bool writes) {
  if (std::getenv("FAULT_TRACE") != nullptr) std::fprintf(stderr, "%s\n", name);
  const char* at = std::getenv("FAULT_AT");
  const char* fault = std::getenv("FAULT");
  const long distance = ++operations - (at != nullptr ? std::strtol(at, nullptr, 10) : 0);
  if (fault == nullptr || distance < 0) return false;
  const bool is_full = std::string_view(fault) == "full";
  if (is_full ? !writes : distance != 0) return false;
  if (const auto signal = static_cast<int>(std::strtol(fault, nullptr, 10)); signal != 0)
    return std::raise(signal) != 0;
  errno = is_full ? ENOSPC : EIO;
  return true;
}

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier, bugprone-macro-parentheses): the linker's --wrap chooses these
// names
#define WRAP(Result, name, writes, parameters, arguments) \
  extern "C" Result __real_##name parameters;             \
  extern "C" Result __wrap_##name parameters { return fails(#name, writes) ? -1 : __real_##name arguments; }

WRAP(int, open, (flags & O_RDWR) != 0, (const char* path, int flags, int mode), (path, flags, mode))
WRAP(ssize_t, read, false, (int file, void* out, size_t size), (file, out, size))
WRAP(ssize_t, pread, false, (int file, void* out, size_t size, off_t at), (file, out, size, at))
WRAP(ssize_t, pwrite, true, (int file, const void* in, size_t size, off_t at), (file, in, size, at))
WRAP(int, fstat, false, (int file, struct stat* out), (file, out))
WRAP(int, access, false, (const char* path, int mode), (path, mode))
WRAP(int, ftruncate, true, (int file, off_t size), (file, size))
WRAP(int, fsync, true, (int file), (file))
WRAP(int, flock, false, (int file, int how), (file, how))
WRAP(int, mkdir, true, (const char* path, mode_t mode), (path, mode))
WRAP(int, rename, true, (const char* from, const char* to), (from, to))
WRAP(int, linkat, true, (int a, const char* from, int b, const char* to, int flags), (a, from, b, to, flags))
// NOLINTEND(bugprone-reserved-identifier, bugprone-macro-parentheses)
