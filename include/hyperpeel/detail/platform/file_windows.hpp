// The seam of file.hpp on Windows.
#pragma once

#ifndef NOMINMAX
#define NOMINMAX
#define HYPERPEEL_DEFINED_NOMINMAX
#endif
#include <windows.h>
#ifdef HYPERPEEL_DEFINED_NOMINMAX
#undef NOMINMAX
#undef HYPERPEEL_DEFINED_NOMINMAX
#endif

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>

#include <hyperpeel/detail/platform/base.hpp>
#include <hyperpeel/error.hpp>

namespace hyperpeel::detail {

using NativePath = std::wstring;

inline NativePath path_from_utf8(const char* path) {
  const int size = ::MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, nullptr, 0);
  if (size == 0) throw UsageError("the path is not UTF-8, as on Windows it must be");
  NativePath wide(static_cast<std::size_t>(size), L'\0');
  ::MultiByteToWideChar(CP_UTF8, 0, path, -1, wide.data(), size);
  wide.pop_back();
  return wide;
}

inline std::string name_of(const NativePath& path) {
  const auto convert = [&](char* out, int room) {
    return ::WideCharToMultiByte(CP_UTF8, 0, path.data(), static_cast<int>(path.size()), out, room, nullptr,
                                 nullptr);
  };
  std::string name(static_cast<std::size_t>(convert(nullptr, 0)), '\0');
  convert(name.data(), static_cast<int>(name.size()));
  return name;
}

inline std::shared_ptr<std::byte> allocate_pages(std::size_t size) {
  void* address = ::VirtualAlloc(nullptr, size, MEM_COMMIT | MEM_RESERVE, PAGE_READWRITE);
  if (address == nullptr) return nullptr;
  return {static_cast<std::byte*>(address), [](std::byte* pages) { ::VirtualFree(pages, 0, MEM_RELEASE); }};
}

/// Throws IoError for the last error of Windows, with the nearest errno, so that programs see the same codes
/// on every system.
[[noreturn]] inline void throw_last_error(const char* verb, const std::string& name) {
  constexpr std::pair<DWORD, int> kNumbers[] = {
      {ERROR_FILE_NOT_FOUND, ENOENT},    {ERROR_PATH_NOT_FOUND, ENOENT},
      {ERROR_INVALID_NAME, EINVAL},      {ERROR_ACCESS_DENIED, EACCES},
      {ERROR_SHARING_VIOLATION, EBUSY},  {ERROR_USER_MAPPED_FILE, EBUSY},
      {ERROR_NOT_ENOUGH_MEMORY, ENOMEM}, {ERROR_COMMITMENT_LIMIT, ENOMEM},
      {ERROR_DISK_FULL, ENOSPC},         {ERROR_FILENAME_EXCED_RANGE, ENAMETOOLONG}};
  const DWORD error = ::GetLastError();
  const std::string action = "cannot " + std::string(verb) + " " + name;
  for (const auto& [windows, number] : kNumbers) {
    if (windows == error) throw IoError(action, number);
  }
  throw IoError(action + " (Windows error " + std::to_string(error) + ")", EIO);
}

/// A File owns a handle.
class File {
 public:
  File(HANDLE handle, std::string name) : handle_(handle), name_(std::move(name)) {}
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File() { ::CloseHandle(handle_); }

  /// Opens a file for reading. Others may meanwhile rename or delete it, as they may under POSIX.
  static File open(const NativePath& path) {
    std::string name = name_of(path);
    HANDLE handle =
        ::CreateFileW(path.c_str(), GENERIC_READ, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE,
                      nullptr, OPEN_EXISTING, FILE_ATTRIBUTE_NORMAL, nullptr);
    if (handle == INVALID_HANDLE_VALUE) throw_last_error("open", name);
    return {handle, std::move(name)};
  }

  [[nodiscard]] const std::string& name() const { return name_; }

  /// Returns the size, or nothing for a pipe or a device.
  [[nodiscard]] std::optional<u64> regular_size() const {
    if (::GetFileType(handle_) != FILE_TYPE_DISK) return std::nullopt;
    LARGE_INTEGER size{};
    if (::GetFileSizeEx(handle_, &size) == 0) throw_last_error("examine", name_);
    return static_cast<u64>(size.QuadPart);
  }

  /// Maps the first `size` bytes for reading. The mapping outlives this object.
  [[nodiscard]] std::shared_ptr<const std::byte> map(std::size_t size) const {
    HANDLE section = ::CreateFileMappingW(handle_, nullptr, PAGE_READONLY, 0, 0, nullptr);
    if (section == nullptr) throw_last_error("map", name_);
    const File closes_section(section, "");
    const void* address = ::MapViewOfFile(section, FILE_MAP_READ, 0, 0, size);
    if (address == nullptr) throw_last_error("map", name_);
    return {static_cast<const std::byte*>(address), [](const std::byte* view) { ::UnmapViewOfFile(view); }};
  }

  /// Reads into `out`, and returns how many bytes came. That is fewer than asked only at the end of the file.
  [[nodiscard]] std::size_t read(std::span<std::byte> out) const {
    std::size_t done = 0;
    for (DWORD count = 1; done < out.size() && count != 0; done += count) {
      // A pipe reports its end as an error.
      if (::ReadFile(handle_, &out[done], part_of(out.size() - done), &count, nullptr) == 0 &&
          ::GetLastError() != ERROR_BROKEN_PIPE)
        throw_last_error("read", name_);
    }
    return done;
  }

  /// Does as read(), from an offset.
  [[nodiscard]] std::size_t read_some_at(u64 offset, std::span<std::byte> out) const {
    LARGE_INTEGER place{};
    place.QuadPart = static_cast<LONGLONG>(offset);
    if (::SetFilePointerEx(handle_, place, nullptr, FILE_BEGIN) == 0) throw_last_error("read", name_);
    return read(out);
  }

  /// Writes the bytes, and returns once they would survive a power cut.
  void write_durably(std::span<const std::byte> bytes) const {
    for (DWORD count = 0; !bytes.empty(); bytes = bytes.subspan(count)) {
      if (::WriteFile(handle_, bytes.data(), part_of(bytes.size()), &count, nullptr) == 0)
        throw_last_error("write", name_);
    }
    if (::FlushFileBuffers(handle_) == 0) throw_last_error("write", name_);
  }

 private:
  /// Windows counts the bytes of one call in 32 bits.
  static DWORD part_of(std::size_t bytes) {
    return static_cast<DWORD>(std::min<std::size_t>(bytes, 1 << 30));
  }

  HANDLE handle_;
  std::string name_;
};

HYPERPEEL_ATTRIBUTES(cold)
inline void write_whole(const NativePath& path, std::span<const std::byte> bytes) {
  static std::atomic<unsigned> counter{0};
  const std::string name = name_of(path);
  NativePath temporary;
  HANDLE handle = INVALID_HANDLE_VALUE;
  while (handle == INVALID_HANDLE_VALUE) {
    const std::string own =
        ".hyperpeel-" + std::to_string(::GetCurrentProcessId()) + "-" + std::to_string(counter++);
    temporary = path.substr(0, path.find_last_of(L"\\/:") + 1) + path_from_utf8(own.c_str());
    handle = ::CreateFileW(temporary.c_str(), GENERIC_WRITE, 0, nullptr, CREATE_NEW, FILE_ATTRIBUTE_NORMAL,
                           nullptr);
    if (handle == INVALID_HANDLE_VALUE && ::GetLastError() != ERROR_FILE_EXISTS)
      throw_last_error("create", name);
  }
  try {
    File(handle, name).write_durably(bytes);  // The file is closed here, as it must be before it is renamed.
    if (::MoveFileExW(temporary.c_str(), path.c_str(), MOVEFILE_REPLACE_EXISTING | MOVEFILE_WRITE_THROUGH) ==
        0)
      throw_last_error("write", name);
  } catch (...) {
    ::DeleteFileW(temporary.c_str());
    throw;
  }
}

}  // namespace hyperpeel::detail
