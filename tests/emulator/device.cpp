#include "emulator/device.hpp"

#include <cstdio>
#include <cstdlib>
#include <ctime>

namespace emulator {
namespace {

/// Runs after the destructors of static objects, which may free device memory.
__attribute__((destructor)) void refuse_leaks() {
  if (const std::string held = leaks(); !held.empty()) {
    std::fprintf(stderr, "emulator: the program leaked %s\n", held.c_str());
    std::_Exit(70);
  }
}

u64 from_environment(const char* name) {
  const char* text = std::getenv(name);
  return text != nullptr ? std::stoull(text) : 0;
}

thread_local double seconds_in_calls = 0;

double thread_seconds() {
  timespec time{};
  ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

}  // namespace

extern "C" {
/// The device that is current in a new thread, which gives that device no context. Python tests set it.
int emulator_first_device = 0;
}

thread_local int current_device = emulator_first_device;

cudaError_t& last_error() {
  thread_local cudaError_t error = cudaSuccess;
  return error;
}

Device& Device::instance() {
  static Device& device =
      *new Device{.settings = {.failing_call = from_environment("EMULATOR_FAILING_CALL")}};
  return device;
}

void Device::use_context() { counters.contexts |= u64{1} << current_device; }

Device::Stream Device::make_stream(bool is_blocking) {
  use_context();
  return std::make_shared<CUstream_st>(CUstream_st{++tickets, current_device, is_blocking});
}

Device::Stream Device::stream(cudaStream_t handle) {
  Stream found = find_stream(handle);
  if (handle == nullptr || handle == cudaStreamLegacy) ++counters.default_stream_uses;
  if (found->capture == cudaStreamCaptureStatusNone) return found;
  found->capture = cudaStreamCaptureStatusInvalidated;
  throw Refusal{cudaErrorStreamCaptureUnsupported};
}

Device::Stream Device::find_stream(cudaStream_t handle) {
  if (handle == nullptr || handle == cudaStreamLegacy) {
    use_context();
    Stream& stream = default_streams[current_device];
    return stream ? stream : stream = make_stream(true);
  }
  if (handle == cudaStreamPerThread) {
    thread_local const Stream stream = unnamed_streams.emplace_back(make_stream(true));
    return stream;
  }
  require(streams.contains(handle), cudaErrorInvalidResourceHandle);
  return streams.at(handle);
}

CUevent_st& Device::event(cudaEvent_t handle) const {
  require(events.contains(handle), cudaErrorInvalidResourceHandle);
  return *handle;
}

void Device::enqueue(const Stream& stream, std::function<void()> work, std::vector<Mark> before) {
  const Stream legacy = default_streams[stream->device];
  if (stream == legacy) {
    for (const auto& [handle, other] : streams) {
      if (other->is_blocking) before.push_back(end_of(other));
    }
    for (const Stream& other : unnamed_streams) {
      if (other->is_blocking) before.push_back(end_of(other));
    }
  } else if (legacy && stream->is_blocking) {
    before.push_back(end_of(legacy));
  }
  for (const Mark& mark : before) stream->clock.merge(mark.clock);
  ++stream->clock.counts[stream->number];
  stream->work.emplace_back([this, before, operation = Operation{++tickets, stream->number, stream->clock},
                             work = std::move(work)] {
    for (const Mark& mark : before) run_to(mark);
    memory.begin(operation);
    work();
  });
  if (mode.is_eager) run_to(end_of(stream));
}

void Device::wait(const Mark& mark) {
  run_to(mark);
  memory.settle(mark.clock, tickets + 1);
  for (CUmemPoolHandle_st& pool : pools) {
    std::erase_if(pool.pending, [&](const auto& freed) { return mark.clock.covers(freed.first); });
    pool.trim_to(pool.threshold);
  }
}

void Device::run_to(const Mark& mark) {
  while (mark.stream && mark.stream->done < mark.position) {
    const std::function<void()> work = std::move(mark.stream->work.front());
    mark.stream->work.pop_front();
    ++mark.stream->done;
    try {
      work();
    } catch (const Fault& found) {
      if (fault.code != cudaSuccess) continue;
      fault = found;
      std::fprintf(stderr, "emulator: %s\n", found.message.c_str());
    }
  }
}

void Device::wait_for_all() {
  for (const auto& [handle, stream] : streams) wait(end_of(stream));
  for (const auto& [index, stream] : default_streams) {
    if (stream) wait(end_of(stream));
  }
  for (const Stream& stream : unnamed_streams) wait(end_of(stream));
  std::erase_if(unnamed_streams, [](const Stream& stream) { return stream.use_count() == 1; });
}

u64 Device::free_memory(int device) const {
  u64 taken = memory.held(Allocation::Kind::device, device).first + taken_by_others;
  for (const CUmemPoolHandle_st& pool : pools) taken += pool.device == device ? pool.reserved - pool.used : 0;
  return settings.memory - std::min(settings.memory, taken);
}

cudaError_t call(const std::function<void(Device&)>& body, Call kind) {
  const double start = thread_seconds();
  Device& device = Device::instance();
  const std::lock_guard lock(device.mutex);
  cudaError_t status =
      ++device.counters.calls == device.settings.failing_call ? cudaErrorUnknown : device.fault.code;
  if (device.settings.devices == 0) status = cudaErrorNoDevice;
  if (!device.settings.has_driver) status = cudaErrorInsufficientDriver;
  if (kind != Call::inquires) {
    device.use_context();
    device.counters.used_devices |= u64{1} << current_device;
  }
  try {
    if (status == cudaSuccess || kind == Call::releases) body(device);
  } catch (const Refusal& refusal) {
    status = refusal.code;
  }
  if (status == cudaSuccess) status = device.fault.code;
  if (status != cudaSuccess) last_error() = status;
  seconds_in_calls += thread_seconds() - start;
  return status;
}

bool is_active() { return true; }

void configure(const Settings& settings) {
  Device& device = Device::instance();
  const std::lock_guard lock(device.mutex);
  device.wait_for_all();
  for (CUmemPoolHandle_st& pool : device.pools) pool.trim_to(0);
  device.settings = settings;
  device.counters = {.peak_memory = device.memory.held(Allocation::Kind::device).first};
  for (int index = 0; index < settings.devices; ++index) {
    const auto is_here = [&](const auto& entry) { return entry.second->device == index; };
    if (device.memory.held(Allocation::Kind::device, index).second != 0 ||
        std::ranges::any_of(device.streams, is_here))
      device.counters.contexts |= u64{1} << index;
  }
  device.taken_by_others = 0;
  device.opted_in.clear();
  device.fault = {cudaSuccess, ""};
}

Mode usual_mode() {
  return {from_environment("EMULATOR_EAGER") != 0, from_environment("EMULATOR_SEED"),
          from_environment("EMULATOR_IGNORES_RACES") == 0};
}

void set_mode(const Mode& mode) {
  const std::lock_guard lock(Device::instance().mutex);
  Device::instance().mode = mode;
}

void fail_call(u64 call) {
  const std::lock_guard lock(Device::instance().mutex);
  Device::instance().settings.failing_call = call;
}

void take_memory_but(u64 bytes) {
  Device& device = Device::instance();
  const std::lock_guard lock(device.mutex);
  for (CUmemPoolHandle_st& pool : device.pools) {
    pool.pending.clear();
    pool.trim_to(0);
  }
  const u64 free = device.free_memory(current_device);
  device.taken_by_others += free - std::min(free, bytes);
}

double seconds_inside() { return seconds_in_calls; }

Counters counters() {
  const std::lock_guard lock(Device::instance().mutex);
  Counters now = Device::instance().counters;
  for (const CUmemPoolHandle_st& pool : Device::instance().pools)
    now.pooled_bytes += pool.reserved - pool.used;
  return now;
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
  list(std::max<u64>(device.memory.held(Allocation::Kind::registered).second, 1) - 1, " registered blocks");
  list(device.streams.size(), " streams");
  list(device.events.size(), " events");
  return held;
}

}  // namespace emulator
