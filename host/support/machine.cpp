#include "support/machine.hpp"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <optional>
#include <thread>

#include <hyperpeel/detail/platform/free_memory.hpp>

namespace hyperpeel::detail {

unsigned usable_cpus(const std::filesystem::path& root) {
  u64 cpus = std::thread::hardware_concurrency();
  if (cpu_set_t set; ::sched_getaffinity(0, sizeof set, &set) == 0) cpus = static_cast<u64>(CPU_COUNT(&set));
  for (const std::string& group : control_groups(root, "cpu")) {
    const auto limit = [&](std::optional<u64> quota, std::optional<u64> period) {
      if (quota && period && *period != 0) cpus = std::min(cpus, divide_up(*quota, *period));
    };
    const std::vector<std::string> both = read_lines(group + "cpu.max");
    if (const std::optional<u64> quota = number_after(both))
      limit(quota, number_after(both, std::to_string(*quota)));
    limit(number_after(read_lines(group + "cpu.cfs_quota_us")),
          number_after(read_lines(group + "cpu.cfs_period_us")));
  }
  return static_cast<unsigned>(std::max<u64>(cpus, 1));
}

MemoryLimit memory_limit(const std::filesystem::path& root) {
  const auto [bytes, container_limit] = free_memory(root);
  MemoryLimit least{bytes, container_limit ? "the container's limit of " + format_size(*container_limit)
                                           : "the machine's free memory"};
  const auto lower = [&](u64 available, const std::string& name, u64 limit) {
    if (available < least.available) least = {available, name + " of " + format_size(limit)};
  };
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
