// How many CPUs and how much memory this process may use, within the limits of its container.
#pragma once

#include <filesystem>
#include <string>

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

/// Returns how many CPUs the process may use. `root` is the folder that has /proc and /sys; tests give their
/// own.
unsigned usable_cpus(const std::filesystem::path& root = "/");

struct MemoryLimit {
  u64 available = 0;
  std::string cause;  ///< Names the tightest limit, such as "the container's limit of 2G".
};

MemoryLimit memory_limit(const std::filesystem::path& root = "/");
inline u64 available_memory(const std::filesystem::path& root = "/") { return memory_limit(root).available; }

/// Returns whether `ulimit -v` or `ulimit -d` bounds what the process may map.
bool limits_mappings();

/// Says why this process cannot have a budget of `needed` bytes, or returns an empty string if it can.
std::string explain_memory_limit(u64 needed);

/// Returns a size as --memory takes it, rounded up: "48M".
std::string format_size(u64 bytes);

struct Resources {
  unsigned cpus = 1;
  u64 memory = 0;
};

/// Returns usable_cpus() and available_memory() as they were at most a tenth of a second ago. Reading them
/// takes as long as building 10,000 keys, which a program that builds many filters should not pay each time.
Resources recent_resources();

}  // namespace hyperpeel::detail
