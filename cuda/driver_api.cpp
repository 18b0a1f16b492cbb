#include "driver_api.hpp"

#include <cuda.h>

#include "runtime.hpp"

namespace hyperpeel::detail {
namespace {

/// Returns the function as it is in this version of CUDA, or null if the driver lacks it.
template <class Function>
Function* find_in_driver(const char* name, [[maybe_unused]] unsigned version = 12000) noexcept {
  void* function = nullptr;
#if CUDART_VERSION >= 12050
  succeeded(cudaGetDriverEntryPointByVersion(name, &function, version, cudaEnableDefault, nullptr));
#else
  succeeded(cudaGetDriverEntryPoint(name, &function, cudaEnableDefault, nullptr));
#endif
  return reinterpret_cast<Function*>(function);
}

}  // namespace

bool has_context(int device) noexcept {
  static auto* const get_state =
      find_in_driver<decltype(cuDevicePrimaryCtxGetState)>("cuDevicePrimaryCtxGetState");
  unsigned flags = 0;
  int is_active = 0;
  return get_state == nullptr || get_state(device, &flags, &is_active) != CUDA_SUCCESS || is_active != 0;
}

std::optional<int> device_that_owns(const void* pointer) {
  static auto* const get_attributes =
      find_in_driver<decltype(cuPointerGetAttributes)>("cuPointerGetAttributes");
  unsigned type = 0;  // Stays 0 for memory that CUDA does not know.
  int device = 0;
  CUpointer_attribute names[] = {CU_POINTER_ATTRIBUTE_MEMORY_TYPE, CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL};
  void* answers[] = {&type, &device};
  if (get_attributes != nullptr &&
      get_attributes(2, names, answers, reinterpret_cast<CUdeviceptr>(pointer)) == CUDA_SUCCESS)
    return type != 0 ? std::optional(device) : std::nullopt;

  // Asking the runtime may make a context, but that is better than having no answer.
  cudaPointerAttributes attributes{};
  check(cudaPointerGetAttributes(&attributes, pointer), "examining a pointer");
  return attributes.type != cudaMemoryTypeUnregistered ? std::optional(attributes.device) : std::nullopt;
}

void load_module_of(cudaFunction_t kernel) {
  // The types are spelled out, since the headers of CUDA 12.1 lack these functions.
  static auto* const get_count =
      find_in_driver<CUresult(unsigned*, CUmodule)>("cuModuleGetFunctionCount", 12040);
  static auto* const list =
      find_in_driver<CUresult(CUfunction*, unsigned, CUmodule)>("cuModuleEnumerateFunctions", 12040);
  static auto* const load = find_in_driver<CUresult(CUfunction)>("cuFuncLoad", 12040);
  static auto* const get_module = find_in_driver<decltype(cuFuncGetModule)>("cuFuncGetModule");
  if (get_count == nullptr || list == nullptr || load == nullptr || get_module == nullptr) return;
  CUmodule module = nullptr;
  unsigned count = 0;
  if (get_module(&module, kernel) != CUDA_SUCCESS || get_count(&count, module) != CUDA_SUCCESS) return;
  std::vector<CUfunction> functions(count);
  if (list(functions.data(), count, module) != CUDA_SUCCESS) return;
  for (CUfunction function : functions) load(function);
}

}  // namespace hyperpeel::detail
