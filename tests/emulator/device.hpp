// The state behind the runtime's entry points. Work on a stream is put off until something waits for it, and
// then only as much runs as that wait demands: a missing wait gives a wrong result every time.
#pragma once

#include <deque>
#include <memory>
#include <mutex>

#include "emulator/control.hpp"
#include "emulator/kernel.hpp"

// The runtime's headers leave these two for it to define.
struct CUstream_st {
  int device = 0;
  bool is_blocking = true;  ///< whether it is ordered with the default stream
  std::deque<std::function<void()>> work;
  emulator::u64 done = 0;
};

namespace emulator {

/// A point in a stream.
struct Mark {
  std::shared_ptr<CUstream_st> stream;
  u64 position = 0;
};

}  // namespace emulator

struct CUevent_st {
  int device = 0;
  emulator::Mark mark;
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

  Stream stream(cudaStream_t handle);
  CUevent_st& event(cudaEvent_t handle) const;

  void enqueue(const Stream& stream, std::function<void()> work);
  static Mark end_of(const Stream& stream) { return {stream, stream->done + stream->work.size()}; }
  static void wait(const Mark& mark);
  void wait_for_all();

  std::recursive_mutex mutex;
  Settings settings;
  Counters counters;
  Fault fault{cudaSuccess, ""};
  Memory memory;
  std::map<cudaStream_t, Stream> streams;  // those that the program made
  std::map<int, Stream> default_streams;
  std::vector<Stream> thread_streams;
  std::map<cudaEvent_t, std::unique_ptr<CUevent_st>> events;
};

extern thread_local int current_device;

enum class Call : std::uint8_t { ordinary, releases };

/// Runs the body of an entry point: under the lock, counted, and with its errors turned into a status.
cudaError_t call(const std::function<void(Device&)>& body, Call kind = Call::ordinary);

/// The calling thread's last error.
cudaError_t& last_error();

}  // namespace emulator
