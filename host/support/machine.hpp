// What this process may use of the machine, container limits included.
#pragma once

#include <filesystem>
#include <string>

#include <hyperpeel/detail/base.hpp>

namespace hyperpeel::detail {

/// `root` is where /proc and /sys are; tests give a tree of their own.
unsigned usable_cpus(const std::filesystem::path& root = "/");
u64 available_memory(const std::filesystem::path& root = "/");

/// A size as --memory takes it, rounded up: "48M".
std::string format_size(u64 bytes);

}  // namespace hyperpeel::detail
