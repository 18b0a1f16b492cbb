// The runtime's entry points for kernels, and the private ones through which nvcc's stubs register them.
#include <cuda.h>
#include <cuda_runtime_api.h>
#include <zstd.h>

#include <cstring>
#include <optional>
#include <set>

#include "emulator/device.hpp"

using namespace emulator;

namespace {

/// Returns the PTX in a fat binary, which is plain or, from CUDA 13 on, a Zstandard frame. It is empty if
/// there is none.
std::string find_ptx(std::string_view bytes) {
  const auto plain_in = [](std::string_view text) {
    text.remove_prefix(std::min(text.find(".version "), text.size()));
    return std::string(text.substr(0, text.find('\0')));
  };
  constexpr std::string_view kFrame = "\x28\xb5\x2f\xfd";
  for (std::size_t at = 0; (at = bytes.find(kFrame, at)) != std::string_view::npos; ++at) {
    const std::size_t size = ZSTD_findFrameCompressedSize(&bytes[at], bytes.size() - at);
    const u64 whole = ZSTD_getFrameContentSize(&bytes[at], bytes.size() - at);
    if (ZSTD_isError(size) != 0 || whole >= ZSTD_CONTENTSIZE_ERROR) continue;
    std::string text(whole, '\0');
    ZSTD_decompress(text.data(), text.size(), &bytes[at], size);
    if (!text.starts_with("\177ELF")) return plain_in(text);
  }
  return plain_in(bytes);
}

CUfunction as_function(const void* stub) { return static_cast<CUfunction>(const_cast<void*>(stub)); }

/// The device code of one source file.
struct FatBinary {
  std::string ptx;
  std::optional<Module> module{};
  std::vector<CUfunction> stubs{};

  /// Zero if it has no PTX.
  [[nodiscard]] int architecture() const {
    constexpr std::string_view kTarget = ".target sm_";
    const std::size_t start = ptx.find(kTarget);
    return start == std::string::npos ? 0 : std::stoi(ptx.substr(start + kTarget.size(), 4));
  }
};

struct Registry {
  std::deque<FatBinary> binaries;
  std::map<const void*, std::pair<FatBinary*, std::string>> kernels;  // by the address of the host's stub
  std::set<std::pair<const void*, int>> loaded;                       // the stub, and the device
};

Registry& registry() {
  static Registry& instance = *new Registry;
  return instance;
}

void load(Device& device, const void* stub) {
  require(registry().kernels.contains(stub), cudaErrorInvalidDeviceFunction);
  device.counters.kernel_loads += registry().loaded.emplace(stub, current_device).second ? 1 : 0;
}

// To these functions of the driver, a kernel is its stub, and a module its FatBinary.

CUresult get_module(CUmodule* module, CUfunction stub) {
  *module = reinterpret_cast<CUmodule>(registry().kernels.at(stub).first);
  return CUDA_SUCCESS;
}

CUresult count_functions(unsigned* count, CUmodule module) {
  *count = static_cast<unsigned>(reinterpret_cast<FatBinary*>(module)->stubs.size());
  return CUDA_SUCCESS;
}

CUresult list_functions(CUfunction* functions, unsigned most, CUmodule module) {
  const std::vector<CUfunction>& stubs = reinterpret_cast<FatBinary*>(module)->stubs;
  std::copy_n(stubs.begin(), std::min<std::size_t>(most, stubs.size()), functions);
  return CUDA_SUCCESS;
}

CUresult load_function(CUfunction stub) {
  const std::lock_guard lock(Device::instance().mutex);
  load(Device::instance(), stub);
  return CUDA_SUCCESS;
}

const Kernel& find_kernel(Device& device, const void* stub) {
  load(device, stub);
  const auto& [binary, name] = registry().kernels.at(stub);
  if (!binary->module) {
    if (binary->ptx.empty())
      unsupported("binary without PTX: compile for a virtual architecture, and before CUDA 13 uncompressed");
    binary->module.emplace(binary->ptx, device.memory);
  }
  const Kernel* kernel = binary->module->kernel(name);
  require(kernel != nullptr, cudaErrorInvalidDeviceFunction);
  return *kernel;
}

constexpr u64 kUsualSharedBytes = 48 << 10;

u64 most_dynamic_bytes(const Device& device, const Kernel& kernel) {
  const auto opted = device.opted_in.find({&kernel, current_device});
  return opted != device.opted_in.end() ? opted->second : kUsualSharedBytes - kernel.shared_bytes;
}

void launch(Device& device, const Kernel& kernel, dim3 grid, dim3 block, void** arguments, size_t shared,
            cudaStream_t handle) {
  const u64 threads = u64{block.x} * block.y * block.z;
  require(threads >= 1 && threads <= 1024 && block.z <= 64, cudaErrorInvalidConfiguration);
  require(grid.x >= 1 && grid.x <= 0x7fffffff && grid.y - 1 < 65535 && grid.z - 1 < 65535,
          cudaErrorInvalidConfiguration);
  require(threads <= kernel.most_threads && kernel.parameter_bytes <= 4096);
  require(kernel.shared_bytes <= kUsualSharedBytes && shared <= most_dynamic_bytes(device, kernel));
  device.counters.most_shared_bytes =
      std::max(device.counters.most_shared_bytes, kernel.shared_bytes + shared);
  const bool is_captured = device.find_stream(handle)->capture == cudaStreamCaptureStatusActive;
  const Device::Stream stream = is_captured ? device.find_stream(handle) : device.stream(handle);
  require(stream->device == current_device, cudaErrorInvalidResourceHandle);

  Launch work{&kernel,
              {grid.x, grid.y, grid.z},
              {block.x, block.y, block.z},
              shared,
              std::vector<std::byte>(kernel.parameter_bytes)};
  for (std::size_t i = 0; i < kernel.parameters.size(); ++i) {
    std::memcpy(&work.parameters[kernel.parameters[i].offset], arguments[i], kernel.parameters[i].size);
  }
  ++device.counters.launches;
  ++device.counters.operations;
  std::function<void()> running = [&device, work = std::move(work)]() mutable {
    Machine machine{device.memory, device.settings, device.mode, device.counters};
    if (device.fault.code == cudaSuccess) run(work, machine);
    device.counters.thread_instructions[work.kernel->name] += machine.thread_instructions;
  };
  if (is_captured) return stream->captured.work.push_back(std::move(running));
  device.enqueue(stream, std::move(running));
}

struct Configuration {
  dim3 grid;
  dim3 block;
  size_t shared;
  cudaStream_t stream;
};

thread_local std::vector<Configuration> configurations;

}  // namespace

int emulator::architecture() {
  int highest = 75;
  for (const FatBinary& binary : registry().binaries) highest = std::max(highest, binary.architecture());
  return highest;
}

void* emulator::find_loading_function(std::string_view name) {
  const std::map<std::string_view, void*> functions = {
      {"cuFuncGetModule", reinterpret_cast<void*>(get_module)},
      {"cuModuleGetFunctionCount", reinterpret_cast<void*>(count_functions)},
      {"cuModuleEnumerateFunctions", reinterpret_cast<void*>(list_functions)},
      {"cuFuncLoad", reinterpret_cast<void*>(load_function)}};
  return functions.contains(name) ? functions.at(name) : nullptr;
}

std::vector<std::string> emulator::kernel_names() {
  std::vector<std::string> names;
  names.reserve(registry().kernels.size());
  for (const auto& [stub, place] : registry().kernels) names.push_back(place.second);
  return names;
}

/// From Ampere on, the driver keeps 1 KiB of a multiprocessor's shared memory for each block.
u64 Device::shared_memory_limit() const {
  static const std::map<int, u64> kibibytes = {{75, 64}, {80, 163}, {86, 99},   {87, 163},
                                               {89, 99}, {90, 227}, {100, 227}, {120, 99}};
  const int wanted = settings.shared_memory_of != 0 ? settings.shared_memory_of : architecture();
  if (!kibibytes.contains(wanted)) unsupported("architecture " + std::to_string(wanted));
  return kibibytes.at(wanted) << 10;
}

void emulator::run_ptx(const std::string& ptx, void* argument, unsigned blocks, unsigned threads) {
  call([&](Device& device) {
    Module module(ptx, device.memory);
    void* arguments[] = {static_cast<void*>(&argument)};
    launch(device, *module.kernel(module.first_name()), blocks, threads, arguments, 0, nullptr);
    device.wait_for_all();
  });
}

/// Lets Python run one block.
extern "C" void emulator_run_ptx(const char* ptx, void* argument, unsigned threads) {
  run_ptx(ptx, argument, 1, threads);
}

cudaError_t cudaLaunchKernel(const void* func, dim3 gridDim, dim3 blockDim, void** args, size_t sharedMem,
                             cudaStream_t stream) {
  return call([&](Device& device) {
    launch(device, find_kernel(device, func), gridDim, blockDim, args, sharedMem, stream);
  });
}

cudaError_t cudaLaunchKernelExC(const cudaLaunchConfig_t* config, const void* func, void** args) {
  if (config->numAttrs != 0) unsupported("launch attribute");
  return cudaLaunchKernel(func, config->gridDim, config->blockDim, args, config->dynamicSmemBytes,
                          config->stream);
}

cudaError_t cudaGetFuncBySymbol(cudaFunction_t* functionPtr, const void* symbolPtr) {
  return call([&](Device& device) {
    load(device, symbolPtr);
    *functionPtr = as_function(symbolPtr);
  });
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attr, const void* func) {
  return call([&](Device& device) {
    const Kernel& kernel = find_kernel(device, func);
    *attr = {};
    attr->sharedSizeBytes = kernel.shared_bytes;
    attr->maxDynamicSharedSizeBytes = static_cast<int>(most_dynamic_bytes(device, kernel));
    attr->maxThreadsPerBlock = static_cast<int>(kernel.most_threads);
    attr->ptxVersion = attr->binaryVersion = registry().kernels.at(func).first->architecture();
  });
}

cudaError_t cudaFuncSetAttribute(const void* func, cudaFuncAttribute attr, int value) {
  if (attr != cudaFuncAttributeMaxDynamicSharedMemorySize)
    unsupported("function attribute " + std::to_string(attr));
  return call([&](Device& device) {
    const Kernel& kernel = find_kernel(device, func);
    require(value >= 0 && kernel.shared_bytes + static_cast<u64>(value) <= device.shared_memory_limit());
    device.opted_in[{&kernel, current_device}] = static_cast<u64>(value);
  });
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* numBlocks, const void* func,
                                                                   int blockSize, size_t dynamicSMemSize,
                                                                   unsigned /*flags*/) {
  return call([&](Device& device) {
    const u64 shared = std::max<u64>(1, find_kernel(device, func).shared_bytes + dynamicSMemSize);
    *numBlocks = std::min(1024 / blockSize, static_cast<int>(device.shared_memory_limit() / shared));
  });
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessor(int* numBlocks, const void* func, int blockSize,
                                                          size_t dynamicSMemSize) {
  return cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(numBlocks, func, blockSize, dynamicSMemSize,
                                                                0);
}

// NOLINTBEGIN(bugprone-reserved-identifier): nvcc chose these names
extern "C" {

void** __cudaRegisterFatBinary(void* wrapper) {
  // The wrapper's second word points to a header, whose second word is the size of what follows it.
  const char* header = static_cast<const char* const*>(wrapper)[1];
  u64 size = 0;
  std::memcpy(&size, header + 8, sizeof size);
  return reinterpret_cast<void**>(
      &registry().binaries.emplace_back(FatBinary{find_ptx({header + 16, size})}));
}

void __cudaRegisterFunction(void** binary, const char* stub, char* /*unused*/, const char* name,
                            int /*unused*/, uint3* /*unused*/, uint3* /*unused*/, dim3* /*unused*/,
                            dim3* /*unused*/, int* /*unused*/) {
  registry().kernels[stub] = {reinterpret_cast<FatBinary*>(binary), name};
  reinterpret_cast<FatBinary*>(binary)->stubs.push_back(as_function(stub));
}

// Variables are found in the PTX itself, and the host has no call here that could reach one.
void __cudaRegisterVar(void** /*unused*/, char* /*unused*/, char* /*unused*/, const char* /*unused*/,
                       int /*unused*/, size_t /*unused*/, int /*unused*/, int /*unused*/) {}
void __cudaRegisterFatBinaryEnd(void** /*unused*/) {}
void __cudaUnregisterFatBinary(void** /*unused*/) {}
char __cudaInitModule(void** /*unused*/) { return 1; }

unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, size_t shared, cudaStream_t stream) {
  configurations.push_back({grid, block, shared, stream});
  return 0;
}

cudaError_t __cudaPopCallConfiguration(dim3* grid, dim3* block, size_t* shared, cudaStream_t* stream) {
  const Configuration last = configurations.back();
  configurations.pop_back();
  std::tie(*grid, *block, *shared, *stream) = std::tie(last.grid, last.block, last.shared, last.stream);
  return cudaSuccess;
}

cudaError_t __cudaGetKernel(const void** kernel, const void* stub) {
  *kernel = stub;
  return cudaSuccess;
}

cudaError_t __cudaLaunchKernel(const void* kernel, dim3 grid, dim3 block, void** arguments, size_t shared,
                               cudaStream_t stream) {
  return cudaLaunchKernel(kernel, grid, block, arguments, shared, stream);
}
}
// NOLINTEND(bugprone-reserved-identifier)
