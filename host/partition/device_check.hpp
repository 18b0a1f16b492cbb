// The result of one of the comparisons that `devices --check` makes between a GPU and the CPU.
#pragma once

#include <functional>

#include <hyperpeel/options.hpp>

namespace hyperpeel::detail {

struct DeviceCheck {
  enum class Outcome : std::uint8_t { identical, failed, skipped };

  /// These many keys reach CUB's sort of many tiles, and outgrow the smallest budget of a device.
  static constexpr std::uint64_t kMediumKeys = 50'000;

  std::string name;
  std::uint64_t keys = 0;
  Outcome outcome = Outcome::identical;
  std::string cause{};  ///< Explains any outcome other than a pass.
  BuildReport::Seconds cuda{};
  BuildReport::Seconds cpu{};
};

using DeviceCheckListener = std::function<void(const DeviceCheck&)>;

}  // namespace hyperpeel::detail
