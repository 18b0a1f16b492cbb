// Chooses the front end. The CUDA one announces itself when it is linked in, so that this library needs no
// CUDA.
#pragma once

#include "pipeline/settings.hpp"

namespace hyperpeel::detail {

using FrontEndFactory = std::function<std::unique_ptr<FrontEnd>(const FrontEndSetup&)>;

struct DeviceInfo {
  int index = 0;
  std::string name;
  int major = 0;
  int minor = 0;
  u64 memory = 0;
};

/// Both throw DeviceError if there is no usable GPU.
struct CudaBackend {
  std::unique_ptr<FrontEnd> (*make_front_end)(const FrontEndSetup&) = nullptr;
  std::vector<DeviceInfo> (*list_devices)() = nullptr;
};

CudaBackend& cuda_backend();

/// Throws DeviceError, with the reason, in place of an empty list.
std::vector<DeviceInfo> list_devices();

/// Says in `report` which it took, and why. `cuda` stands in for the linked back end, if it is set.
/// `automatic` does not look for a GPU while keys `are_few`.
std::unique_ptr<FrontEnd> choose_front_end(Backend backend, bool are_few, const FrontEndSetup& setup,
                                           const FrontEndFactory& cuda, BuildReport& report);

}  // namespace hyperpeel::detail
