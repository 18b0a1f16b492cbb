#include "pipeline/backend.hpp"

#include "front/cpu_front_end.hpp"

namespace hyperpeel::detail {
namespace {

constexpr const char* kWithoutCuda = "this program was built without CUDA";

const CudaBackend& linked_backend() {
  if (cuda_backend().make_front_end == nullptr) throw DeviceError(kWithoutCuda);
  return cuda_backend();
}

}  // namespace

CudaBackend& cuda_backend() {
  static CudaBackend backend;
  return backend;
}

std::vector<DeviceInfo> list_devices() { return linked_backend().list_devices(); }

std::unique_ptr<FrontEnd> choose_front_end(Backend backend, bool are_few, const FrontEndSetup& setup,
                                           const FrontEndFactory& cuda, BuildReport& report) {
  report.backend_reason.clear();
  if (backend == Backend::automatic && are_few) {
    const bool is_linked = cuda_backend().make_front_end != nullptr;
    report.backend_reason = is_linked ? "too few keys to gain from a GPU" : kWithoutCuda;
  } else if (backend != Backend::cpu) {
    try {
      report.backend = Backend::cuda;
      return cuda ? cuda(setup) : linked_backend().make_front_end(setup);
    } catch (const DeviceError& error) {
      if (backend == Backend::cuda) throw;
      report.backend_reason = error.what();
    }
  }
  report.backend = Backend::cpu;
  return make_cpu_front_end(setup);
}

}  // namespace hyperpeel::detail
