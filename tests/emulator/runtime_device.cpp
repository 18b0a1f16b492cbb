// The runtime's entry points for devices, errors, streams and events. The device is a small one, of the
// architecture that the program was compiled for.
#include <cuda.h>
#include <cuda_runtime_api.h>

#include <cstring>
#include <utility>

#include "emulator/device.hpp"

using namespace emulator;

namespace {

CUresult get_context_state(CUdevice device, unsigned* flags, int* is_active) {
  Device& state = Device::instance();
  const std::lock_guard lock(state.mutex);
  if (!state.settings.driver_answers) return CUDA_ERROR_UNKNOWN;
  *flags = 0;
  *is_active = static_cast<int>(state.counters.contexts >> device & 1);
  return CUDA_SUCCESS;
}

CUresult get_pointer_attributes(unsigned count, CUpointer_attribute* names, void** answers,
                                CUdeviceptr pointer) {
  Device& state = Device::instance();
  const std::lock_guard lock(state.mutex);
  if (!state.settings.driver_answers) return CUDA_ERROR_UNKNOWN;
  const Allocation* found = state.memory.find(pointer);
  for (unsigned i = 0; i < count; ++i) {
    int& answer = *static_cast<int*>(answers[i]);
    if (names[i] == CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL) {
      answer = found != nullptr ? found->device : CU_DEVICE_INVALID;
    } else if (names[i] != CU_POINTER_ATTRIBUTE_MEMORY_TYPE) {
      unsupported("pointer attribute " + std::to_string(names[i]));
    } else if (found == nullptr) {
      answer = 0;
    } else {
      answer = state.memory.is_device_address(pointer) ? CU_MEMORYTYPE_DEVICE : CU_MEMORYTYPE_HOST;
    }
  }
  return CUDA_SUCCESS;
}

}  // namespace

cudaError_t cudaPeekAtLastError() {
  const std::lock_guard lock(Device::instance().mutex);
  return last_error() != cudaSuccess ? last_error() : Device::instance().fault.code;
}

cudaError_t cudaGetLastError() {
  const cudaError_t error = cudaPeekAtLastError();
  last_error() = cudaSuccess;
  return error;
}

const char* cudaGetErrorString(cudaError_t error) {
  static const std::map<cudaError_t, const char*> texts = {
      {cudaSuccess, "no error"},
      {cudaErrorInvalidValue, "invalid argument"},
      {cudaErrorMemoryAllocation, "out of memory"},
      {cudaErrorInvalidConfiguration, "invalid launch configuration"},
      {cudaErrorInvalidResourceHandle, "invalid resource handle"},
      {cudaErrorIllegalAddress, "illegal memory access"},
      {cudaErrorMisalignedAddress, "misaligned address"},
      {cudaErrorLaunchFailure, "launch failure"}};
  return texts.contains(error) ? texts.at(error) : "unknown error";
}

const char* cudaGetErrorName(cudaError_t error) { return cudaGetErrorString(error); }

cudaError_t cudaGetDeviceCount(int* count) {
  return call([&](Device& device) { *count = device.settings.devices; }, Call::inquires);
}

cudaError_t cudaGetDevice(int* device) {
  return call([&](Device&) { *device = current_device; }, Call::inquires);
}

cudaError_t cudaSetDevice(int device) {
  return call(
      [&](Device& state) {
        require(device >= 0 && device < state.settings.devices, cudaErrorInvalidDevice);
        current_device = device;
        state.use_context();
      },
      Call::inquires);
}

cudaError_t cudaDriverGetVersion(int* driverVersion) {
  return call([&](Device&) { *driverVersion = CUDART_VERSION; }, Call::inquires);
}

cudaError_t cudaRuntimeGetVersion(int* runtimeVersion) { return cudaDriverGetVersion(runtimeVersion); }

#if CUDART_VERSION >= 12050
cudaError_t cudaGetDriverEntryPointByVersion(const char* symbol, void** funcPtr, unsigned /*cudaVersion*/,
#else
cudaError_t cudaGetDriverEntryPoint(const char* symbol, void** funcPtr,
#endif
                                             unsigned long long /*flags*/,
                                             cudaDriverEntryPointQueryResult* /*driverStatus*/) {
  const std::map<std::string_view, void*> functions = {
      {"cuDevicePrimaryCtxGetState", reinterpret_cast<void*>(get_context_state)},
      {"cuPointerGetAttributes", reinterpret_cast<void*>(get_pointer_attributes)}};
  *funcPtr = functions.contains(symbol) ? functions.at(symbol) : find_loading_function(symbol);
  if (*funcPtr == nullptr) unsupported(symbol);
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* prop, int /*device*/) {
  return call(
      [&](Device& state) {
        *prop = {};
        std::strncpy(prop->name, "PTX interpreter", sizeof prop->name);
        prop->major = architecture() / 10;
        prop->minor = architecture() % 10;
        prop->totalGlobalMem = state.settings.memory;
      },
      Call::inquires);
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attr, int /*device*/) {
  return call(
      [&](Device& state) {
        const std::map<cudaDeviceAttr, int> values = {
            {cudaDevAttrMemoryPoolsSupported, state.settings.has_memory_pools ? 1 : 0},
            {cudaDevAttrPageableMemoryAccess, state.settings.reads_pageable_memory ? 1 : 0},
            {cudaDevAttrMultiProcessorCount, state.settings.multiprocessors},
            {cudaDevAttrClockRate, 1'500'000},
            {cudaDevAttrMemoryClockRate, 5'000'000},
            {cudaDevAttrGlobalMemoryBusWidth, state.settings.bus_bits},
            {cudaDevAttrMaxGridDimX, 0x7fffffff},
            {cudaDevAttrMaxSharedMemoryPerBlock, 48 << 10},
            {cudaDevAttrMaxSharedMemoryPerBlockOptin, static_cast<int>(state.shared_memory_limit())},
            {cudaDevAttrComputeCapabilityMajor, architecture() / 10},
            {cudaDevAttrComputeCapabilityMinor, architecture() % 10}};
        if (!values.contains(attr)) unsupported("device attribute " + std::to_string(attr));
        *value = values.at(attr);
      },
      Call::inquires);
}

cudaError_t cudaDeviceSynchronize() {
  return call([&](Device& device) {
    ++device.counters.device_synchronisations;
    ++device.counters.waits;
    device.wait_for_all();
  });
}

/// Of all that a reset ends, only registered memory is modelled: tests hold nothing else at that point.
cudaError_t cudaDeviceReset() {
  return call([&](Device& device) {
    device.wait_for_all();
    device.memory.release_all(Allocation::Kind::registered);
  });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* pStream, unsigned flags) {
  return call([&](Device& device) {
    Device::Stream stream = device.make_stream((flags & cudaStreamNonBlocking) == 0);
    *pStream = stream.get();
    device.streams.emplace(*pStream, std::move(stream));
  });
}

cudaError_t cudaStreamCreate(cudaStream_t* pStream) { return cudaStreamCreateWithFlags(pStream, 0); }

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  return call(
      [&](Device& device) {
        device.unnamed_streams.push_back(device.stream(stream));
        device.streams.erase(stream);
      },
      Call::releases);
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return call([&](Device& device) {
    ++device.counters.spinning_waits;
    ++device.counters.waits;
    device.wait(Device::end_of(device.stream(stream)));
  });
}

cudaError_t cudaStreamQuery(cudaStream_t stream) {
  return call([&](Device& device) {
    const Device::Stream asked = device.stream(stream);
    require(asked->work.empty(), cudaErrorNotReady);
    // As on a card, the host now knows the work to have ended, but no pool gives up memory.
    device.memory.settle(asked->clock, device.tickets + 1);
  });
}

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode /*mode*/) {
  return call([&](Device& device) { device.stream(stream)->capture = cudaStreamCaptureStatusActive; });
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* pGraph) {
  return call([&](Device& device) {
    *pGraph = nullptr;
    const Device::Stream ended = device.find_stream(stream);
    CUgraph_st graph = std::exchange(ended->captured, {});
    require(std::exchange(ended->capture, cudaStreamCaptureStatusNone) == cudaStreamCaptureStatusActive,
            cudaErrorStreamCaptureInvalidated);
    *pGraph = new CUgraph_st(std::move(graph));
  });
}

cudaError_t cudaGraphInstantiate(cudaGraphExec_t* pGraphExec, cudaGraph_t graph,
                                 unsigned long long /*flags*/) {
  return call([&](Device&) { *pGraphExec = new CUgraphExec_st{*graph}; });
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t graphExec, cudaStream_t stream) {
  return call([&](Device& device) {
    for (const std::function<void()>& work : graphExec->work) device.enqueue(device.stream(stream), work);
  });
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  return call([&](Device&) { delete graph; }, Call::releases);
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t graphExec) {
  return call([&](Device&) { delete graphExec; }, Call::releases);
}

cudaError_t cudaStreamIsCapturing(cudaStream_t stream, cudaStreamCaptureStatus* pCaptureStatus) {
  return call([&](Device& device) {
    const auto holds_up_default = [](const auto& entry) {
      return entry.second->is_blocking && entry.second->capture != cudaStreamCaptureStatusNone;
    };
    const bool is_default = stream == nullptr || stream == cudaStreamLegacy;
    require(!is_default || std::ranges::none_of(device.streams, holds_up_default),
            cudaErrorStreamCaptureImplicit);
    *pCaptureStatus = device.find_stream(stream)->capture;
  });
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned /*flags*/) {
  return call(
      [&](Device& device) { device.enqueue(device.stream(stream), [] {}, {device.event(event).mark}); });
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned flags) {
  return call([&](Device& device) {
    auto made =
        std::make_unique<CUevent_st>(CUevent_st{current_device, {}, (flags & cudaEventBlockingSync) != 0});
    *event = made.get();
    device.events.emplace(*event, std::move(made));
  });
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  return call(
      [&](Device& device) { require(device.events.erase(event) == 1, cudaErrorInvalidResourceHandle); },
      Call::releases);
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  return call([&](Device& device) {
    const Device::Stream recorded = device.stream(stream);
    require(recorded->device == device.event(event).device, cudaErrorInvalidResourceHandle);
    device.enqueue(recorded, [] {});
    device.event(event).mark = Device::end_of(recorded);
  });
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  return call([&](Device& device) {
    device.counters.spinning_waits += device.event(event).blocks ? 0 : 1;
    ++device.counters.waits;
    device.wait(device.event(event).mark);
  });
}
