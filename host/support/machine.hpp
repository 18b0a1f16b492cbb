// What this process may use of the machine, container limits included.
#pragma once

#include <filesystem>
#include <string>

#include <hyperpeel/detail/base.hpp>

namespace hyperpeel::detail {

/// `root` is where /proc and /sys are; tests give a tree of their own.
unsigned usable_cpus(const std::filesystem::path& root = "/");

struct MemoryLimit {
  u64 available = 0;
  std::string cause;  ///< such as "the container's limit of 2G"
};

MemoryLimit memory_limit(const std::filesystem::path& root = "/");
inline u64 available_memory(const std::filesystem::path& root = "/") { return memory_limit(root).available; }

/// Says why this process cannot have a budget of `needed` bytes. Empty if it can.
std::string explain_memory_limit(u64 needed);

/// A size as --memory takes it, rounded up: "48M".
std::string format_size(u64 bytes);

}  // namespace hyperpeel::detail
