// CUDA loads a kernel when it is first launched, and may wait for all work on the device to do so. Loading
// ours together moves that wait to a program's first call, so that no later build or query meets it.
#include <mutex>
#include <set>

#include "driver_api.hpp"
#include "kernels/kernels.hpp"
#include "runtime.hpp"

namespace hyperpeel::detail {

std::vector<const void*>& module_markers() {
  static std::vector<const void*> markers;
  return markers;
}

void load_kernels(int device) {
  constexpr const char* kDoing = "loading kernels, which may not have been compiled for this GPU";
  cudaFuncAttributes attributes{};
  check(cudaFuncGetAttributes(&attributes, module_markers().front()), kDoing);

  static std::mutex mutex;
  static std::set<int> loaded;
  const std::lock_guard lock(mutex);
  if (loaded.contains(device)) return;
  for (const void* marker : module_markers()) {
    cudaFunction_t function = nullptr;
    check(cudaGetFuncBySymbol(&function, marker), kDoing);
    load_module_of(function);
  }
  loaded.insert(device);
}

}  // namespace hyperpeel::detail
