// How much more memory a process may touch on Linux, within the limits of its container. It reads /proc and
// /sys through C's streams, which compile several times faster than those of C++.
#pragma once

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

/// Returns the lines of a small file, which are none if it is missing.
HYPERPEEL_ATTRIBUTES(cold, noinline) inline std::vector<std::string> read_lines(const std::string& path) {
  std::vector<std::string> lines;
  const auto close = [](std::FILE* open) { std::fclose(open); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "re"), close);
  for (char line[4096]; file && std::fgets(line, sizeof line, file.get()) != nullptr;)
    lines.emplace_back(line, std::strcspn(line, "\n"));
  return lines;
}

/// Returns the number after `label` on the first line that starts with it. There is none for "max", for a
/// negative number and for a missing file.
HYPERPEEL_ATTRIBUTES(cold, noinline)
inline std::optional<u64> number_after(const std::vector<std::string>& lines, std::string_view label = "") {
  for (const std::string& line : lines) {
    if (!line.starts_with(label)) continue;
    const std::size_t start = line.find_first_not_of(' ', label.size());
    if (start == line.npos || line[start] < '0' || line[start] > '9') break;
    return std::strtoull(&line[start], nullptr, 10);
  }
  return std::nullopt;
}

/// Returns the folders of the process's control groups and of all their ancestors, both for cgroup version 2
/// and for one controller of version 1. `root` is the folder that has /proc and /sys.
HYPERPEEL_ATTRIBUTES(cold, noinline)
inline std::vector<std::string> control_groups(const std::string& root, const std::string& controller) {
  std::vector<std::string> folders;
  for (const std::string& line : read_lines(root + "/proc/self/cgroup")) {
    const std::size_t first = line.find(':');
    const std::size_t second = line.find(':', first + 1);
    if (second == line.npos) continue;
    const std::string names = line.substr(first + 1, second - first - 1);
    if (!names.empty() && ("," + names + ",").find("," + controller + ",") == line.npos) continue;
    const std::string path = line.substr(second + 1) + (line.ends_with('/') ? "" : "/");
    for (std::size_t end = path.find('/'); end != path.npos; end = path.find('/', end + 1))
      folders.push_back(std::string(root).append("/sys/fs/cgroup/").append(names).append(path, 0, end + 1));
  }
  return folders;
}

struct FreeMemory {
  u64 bytes;
  std::optional<u64> container_limit{};  ///< Set if a container's limit is tighter than the machine's.
};

HYPERPEEL_ATTRIBUTES(cold, noinline) inline FreeMemory free_memory(const std::string& root = "") {
  const u64 installed =
      static_cast<u64>(::sysconf(_SC_PHYS_PAGES)) * static_cast<u64>(::sysconf(_SC_PAGESIZE));
  FreeMemory least{
      number_after(read_lines(root + "/proc/meminfo"), "MemAvailable:").value_or(installed / 1024) * 1024};
  for (const std::string& group : control_groups(root, "memory")) {
    const std::vector<std::string> statistics = read_lines(group + "memory.stat");
    // Cached files count against a group's limit, but the kernel drops them when a process needs the memory.
    // Only what it cannot drop is summed here: anonymous memory, files in /dev/shm or another tmpfs, and the
    // kernel's own.
    const auto limit = [&](std::optional<u64> most, std::initializer_list<std::string_view> used_fields) {
      if (!most) return;
      u64 left = *most;
      for (const std::string_view field : used_fields)
        left -= std::min(left, number_after(statistics, field).value_or(0));
      if (left < least.bytes) least = {left, most};
    };
    // Above memory.high the kernel does not kill the process, but slows it almost to a halt.
    for (const char* file : {"memory.max", "memory.high"}) {
      limit(number_after(read_lines(group + file)),
            {"anon ", "shmem ", "slab_unreclaimable ", "pagetables ", "kernel_stack "});
    }
    // In cgroup version 1, hierarchical_memory_limit includes the limits of parents that a container cannot
    // see.
    for (const std::optional<u64> most : {number_after(read_lines(group + "memory.limit_in_bytes")),
                                          number_after(statistics, "hierarchical_memory_limit ")})
      limit(most, {"total_rss ", "total_shmem "});
  }
  return least;
}

}  // namespace hyperpeel::detail
