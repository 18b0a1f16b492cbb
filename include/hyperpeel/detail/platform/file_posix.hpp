// The seam of file.hpp on POSIX systems, and the further file access that builds need.
#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>

#include <hyperpeel/detail/platform/free_memory.hpp>
#include <hyperpeel/error.hpp>

// A 32-bit glibc has second versions of some calls. The usual ones fail on a file of 2 GiB, and on any file
// whose inode has a large number.
#if defined(__GLIBC__) && defined(_LARGEFILE64_SOURCE) && UINTPTR_MAX == UINT32_MAX
#define HYPERPEEL_LARGE_FILE(name) name##64
#else
#define HYPERPEEL_LARGE_FILE(name) name
#endif

namespace hyperpeel::detail {

using NativePath = std::filesystem::path;
using FileStatus = struct HYPERPEEL_LARGE_FILE(stat);

inline NativePath path_from_utf8(const char* path) { return path; }

/// Maps a file for reading or, with the descriptor -1, new memory for writing. Returns null if that fails.
inline std::shared_ptr<std::byte> map_bytes(std::size_t size, int descriptor) {
  void* address = descriptor >= 0
                      ? ::mmap(nullptr, size, PROT_READ, MAP_SHARED, descriptor, 0)
                      : ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
  if (address == MAP_FAILED) return nullptr;
#if defined(MADV_HUGEPAGE) && !defined(__wasm__)
  ::madvise(address, size, MADV_HUGEPAGE);  // Huge pages speed up random reads.
#endif
  return {static_cast<std::byte*>(address), [size](std::byte* mapped) { ::munmap(mapped, size); }};
}

/// Returns null if there is no room. Linux promises more memory than it has, and later kills the process that
/// touches it, so a large size is compared with what is free.
inline std::shared_ptr<std::byte> allocate_pages(std::size_t size) {
#ifdef __linux__
  constexpr std::size_t kWorthALook = std::size_t{16} << 20;
  if (size > kWorthALook && size > free_memory().bytes) return nullptr;
#endif
  return map_bytes(size, -1);
}

/// A File owns a descriptor. Reads and writes at an offset are safe from several threads.
class File {
 public:
  File() = default;
  File(int descriptor, std::string name) : descriptor_(descriptor), name_(std::move(name)) {}
  File(File&& other) noexcept
      : descriptor_(std::exchange(other.descriptor_, -1)), name_(std::move(other.name_)) {}
  File& operator=(File&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    std::swap(name_, other.name_);
    return *this;
  }
  ~File() { close(); }

  void close() noexcept {
    if (descriptor_ >= 0) ::close(std::exchange(descriptor_, -1));
  }

  static File open(const std::filesystem::path& path, int flags = O_RDONLY) {
    File file(-1, path.string());
    file.descriptor_ = ::HYPERPEEL_LARGE_FILE(open)(path.c_str(), flags | O_CLOEXEC, 0666);
    if (file.descriptor_ < 0) file.fail("open");
    return file;
  }

  [[nodiscard]] int descriptor() const { return descriptor_; }
  [[nodiscard]] const std::string& name() const { return name_; }

  [[nodiscard]] FileStatus status() const {
    FileStatus status{};
    if (::HYPERPEEL_LARGE_FILE(fstat)(descriptor_, &status) != 0) fail("examine");
    return status;
  }

  [[nodiscard]] u64 size() const { return static_cast<u64>(status().st_size); }

  /// Returns the size, or nothing for a pipe or a device.
  [[nodiscard]] std::optional<u64> regular_size() const {
    const FileStatus found = status();
    return S_ISREG(found.st_mode) ? std::optional(static_cast<u64>(found.st_size)) : std::nullopt;
  }

  /// Maps the first `size` bytes for reading. The mapping outlives this object.
  [[nodiscard]] std::shared_ptr<const std::byte> map(std::size_t size) const {
    std::shared_ptr<const std::byte> bytes = map_bytes(size, descriptor_);
    if (!bytes) fail("map");
    return bytes;
  }

  /// Reads into `out`, and returns how many bytes came. That is fewer than asked only at the end of the file.
  [[nodiscard]] std::size_t read(std::span<std::byte> out) const {
    return transfer("read", out.size(), [&](std::size_t done, std::size_t count) {
      return ::read(descriptor_, &out[done], count);
    });
  }

  /// Does as read(), from an offset.
  [[nodiscard]] std::size_t read_some_at(u64 offset, std::span<std::byte> out) const {
    return transfer("read", out.size(), [&](std::size_t done, std::size_t count) {
      return ::pread(descriptor_, &out[done], count, static_cast<off_t>(offset + done));
    });
  }

  void read_at(u64 offset, std::span<std::byte> out) const {
    if (read_some_at(offset, out) != out.size()) throw FormatError(name_ + " is truncated");
  }

  void write_at(u64 offset, std::span<const std::byte> bytes) const {
    const std::size_t count = transfer("write", bytes.size(), [&](std::size_t done, std::size_t part) {
      return ::pwrite(descriptor_, &bytes[done], part, static_cast<off_t>(offset + done));
    });
    if (count != bytes.size()) throw IoError("cannot write " + name_, ENOSPC);
  }

  void resize(u64 bytes) const {
    if (::ftruncate(descriptor_, static_cast<off_t>(bytes)) != 0) fail("write");
  }

  /// Returns once the contents would survive a power cut.
  void sync() const {
    if (::fsync(descriptor_) != 0) fail("write");
  }

  [[noreturn]] void fail(const char* verb) const {
    const int error = errno;
    throw IoError("cannot " + std::string(verb) + " " + name_, error);
  }

 private:
  template <class Step>
  std::size_t transfer(const char* verb, std::size_t total, Step step) const {
    constexpr std::size_t kMostAtOnce = std::size_t{1} << 30;  // macOS refuses a call for 2 GiB or more.
    std::size_t done = 0;
    while (done < total) {
      const ssize_t count = step(done, std::min(total - done, kMostAtOnce));
      if (count == 0) break;
      if (count < 0 && errno != EINTR) fail(verb);
      if (count > 0) done += static_cast<std::size_t>(count);
    }
    return done;
  }

  int descriptor_ = -1;
  std::string name_;
};

/// UnnamedFiles is a system's way to write a file before it has any name, which POSIX lacks.
struct UnnamedFiles {
  int (*create)(const char* folder);              ///< Returns a descriptor, or -1.
  int (*link)(int descriptor, const char* name);  ///< Returns 0, or -1 with errno set.
};

/// A Replacement appears at its path whole, on commit(), or not at all. Until then it has a temporary name
/// beside that path, or none.
class Replacement {
 public:
  explicit Replacement(const std::filesystem::path& path, const UnnamedFiles* unnamed = nullptr)
      : unnamed_(unnamed) {
    FileStatus old{};
    const bool replaces = ::HYPERPEEL_LARGE_FILE(stat)(path.c_str(), &old) == 0;
    if (replaces && !S_ISREG(old.st_mode)) {
      const char* kind = S_ISFIFO(old.st_mode) ? "a pipe" : (S_ISDIR(old.st_mode) ? "a folder" : "a device");
      throw IoError("cannot replace " + path.string() + ", which is not a regular file but " + kind,
                    S_ISDIR(old.st_mode) ? EISDIR : EINVAL);
    }
    path_ = follow_links(path);
    file_ = File(create(path.string()), path.string());
    if (replaces) inherit(old);
  }

  /// Returns a temporary file for this process alone, which is never committed.
  static File scratch(const std::filesystem::path& folder, const UnnamedFiles* unnamed) {
    Replacement pending;
    pending.unnamed_ = unnamed;
    pending.path_ = folder / "scratch";
    const std::string name = "a temporary file in " + folder.string();
    return {pending.create(name), name};
  }

  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;
  ~Replacement() {
    // A forked child leaves the file to its parent.
    if (!temporary_.empty() && namer_ == ::getpid()) ::unlink(temporary_.c_str());
  }

  [[nodiscard]] const File& file() const { return file_; }

  /// Puts the file in place. A file whose reader checks it anyway need not be `durable` across a power cut.
  void commit(bool durable = true) {
    if (durable) file_.sync();
    if (temporary_.empty() && unnamed_ != nullptr) {
      const auto link = [&](const char* name) { return unnamed_->link(file_.descriptor(), name); };
      if (take_temporary_name(link) < 0) file_.fail("write");
    }
    if (::rename(temporary_.c_str(), path_.c_str()) != 0) file_.fail("write");
    temporary_.clear();
    // The new file is in place, so a failure from here on must not be reported as a failure to write it.
    const File folder(durable ? ::open(path_.parent_path().c_str(), O_RDONLY | O_CLOEXEC) : -1, "");
    if (folder.descriptor() >= 0) ::fsync(folder.descriptor());
  }

 private:
  Replacement() = default;

  /// Gives the new file the owner, the group and the mode of the old one. Only root may give a file away, and
  /// others may name only their own groups. Rights that were meant for one group do not pass to another.
  void inherit(const FileStatus& old) const {
    const int descriptor = file_.descriptor();
    const bool keeps_group = ::fchown(descriptor, old.st_uid, old.st_gid) == 0 ||
                             ::fchown(descriptor, static_cast<uid_t>(-1), old.st_gid) == 0;
    const mode_t mode = old.st_mode & 0777;
    ::fchmod(descriptor, keeps_group ? mode : (mode & 0707) | (mode & 07) << 3);
  }

  /// Returns the file that a path leads to, even if that does not exist yet, so that writing through a link
  /// keeps the link.
  static std::filesystem::path follow_links(const std::filesystem::path& path) {
    constexpr int kMaxLinks = 40;  // Linux has the same limit.
    std::error_code error;
    std::filesystem::path target = std::filesystem::absolute(path, error);
    if (error) throw IoError("cannot write " + path.string(), error.value());
    for (int links = 0; links <= kMaxLinks; ++links) {
      const std::filesystem::path next = std::filesystem::read_symlink(target, error);
      if (error) return target;
      target = target.parent_path() / next;
    }
    throw IoError("cannot write " + path.string(), ELOOP);
  }

  int create(const std::string& name) {
    int descriptor = unnamed_ != nullptr ? unnamed_->create(path_.parent_path().c_str()) : -1;
    if (descriptor >= 0) return descriptor;
    descriptor = take_temporary_name(
        [](const char* path) { return ::open(path, O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, 0666); });
    const int error = errno;
    if (descriptor < 0) throw IoError("cannot create " + name, error);
    return descriptor;
  }

  /// Calls `claim` with fresh names beside the target until one is not taken.
  template <class Claim>
  int take_temporary_name(Claim claim) {
    static std::atomic<unsigned> counter{0};
    namer_ = ::getpid();
    while (true) {
      std::filesystem::path name =
          path_.parent_path() / (".hyperpeel-" + std::to_string(namer_) + "-" + std::to_string(counter++));
      const int result = claim(name.c_str());
      if (result >= 0) temporary_.swap(name);
      if (result >= 0 || errno != EEXIST) return result;
    }
  }

  const UnnamedFiles* unnamed_ = nullptr;
  std::filesystem::path path_;
  std::filesystem::path temporary_;
  pid_t namer_ = 0;  // This process gave the file its temporary name.
  File file_;
};

inline void write_whole(const NativePath& path, std::span<const std::byte> bytes) {
  Replacement replacement(path);
  replacement.file().write_at(0, bytes);
  replacement.commit();
}

}  // namespace hyperpeel::detail
