#include "pipeline/backend.hpp"

#include "front/cpu_front_end.hpp"

namespace hyperpeel::detail {
namespace {

const CudaBackend& linked_backend() {
  if (cuda_backend().make_front_end == nullptr) throw DeviceError("this program was built without CUDA");
  return cuda_backend();
}

}  // namespace

CudaBackend& cuda_backend() {
  static CudaBackend backend;
  return backend;
}

std::vector<DeviceInfo> list_devices() { return linked_backend().list_devices(); }

std::unique_ptr<FrontEnd> choose_front_end(Backend backend, const FrontEndSetup& setup,
                                           const FrontEndFactory& cuda, BuildReport& report) {
  if (backend != Backend::cpu) {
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
