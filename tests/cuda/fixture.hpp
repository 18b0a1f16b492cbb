// The same tests run on the emulator and on a real card, and say which.
#pragma once

#include <map>
#include <set>

#include <hyperpeel/cuda.hpp>

#include "cuda_hasher.hpp"
#include "emulator/control.hpp"
#include "support/helpers.hpp"

#define ASSERT_CUDA(call) ASSERT_EQ(call, cudaSuccess)

namespace hyperpeel::testing {

inline constexpr u64 kSmallDevice = u64{1} << 20;

inline const BuildOptions kOnCpu{.backend = Backend::cpu};

inline void must(cudaError_t status) {
  if (status != cudaSuccess) throw std::runtime_error(cudaGetErrorString(status));
}

/// Exactly as long as its items, so that reading past them is a fault.
template <class T>
class DeviceArray {
 public:
  DeviceArray(std::size_t size, cudaStream_t stream) : size_(size), stream_(stream) {
    must(cudaMalloc(reinterpret_cast<void**>(&data_), size * sizeof(T)));
  }

  /// The copy is only put on the stream: whoever reads it must be ordered after that.
  DeviceArray(const std::vector<T>& items, cudaStream_t stream) : DeviceArray(items.size(), stream) {
    must(cudaMemcpyAsync(data_, items.data(), size_ * sizeof(T), cudaMemcpyHostToDevice, stream));
  }

  DeviceArray(const DeviceArray&) = delete;
  DeviceArray& operator=(const DeviceArray&) = delete;
  ~DeviceArray() { cudaFree(data_); }

  [[nodiscard]] T* data() const { return data_; }
  [[nodiscard]] cuda::Keys keys() const { return {data_, size_}; }
  [[nodiscard]] cuda::Values values() const { return {data_, size_}; }

  [[nodiscard]] std::vector<T> to_host() const {
    std::vector<T> items(size_);
    must(cudaMemcpyAsync(items.data(), data_, size_ * sizeof(T), cudaMemcpyDeviceToHost, stream_));
    must(cudaStreamSynchronize(stream_));
    return items;
  }

 private:
  T* data_ = nullptr;
  std::size_t size_;
  cudaStream_t stream_;
};

/// Strings in Arrow's layout, whose first offset is not zero.
template <class Offset>
struct DeviceStrings {
  DeviceStrings(const std::vector<std::string>& strings, cudaStream_t stream)
      : count(strings.size()), bytes(joined(strings), stream), offsets(ends(strings), stream) {}

  static std::vector<char> joined(const std::vector<std::string>& strings) {
    std::vector<char> all(3, '?');
    for (const std::string& string : strings) all.insert(all.end(), string.begin(), string.end());
    return all;
  }

  static std::vector<Offset> ends(const std::vector<std::string>& strings) {
    std::vector<Offset> all = {3};
    for (const std::string& string : strings) all.push_back(all.back() + static_cast<Offset>(string.size()));
    return all;
  }

  [[nodiscard]] cuda::Keys keys() const { return cuda::Keys::arrow(bytes.data(), offsets.data(), count); }

  std::size_t count;
  DeviceArray<char> bytes;
  DeviceArray<Offset> offsets;
};

class CountingAllocator final : public cuda::Allocator {
 public:
  void* allocate(std::size_t bytes, cudaStream_t stream) override {
    void* memory = nullptr;
    if (++calls == failing_call || bytes > largest) throw std::bad_alloc();
    must(cudaMallocAsync(&memory, bytes, stream));
    must(cudaMemsetAsync(memory, 0xff, bytes, stream));  // A pool's memory holds anything.
    live[memory] = {bytes, stream};
    streams.insert(stream);
    peak = std::max(peak, held += bytes);
    return memory;
  }

  void deallocate(void* memory, std::size_t bytes, cudaStream_t stream) noexcept override {
    EXPECT_EQ(live[memory], std::pair(bytes, stream));
    live.erase(memory);
    held -= bytes;
    cudaFreeAsync(memory, stream);
  }

  std::map<void*, std::pair<std::size_t, cudaStream_t>> live;
  std::set<cudaStream_t> streams;
  u64 held = 0;
  u64 peak = 0;
  u64 calls = 0;
  u64 failing_call = 0;
  u64 largest = ~u64{0};  ///< of the requests that it serves
};

/// A test is skipped on a machine without a GPU, unless HYPERPEEL_EXPECT_GPU is set. Any other error fails
/// it.
class OnDevice : public ::testing::Test {
 protected:
  void SetUp() override {
    emulator::configure({.reads_pageable_memory = std::getenv("EMULATOR_READS_PAGEABLE_MEMORY") != nullptr});
    emulator::set_mode(emulator::usual_mode());
    cudaDeviceProp properties{};
    const cudaError_t status = cudaGetDeviceProperties(&properties, 0);
    const bool has_no_gpu = status == cudaErrorStubLibrary || status == cudaErrorInsufficientDriver ||
                            status == cudaErrorNoDevice;
    if (has_no_gpu && std::getenv("HYPERPEEL_EXPECT_GPU") == nullptr) GTEST_SKIP() << "there is no GPU";
    ASSERT_EQ(status, cudaSuccess) << cudaGetErrorString(status);
    std::printf("running on: %s %d.%d%s\n", properties.name, properties.major, properties.minor,
                emulator::is_active() ? ", not on a GPU" : ", a real GPU");
    must(cudaStreamCreateWithFlags(&stream_, cudaStreamNonBlocking));
  }

  void TearDown() override {
    EXPECT_EQ(emulator::fault(), "");
    emulator::configure({});
    if (stream_ != nullptr) cudaStreamDestroy(stream_);
    EXPECT_EQ(emulator::leaks(), "");
  }

  /// Makes hashers on the test's stream. With `memory` 0, the device's budget is the default.
  [[nodiscard]] GpuHasherFactory on_stream(u64 memory = 0) const {
    return [memory, stream = stream_](const HasherSetup& setup) {
      return make_cuda_hasher(setup, {.memory = memory}, stream);
    };
  }

  cudaStream_t stream_ = nullptr;
};

/// For what needs the emulator's dials or counters.
class OnEmulator : public OnDevice {
 protected:
  void SetUp() override {
    if (!emulator::is_active()) GTEST_SKIP() << "this needs the emulator";
    OnDevice::SetUp();
    emulator::configure({});
    emulator::set_mode({});
  }

  /// Expects the stream's work to fault, and recovers.
  void expect_fault(const std::string& cause) {
    EXPECT_NE(cudaStreamSynchronize(stream_), cudaSuccess);
    EXPECT_THAT(emulator::fault(), ::testing::HasSubstr(cause));
    emulator::configure({});
    cudaGetLastError();
  }
};

}  // namespace hyperpeel::testing
