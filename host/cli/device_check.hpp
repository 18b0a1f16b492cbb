// Builds the same things on both back ends, and compares the files.
#pragma once

#include <functional>

#include <hyperpeel/options.hpp>

namespace hyperpeel::cli {

struct DeviceCheck {
  enum class Outcome : std::uint8_t { identical, failed, skipped };

  std::string name;
  std::uint64_t keys = 0;
  Outcome outcome = Outcome::identical;
  std::string cause{};  ///< of any other outcome
  BuildReport::Seconds cuda{};
  BuildReport::Seconds cpu{};
};

/// Tells of each check as it ends. One that fails does not stop those of its size.
void check_device(const std::function<void(const DeviceCheck&)>& tell);

}  // namespace hyperpeel::cli
