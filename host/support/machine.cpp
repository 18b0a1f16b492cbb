#include "support/machine.hpp"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <fstream>
#include <optional>
#include <thread>
#include <vector>

namespace hyperpeel::detail {
namespace {

namespace fs = std::filesystem;

/// Returns the number that a file starts with, or nothing for "max", a negative number or a missing file.
std::optional<u64> read_number(const fs::path& path, int skipped_words = 0) {
  std::ifstream in(path);
  for (std::string word; skipped_words > 0; --skipped_words) in >> word;
  i64 number = 0;
  return in >> number && number >= 0 ? std::optional<u64>(number) : std::nullopt;
}

std::optional<u64> read_field(const fs::path& path, std::string_view name) {
  std::ifstream in(path);
  for (std::string word; in >> word;) {
    if (u64 number = 0; word == name && in >> number) return number;
  }
  return std::nullopt;
}

/// Returns the folders of the process's control groups and of all their ancestors, both for cgroup version 2
/// and for one controller of version 1.
std::vector<fs::path> control_groups(const fs::path& root, const std::string& controller) {
  std::vector<fs::path> folders;
  std::ifstream in(root / "proc/self/cgroup");
  for (std::string line; std::getline(in, line);) {
    const std::size_t first = line.find(':');
    const std::size_t second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string names = line.substr(first + 1, second - first - 1);
    if (!names.empty() && ("," + names + ",").find("," + controller + ",") == std::string::npos) continue;
    folders.push_back(root / "sys/fs/cgroup" / names);
    for (const fs::path& part : fs::path(line.substr(second + 1)).relative_path()) {
      folders.push_back(folders.back() / part);
    }
  }
  return folders;
}

}  // namespace

unsigned usable_cpus(const fs::path& root) {
  u64 cpus = std::thread::hardware_concurrency();
  if (cpu_set_t set; ::sched_getaffinity(0, sizeof set, &set) == 0) cpus = static_cast<u64>(CPU_COUNT(&set));
  for (const fs::path& group : control_groups(root, "cpu")) {
    const auto limit = [&](std::optional<u64> quota, std::optional<u64> period) {
      if (quota && period && *period != 0) cpus = std::min(cpus, divide_up(*quota, *period));
    };
    limit(read_number(group / "cpu.max"), read_number(group / "cpu.max", 1));
    limit(read_number(group / "cpu.cfs_quota_us"), read_number(group / "cpu.cfs_period_us"));
  }
  return static_cast<unsigned>(std::max<u64>(cpus, 1));
}

MemoryLimit memory_limit(const fs::path& root) {
  const auto installed = static_cast<u64>(::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE));
  MemoryLimit least{read_field(root / "proc/meminfo", "MemAvailable:").value_or(installed / 1024) * 1024,
                    "the machine's free memory"};
  const auto lower = [&](u64 available, const std::string& name, u64 limit) {
    if (available < least.available) least = {available, name + " of " + format_size(limit)};
  };
  for (const fs::path& group : control_groups(root, "memory")) {
    // Cached files count against a group's limit, but the kernel drops them when a build needs the memory.
    // Only what it cannot drop is summed here: anonymous memory, files in /dev/shm or another tmpfs, and the
    // kernel's own.
    const auto limit = [&](std::optional<u64> most, std::initializer_list<std::string_view> used_fields) {
      if (!most) return;
      u64 used = 0;
      for (const std::string_view field : used_fields)
        used += read_field(group / "memory.stat", field).value_or(0);
      lower(*most - std::min(used, *most), "the container's limit", *most);
    };
    // Above memory.high the kernel does not kill the process, but slows it almost to a halt.
    for (const char* file : {"memory.max", "memory.high"})
      limit(read_number(group / file), {"anon", "shmem", "slab_unreclaimable", "pagetables", "kernel_stack"});
    // In cgroup version 1, hierarchical_memory_limit includes the limits of parents that a container cannot
    // see.
    for (const std::optional<u64> most : {read_number(group / "memory.limit_in_bytes"),
                                          read_field(group / "memory.stat", "hierarchical_memory_limit")})
      limit(most, {"total_rss", "total_shmem"});
  }
  // A build takes only half of these two limits, because its buffers reserve more addresses than they touch.
  if (rlimit limit{}; ::getrlimit(RLIMIT_AS, &limit) == 0)
    lower(limit.rlim_cur / 2, "the address-space limit (ulimit -v)", limit.rlim_cur);
  if (rlimit limit{}; ::getrlimit(RLIMIT_DATA, &limit) == 0)
    lower(limit.rlim_cur / 2, "the data limit (ulimit -d)", limit.rlim_cur);
  return least;
}

Resources recent_resources() {
  using Clock = std::chrono::steady_clock;
  constexpr auto kLifetime = std::chrono::milliseconds(100);
  // Each thread has its own copy, so that a fork cannot inherit a held lock.
  thread_local std::optional<Clock::time_point> read_at;
  thread_local Resources resources;
  if (const Clock::time_point now = Clock::now(); !read_at || now - *read_at > kLifetime) {
    resources = {usable_cpus(), available_memory()};
    read_at = now;
  }
  return resources;
}

bool limits_mappings() {
  return std::ranges::any_of(std::array{RLIMIT_AS, RLIMIT_DATA}, [](auto resource) {
    rlimit limit{};
    return ::getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
  });
}

std::string explain_memory_limit(u64 needed) {
  const MemoryLimit limit = memory_limit();
  if (needed <= limit.available) return "";
  return limit.cause + " allows a budget of only " + format_size(limit.available) +
         ", and this build needs " + format_size(needed);
}

std::string format_size(u64 bytes) {
  if (bytes < 1 << 20) return std::to_string(divide_up(bytes, 1 << 10)) + "K";
  if (bytes % (1 << 30) == 0 || bytes > u64{100} << 30)
    return std::to_string(divide_up(bytes, 1 << 30)) + "G";
  return std::to_string(divide_up(bytes, 1 << 20)) + "M";
}

}  // namespace hyperpeel::detail
