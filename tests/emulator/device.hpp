// The state behind the runtime's entry points. Unless the mode is eager, work on a stream is put off until
// something waits for it, and then only as much runs as that wait demands.
#pragma once

#include <deque>
#include <memory>
#include <mutex>

#include "emulator/control.hpp"
#include "emulator/kernel.hpp"

// The runtime's headers leave these types for it to define.
struct CUgraph_st {
  std::vector<std::function<void()>> work;
};

struct CUgraphExec_st : CUgraph_st {};

/// A pool's memory never fragments.
struct CUmemPoolHandle_st {
  int device = 0;
  emulator::u64 threshold = 0;  ///< When the host waits, the pool gives up what it can beyond this.
  emulator::u64 reserved = 0;
  emulator::u64 used = 0;
  /// The frees that the host has not waited for, and their bytes, which the pool cannot give up yet.
  std::vector<std::pair<emulator::Clock, emulator::u64>> pending{};

  void trim_to(emulator::u64 kept) {
    emulator::u64 held = used;
    for (const auto& [clock, bytes] : pending) held += bytes;
    reserved = std::min(reserved, std::max(kept, held));
  }
};

struct CUstream_st {
  emulator::u64 number = 0;
  int device = 0;
  bool is_blocking = true;  ///< whether it is ordered with the default stream
  cudaStreamCaptureStatus capture = cudaStreamCaptureStatusNone;
  std::deque<std::function<void()>> work{};
  emulator::u64 done = 0;
  emulator::Clock clock{};  ///< of its last operation
  CUgraph_st captured{};
};

namespace emulator {

/// A point in a stream.
struct Mark {
  std::shared_ptr<CUstream_st> stream;
  u64 position = 0;
  Clock clock;
};

}  // namespace emulator

struct CUevent_st {
  int device = 0;
  emulator::Mark mark;
  bool blocks = false;  ///< whether a thread that waits for it sleeps
};

namespace emulator {

/// An error that the runtime reports at once, and that does not last.
struct Refusal {
  cudaError_t code;
};

inline void require(bool holds, cudaError_t code = cudaErrorInvalidValue) {
  if (!holds) throw Refusal{code};
}

struct Device {
  using Stream = std::shared_ptr<CUstream_st>;

  /// It is never destroyed, as static destructors may still call the runtime.
  static Device& instance();

  /// As every call that needs one does, it makes a context on the current device.
  void use_context();

  Stream make_stream(bool is_blocking);
  Stream find_stream(cudaStream_t handle);
  /// Returns a stream that is to be given work or waited for. Only launches are recorded in a graph, so
  /// either spoils a capture.
  Stream stream(cudaStream_t handle);
  CUevent_st& event(cudaEvent_t handle) const;

  /// The work follows all that the stream holds, and the marks `before`.
  void enqueue(const Stream& stream, std::function<void()> work, std::vector<Mark> before = {});
  static Mark end_of(const Stream& stream) {
    return {stream, stream->done + stream->work.size(), stream->clock};
  }

  /// For the host.
  void wait(const Mark& mark);
  void wait_for_all();
  void run_to(const Mark& mark);

  [[nodiscard]] u64 free_memory(int device) const;

  /// Returns the most shared memory that a block can have, if its kernel opts in.
  [[nodiscard]] u64 shared_memory_limit() const;

  std::recursive_mutex mutex{};
  Settings settings;
  Mode mode = usual_mode();
  Counters counters{};
  u64 tickets = 0;
  u64 taken_by_others = 0;
  Fault fault{cudaSuccess, ""};
  Memory memory{};
  std::map<cudaStream_t, Stream> streams{};  // those that the program made
  std::map<int, Stream> default_streams{};
  std::vector<Stream> unnamed_streams{};  // those of threads, and those destroyed but not yet waited for
  std::deque<CUmemPoolHandle_st> pools{{0}, {1}};  // The first are the devices' default pools.
  std::map<u64, CUmemPoolHandle_st*> pool_of{};    // By the address of an allocation.
  /// The dynamic shared memory that each kernel has opted in to, on each device.
  std::map<std::pair<const Kernel*, int>, u64> opted_in{};
  std::map<cudaEvent_t, std::unique_ptr<CUevent_st>> events{};
};

extern thread_local int current_device;

/// The highest that the program has PTX for, such as 75.
int architecture();

/// Returns the driver's function of this name that lists or loads kernels, or null if there is none.
void* find_loading_function(std::string_view name);

/// Any call but one that `inquires` makes a context on the current device, as the real runtime may.
enum class Call : std::uint8_t { ordinary, releases, inquires };

/// Runs the body of an entry point: under the lock, counted, and with its errors turned into a status.
cudaError_t call(const std::function<void(Device&)>& body, Call kind = Call::ordinary);

/// The calling thread's last error.
cudaError_t& last_error();

}  // namespace emulator
