#include "runtime.hpp"

// NVTX is a package of its own in some distributions of the toolkit, and only profilers need it.
#if __has_include(<nvtx3/nvToolsExt.h>)
#include <nvtx3/nvToolsExt.h>
#define HYPERPEEL_HAS_NVTX
#endif

#include "driver_api.hpp"
#include "support/machine.hpp"
#include "support/thread_pool.hpp"

namespace hyperpeel::detail {

void check(cudaError_t status, const char* doing) {
  if (succeeded(status)) return;
  throw DeviceError("CUDA failed while " + std::string(doing) + ": " + cudaGetErrorString(status));
}

bool succeeded(cudaError_t status) noexcept {
  if (status != cudaSuccess) cudaGetLastError();
  return status == cudaSuccess;
}

int count_devices() {
  int count = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaErrorInsufficientDriver || status == cudaErrorStubLibrary) {
    succeeded(status);
    throw DeviceError("no GPU: the NVIDIA driver is missing, or too old for this CUDA runtime");
  }
  if (status == cudaErrorNoDevice) {
    succeeded(status);
    throw DeviceError("no GPU: no CUDA device was found");
  }
  check(status, "looking for a GPU");
  return count;
}

int choose_device(std::optional<int> wanted) {
  const int devices = count_devices();
  if (!wanted) check(cudaGetDevice(&wanted.emplace()), "finding the current device");
  if (*wanted >= 0 && *wanted < devices) return *wanted;
  throw UsageError("there is no CUDA device " + std::to_string(*wanted) + " among " +
                   std::to_string(devices));
}

bool reads_host_memory(int device) {
  int reads = 0;
  check(cudaDeviceGetAttribute(&reads, cudaDevAttrPageableMemoryAccess, device), "asking about host memory");
  return reads != 0;
}

DeviceGuard::DeviceGuard(int device) {
  cudaGetLastError();
  check(enter(device), "selecting the device");
}

DeviceGuard::DeviceGuard(int device, std::nothrow_t /*unused*/) noexcept { succeeded(enter(device)); }

cudaError_t DeviceGuard::enter(int device) noexcept {
  int current = 0;
  cudaError_t status = cudaGetDevice(&current);
  if (status != cudaSuccess || current == device) return status;
  status = cudaSetDevice(device);
  if (status == cudaSuccess && !is_pool_thread() && has_context(current)) previous_ = current;
  return status;
}

DeviceGuard::~DeviceGuard() {
  if (previous_) succeeded(cudaSetDevice(*previous_));
}

#ifdef HYPERPEEL_HAS_NVTX
StageRange::StageRange(const char* name) { nvtxRangePushA(name); }
StageRange::~StageRange() { nvtxRangePop(); }
#else
StageRange::StageRange(const char* /*name*/) {}
StageRange::~StageRange() = default;
#endif

Stream make_stream() {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "creating a stream");
  return Stream(stream);
}

Event make_event() {
  cudaEvent_t event = nullptr;
  check(cudaEventCreateWithFlags(&event, cudaEventDisableTiming | cudaEventBlockingSync),
        "creating an event");
  return Event(event);
}

void record(const Event& event, cudaStream_t stream) {
  check(cudaEventRecord(event.get(), stream), "recording an event");
}

void follow(cudaStream_t stream, const Event& event) {
  check(cudaStreamWaitEvent(stream, event.get(), 0), "ordering streams");
}

void wait_for(const Event& event) { check(cudaEventSynchronize(event.get()), "waiting for the device"); }

void wait_for(cudaStream_t stream) {
  const cudaError_t status = cudaStreamQuery(stream);
  if (status != cudaErrorNotReady) return check(status, "waiting for the device");
  succeeded(status);
  const Event done = make_event();
  record(done, stream);
  wait_for(done);
}

void drain(cudaStream_t stream) noexcept {
  if (!succeeded(cudaStreamQuery(stream))) succeeded(cudaStreamSynchronize(stream));
}

void follow(cudaStream_t stream, cudaStream_t earlier) {
  const Event ready = make_event();
  record(ready, earlier);
  follow(stream, ready);
}

void refuse_capture(cudaStream_t stream) {
  cudaStreamCaptureStatus capture = cudaStreamCaptureStatusNone;
  const cudaError_t status = cudaStreamIsCapturing(stream, &capture);
  // The default stream gives this error while a stream that it waits for is being captured.
  if (status == cudaErrorStreamCaptureImplicit || capture != cudaStreamCaptureStatusNone) {
    succeeded(status);
    throw UsageError(
        "the stream is being captured into a CUDA graph, and this call must wait for the device: make it "
        "before the capture begins, or after it ends");
  }
  check(status, "examining the stream");
}

Context::Context(const cuda::Resources& resources, std::optional<cudaStream_t> stream, AtEnd at_end)
    : device_(choose_device(resources.device)),
      allocator_(resources.allocator),
      at_end_(at_end),
      memory_(resources.memory) {
  const DeviceGuard guard(device_);
  if (stream) refuse_capture(*stream);
  load_kernels(device_);
  pool_ = MemoryPool(device_);
  // cudaStreamPerThread is another stream on each thread, and a build has several threads.
  follows_thread_ = stream == cudaStreamPerThread;
  if (!stream || follows_thread_) own_stream_ = make_stream();
  stream_ = own_stream_ ? own_stream_.get() : stream.value_or(nullptr);
}

Context::~Context() {
  const DeviceGuard guard(device_, std::nothrow);
  if (at_end_ == AtEnd::return_memory) return_excess_memory();
  own_stream_.reset();
}

void Context::return_excess_memory() const noexcept {
  const DeviceGuard guard(device_, std::nothrow);
  if (pool_.keeps_too_much()) succeeded(cudaStreamSynchronize(callers_stream()));
}

u64 Context::budget() const {
  if (memory_ != 0) return memory_;
  std::size_t free = 0;
  std::size_t total = 0;
  check(cudaMemGetInfo(&free, &total), "asking about free memory");
  // The caller's allocator may be a pool that owns all the memory that looks taken.
  return allocator_ != nullptr ? total / 2 : (free + pool_.idle_bytes()) / 8 * 7;
}

void Context::follow_caller() const {
  if (follows_thread_) follow(stream_, cudaStreamPerThread);
}

void Context::precede_caller() const noexcept try {
  if (follows_thread_) follow(cudaStreamPerThread, stream_);
} catch (...) {
  succeeded(cudaStreamSynchronize(stream_));
}

void* Context::try_to_allocate(std::size_t bytes) const {
  void* memory = nullptr;
  if (allocator_ == nullptr) {
    const cudaError_t status = pool_.allocate(&memory, bytes, callers_stream());
    if (status != cudaErrorMemoryAllocation) check(status, "allocating device memory");
    return succeeded(status) ? memory : nullptr;
  }
  try {
    memory = allocator_->allocate(bytes, callers_stream());
  } catch (const std::bad_alloc&) {
    memory = nullptr;
  }
  cudaGetLastError();  // The caller's pool may have met an error, and coped with it.
  return memory;
}

void Context::download(void* host, const void* device, std::size_t bytes) const {
  check(cudaMemcpyAsync(host, device, bytes, cudaMemcpyDeviceToHost, stream_), "copying from the device");
  wait();
}

void Context::check_readable(const Column& column, const char* what) const {
  if (column.size == 0 || column.form == Form::counting) return;
  if (column.validity.bits != nullptr)
    check_reachable(column.validity.bits + column.validity.first / 8,
                    "validity bits of the " + std::string(what));
  if (column.form == Form::rows) {
    for (unsigned i = 0; i < column.encoded_type.columns(); ++i)
      check_readable(column.part(i), (what + (" in " + describe_column(i))).c_str());
    return;
  }
  if (reinterpret_cast<std::uintptr_t>(column.data) % column.width != 0 ||
      column.stride % column.width != 0) {
    throw UsageError("the " + std::string(what) + " are not aligned to their own size");
  }
  check_reachable(column.data, what);
  // If there are no bytes, the kernels report any string that is not empty as a bad offset.
  if (column.form == Form::offsets && column.offsets.bytes != nullptr)
    check_reachable(column.offsets.bytes, "bytes of the " + std::string(what));
}

void Context::check_reachable(const void* pointer, const std::string& what) const {
  cudaPointerAttributes attributes{};
  check(cudaPointerGetAttributes(&attributes, pointer), "examining a pointer");
  if (attributes.type == cudaMemoryTypeUnregistered && !reads_host_memory(device_))
    throw UsageError("the " + what + " are in host memory, not on a device");
  if (attributes.type == cudaMemoryTypeDevice && attributes.device != device_) {
    throw UsageError("the " + what + " are on device " + std::to_string(attributes.device) +
                     ", but the work is on device " + std::to_string(device_));
  }
}

// This constructor delegates, so that the destructor frees the memory if ordering the streams fails.
DeviceBuffer::DeviceBuffer(const Context& context, std::size_t bytes) : DeviceBuffer() {
  context_ = &context;
  size_ = std::max<std::size_t>(bytes, 1);  // An allocator may answer a request for nothing with null.
  data_ = context.try_to_allocate(size_);
  // Our pool's idle memory may be too scattered for this request, and no other allocator can use it.
  if (data_ == nullptr && context.pool_.idle_bytes() != 0) {
    check(cudaStreamSynchronize(context.callers_stream()), "waiting for the device");
    context.pool_.trim();
    data_ = context.try_to_allocate(size_);
  }
  if (data_ == nullptr) throw OutOfDeviceMemory("out of device memory, asking for " + format_size(size_));
  context.follow_caller();
}

DeviceBuffer DeviceBuffer::copy_of(const Context& context, std::span<const std::byte> bytes) {
  DeviceBuffer copy(context, bytes.size());
  check(cudaMemcpyAsync(copy.data_, bytes.data(), bytes.size(), cudaMemcpyHostToDevice, context.stream()),
        "copying to the device");
  return copy;
}

DeviceBuffer::~DeviceBuffer() {
  if (data_ == nullptr) return;
  const DeviceGuard guard(context_->device(), std::nothrow);
  context_->precede_caller();
  if (context_->allocator_ != nullptr) {
    context_->allocator_->deallocate(data_, size_, context_->callers_stream());
  } else {
    context_->pool_.free(data_, context_->callers_stream());
  }
}

}  // namespace hyperpeel::detail
