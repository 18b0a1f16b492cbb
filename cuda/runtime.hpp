// Wraps the CUDA runtime, with owners for its resources and exceptions for its errors.
#pragma once

#include <hyperpeel/cuda.hpp>

namespace hyperpeel::detail {

/// Throws DeviceError if a call has failed. It first clears the error, which CUB would otherwise report again
/// as its own.
void check(cudaError_t status, const char* doing);

/// Returns whether a call succeeded, and clears its error if not. It serves destructors, and for calls
/// whose failure has a fallback.
bool succeeded(cudaError_t status) noexcept;

/// A DeviceGuard makes a device current for a scope. It restores the earlier device only on the caller's
/// threads, and only if that device has a context, because selecting it would make one, of hundreds of
/// megabytes.
class DeviceGuard {
 public:
  /// This constructor also clears any error that the caller has left, which a launch would report as its own.
  explicit DeviceGuard(int device);
  DeviceGuard(int device, std::nothrow_t) noexcept;
  DeviceGuard(const DeviceGuard&) = delete;
  DeviceGuard& operator=(const DeviceGuard&) = delete;
  ~DeviceGuard();

 private:
  cudaError_t enter(int device) noexcept;

  std::optional<int> previous_;
};

/// A StageRange names a stage of the build in a profiler's timeline.
class StageRange {
 public:
  explicit StageRange(const char* name);
  StageRange(const StageRange&) = delete;
  StageRange& operator=(const StageRange&) = delete;
  ~StageRange();
};

struct Destroy {
  void operator()(cudaStream_t stream) const noexcept { succeeded(cudaStreamDestroy(stream)); }
  void operator()(cudaEvent_t event) const noexcept { succeeded(cudaEventDestroy(event)); }
};

using Stream = std::unique_ptr<std::remove_pointer_t<cudaStream_t>, Destroy>;
using Event = std::unique_ptr<std::remove_pointer_t<cudaEvent_t>, Destroy>;

/// Returns a stream that does not wait for the default stream.
Stream make_stream();
Event make_event();

void record(const Event& event, cudaStream_t stream);

/// Orders the stream's later work after the event.
void follow(cudaStream_t stream, const Event& event);

/// Waits for an event, or for a stream, with the thread asleep. cudaStreamSynchronize would spin on a core
/// that could solve a shard.
void wait_for(const Event& event);
void wait_for(cudaStream_t stream);

/// Waits for a stream that may still have work, in a destructor.
void drain(cudaStream_t stream) noexcept;

/// Orders the later work of one stream after what another holds now.
void follow(cudaStream_t stream, cudaStream_t earlier);

/// Throws UsageError if the stream is being captured into a graph, where nothing can be waited for. The
/// capture stays valid.
void refuse_capture(cudaStream_t stream);

/// The library's pool of memory on one device, which keeps a bounded amount from one build to the next. On a
/// device without pools, it stands for cudaMalloc.
class MemoryPool {
 public:
  MemoryPool() = default;
  /// The device must be current, here and in every call.
  explicit MemoryPool(int device);

  [[nodiscard]] cudaError_t allocate(void** memory, std::size_t bytes, cudaStream_t stream) const noexcept;
  void free(void* memory, cudaStream_t stream) const noexcept;

  [[nodiscard]] u64 idle_bytes() const noexcept;
  /// Returns whether the pool is beyond its bound, as it stays until the host next waits for a free.
  [[nodiscard]] bool keeps_too_much() const noexcept;
  /// Gives the driver all the idle memory whose frees the host has waited for.
  void trim() const noexcept;

 private:
  cudaMemPool_t pool_ = nullptr;
};

/// A Context says on which device and stream work runs, and how much memory it may use. Its owner makes the
/// device current around any use.
class Context {
 public:
  /// AtEnd says whether the destructor may wait for the stream, so that other libraries can have at once what
  /// the pool does not keep.
  enum class AtEnd : u8 { return_memory, never_wait };

  /// Without a `stream`, it makes one of its own. Throws DeviceError if there is no GPU that can run our
  /// kernels.
  Context(const cuda::Resources& resources, std::optional<cudaStream_t> stream,
          AtEnd at_end = AtEnd::return_memory);
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context();

  [[nodiscard]] int device() const { return device_; }
  [[nodiscard]] cudaStream_t stream() const { return stream_; }

  /// Returns Resources::memory, or the default for it. The device must be current.
  [[nodiscard]] u64 budget() const;

  /// Returns the stream that the caller gave, or stream() if it gave none. Memory is allocated and freed on
  /// it, because an allocator such as RMM's pool keeps the handle, and would use it after a stream of ours
  /// had been destroyed.
  [[nodiscard]] cudaStream_t callers_stream() const {
    return follows_thread_ ? cudaStreamPerThread : stream_;
  }

  /// Orders stream() after what the caller's stream holds now, if the two are not the same.
  void follow_caller() const;

  void wait() const { wait_for(stream_); }

  /// Waits for the stream's frees if the pool holds more than it may keep, so that it gives that back.
  void return_excess_memory() const noexcept;

  /// Copies device memory to the host, and waits for the stream.
  void download(void* host, const void* device, std::size_t bytes) const;

  /// Throws UsageError unless a kernel can read this column.
  void check_readable(const Column& column, const char* what) const;

 private:
  friend class DeviceBuffer;

  /// Returns null if there is no room.
  [[nodiscard]] void* try_to_allocate(std::size_t bytes) const;

  /// Orders the caller's stream after what stream() holds now, if the two are not the same.
  void precede_caller() const noexcept;

  void check_reachable(const void* pointer, const std::string& what) const;

  int device_ = 0;
  Stream own_stream_;
  cudaStream_t stream_ = nullptr;
  cuda::Allocator* allocator_;
  AtEnd at_end_;
  bool follows_thread_ = false;
  MemoryPool pool_;
  u64 memory_;
};

/// OutOfDeviceMemory says that an allocation failed, though a smaller one might succeed.
class OutOfDeviceMemory : public DeviceError {
 public:
  using DeviceError::DeviceError;
};

/// A DeviceBuffer owns device memory, which is allocated and freed in the order of its context's stream.
class DeviceBuffer {
 public:
  DeviceBuffer() = default;
  /// Allocates the memory, and orders the context's stream after the caller's. Throws OutOfDeviceMemory.
  DeviceBuffer(const Context& context, std::size_t bytes);
  /// Returns a buffer with these bytes of the host, whose copy is only put on the context's stream.
  static DeviceBuffer copy_of(const Context& context, std::span<const std::byte> bytes);
  DeviceBuffer(DeviceBuffer&& other) noexcept { swap(other); }
  DeviceBuffer& operator=(DeviceBuffer&& other) noexcept {
    swap(other);
    return *this;
  }
  ~DeviceBuffer();

  template <class T>
  [[nodiscard]] T* as() const {
    return static_cast<T*>(data_);
  }

  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  void swap(DeviceBuffer& other) noexcept {
    std::swap(context_, other.context_);
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
  }

  const Context* context_ = nullptr;
  void* data_ = nullptr;
  std::size_t size_ = 0;
};

/// Returns the number of GPUs. If there is none, it throws DeviceError with the reason.
int count_devices();

/// Returns the device that is wanted, or else the current one. Throws UsageError if there is no such device.
int choose_device(std::optional<int> wanted);

/// Loads our kernels, CUB's included, on the current device, whose index is `device`. Throws DeviceError if
/// it cannot run them.
void load_kernels(int device);

/// Returns whether the device's kernels can read any memory of the process, as with a coherent link or HMM.
bool reads_host_memory(int device);

}  // namespace hyperpeel::detail
