#include "emulator/device.hpp"

#include <cstdio>
#include <cstdlib>

namespace emulator {
namespace {

/// Runs after the destructors of static objects, which may free device memory.
__attribute__((destructor)) void refuse_leaks() {
  if (const std::string held = leaks(); !held.empty()) {
    std::fprintf(stderr, "emulator: the program leaked %s\n", held.c_str());
    std::_Exit(70);
  }
}

}  // namespace

thread_local int current_device = 0;

cudaError_t& last_error() {
  thread_local cudaError_t error = cudaSuccess;
  return error;
}

Device& Device::instance() {
  static Device& device = *new Device;
  return device;
}

Device::Stream Device::stream(cudaStream_t handle) {
  const auto make = [] { return std::make_shared<CUstream_st>(CUstream_st{current_device, true, {}}); };
  if (handle == nullptr || handle == cudaStreamLegacy) {
    ++counters.default_stream_uses;
    Stream& stream = default_streams[current_device];
    return stream ? stream : stream = make();
  }
  if (handle == cudaStreamPerThread) {
    thread_local const Stream stream = thread_streams.emplace_back(make());
    return stream;
  }
  require(streams.contains(handle), cudaErrorInvalidResourceHandle);
  return streams.at(handle);
}

CUevent_st& Device::event(cudaEvent_t handle) const {
  require(events.contains(handle), cudaErrorInvalidResourceHandle);
  return *handle;
}

void Device::enqueue(const Stream& stream, std::function<void()> work) {
  std::vector<Mark> before;
  const Stream legacy = default_streams[stream->device];
  if (stream == legacy) {
    for (const auto& [handle, other] : streams) {
      if (other->is_blocking) before.push_back(end_of(other));
    }
    for (const Stream& other : thread_streams) before.push_back(end_of(other));
  } else if (legacy && stream->is_blocking) {
    before.push_back(end_of(legacy));
  }
  stream->work.emplace_back([before, work = std::move(work)] {
    for (const Mark& mark : before) wait(mark);
    work();
  });
}

void Device::wait(const Mark& mark) {
  while (mark.stream && mark.stream->done < mark.position) {
    const std::function<void()> work = std::move(mark.stream->work.front());
    mark.stream->work.pop_front();
    ++mark.stream->done;
    try {
      work();
    } catch (const Fault& found) {
      if (instance().fault.code != cudaSuccess) continue;
      instance().fault = found;
      std::fprintf(stderr, "emulator: %s\n", found.message.c_str());
    }
  }
}

void Device::wait_for_all() {
  for (const auto& [handle, stream] : streams) wait(end_of(stream));
  for (const auto& [index, stream] : default_streams) {
    if (stream) wait(end_of(stream));
  }
  for (const Stream& stream : thread_streams) wait(end_of(stream));
}

cudaError_t call(const std::function<void(Device&)>& body, Call kind) {
  Device& device = Device::instance();
  const std::lock_guard lock(device.mutex);
  cudaError_t status =
      ++device.counters.calls == device.settings.failing_call ? cudaErrorUnknown : device.fault.code;
  if (device.settings.devices == 0) status = cudaErrorNoDevice;
  try {
    if (status == cudaSuccess || kind == Call::releases) body(device);
  } catch (const Refusal& refusal) {
    status = refusal.code;
  }
  if (status == cudaSuccess) status = device.fault.code;
  if (status != cudaSuccess) last_error() = status;
  return status;
}

bool is_active() { return true; }

void configure(const Settings& settings) {
  Device& device = Device::instance();
  const std::lock_guard lock(device.mutex);
  device.wait_for_all();
  device.settings = settings;
  device.counters = {.peak_memory = device.memory.held(Allocation::Kind::device).first};
  device.fault = {cudaSuccess, ""};
}

Counters counters() {
  const std::lock_guard lock(Device::instance().mutex);
  return Device::instance().counters;
}

std::string fault() {
  const std::lock_guard lock(Device::instance().mutex);
  return Device::instance().fault.message;
}

std::string leaks() {
  Device& device = Device::instance();
  const std::lock_guard lock(device.mutex);
  std::string held;
  const auto list = [&](u64 count, const char* what) {
    if (count != 0) held += (held.empty() ? "" : ", ") + std::to_string(count) + what;
  };
  list(device.memory.held(Allocation::Kind::device).second, " device allocations");
  list(device.memory.held(Allocation::Kind::pinned).second, " pinned allocations");
  list(device.streams.size(), " streams");
  list(device.events.size(), " events");
  return held;
}

}  // namespace emulator
