// The emulator on its own: that it computes rightly, and that it is as unforgiving as it claims.
#include "cuda/fixture.hpp"
#include "cuda/test_kernels.hpp"

namespace hyperpeel::testing {
namespace {

TEST_F(OnDevice, CubAgreesWithTheStandardLibrary) {
  for (const int count : {1, 33, 2304, 2305, 30'001}) {
    std::vector<u32> items;
    for (const u64 word : random_keys(count)) items.push_back(static_cast<u32>(mix(word % count)));
    const DeviceArray<u32> in(items, stream_);
    const DeviceArray<u32> sorted(count, stream_);
    const DeviceArray<u32> out(count, stream_);
    const DeviceArray<int> kept(1, stream_);

    cub_scan(in.data(), out.data(), count, stream_);
    std::vector<u32> sums(count);
    std::exclusive_scan(items.begin(), items.end(), sums.begin(), u32{0});
    ASSERT_EQ(out.to_host(), sums);

    cub_sort(in.data(), sorted.data(), count, stream_);
    std::ranges::sort(items);
    ASSERT_EQ(sorted.to_host(), items);

    cub_unique(sorted.data(), out.data(), kept.data(), count, stream_);
    items.erase(std::unique(items.begin(), items.end()), items.end());
    std::vector<u32> unique = out.to_host();
    unique.resize(kept.to_host()[0]);
    ASSERT_EQ(unique, items);
  }
}

TEST_F(OnEmulator, BadAccessesFault) {
  const DeviceArray<u64> words(2, stream_);
  const auto* bytes = reinterpret_cast<const char*>(words.data());
  ASSERT_CUDA(copy_word(bytes + 4, words.data(), 1, stream_));
  expect_fault("misaligned");
  ASSERT_CUDA(copy_word(bytes + 16, words.data(), 1, stream_));
  expect_fault("out of bounds");
  const u64 on_host = 0;
  ASSERT_CUDA(copy_word(&on_host, words.data(), 1, stream_));
  expect_fault("not to device memory");

  void* freed = nullptr;
  ASSERT_CUDA(cudaMallocAsync(&freed, 8, stream_));
  ASSERT_CUDA(cudaFreeAsync(freed, stream_));
  ASSERT_CUDA(copy_word(freed, words.data(), 1, stream_));
  expect_fault("after a free");
  EXPECT_EQ(cudaFree(freed), cudaErrorInvalidValue);
  cudaGetLastError();
}

TEST_F(OnEmulator, LaunchLimitsHoldAndNewMemoryIsGarbage) {
  const DeviceArray<u64> word(1, stream_);
  for (const unsigned threads : {0U, 65U, 1025U})
    EXPECT_NE(copy_word(word.data(), word.data(), threads, stream_), cudaSuccess);
  EXPECT_EQ(emulator::counters().launches, 0U);
  EXPECT_NE(word.to_host()[0], 0U);
  EXPECT_THAT(emulator::leaks(), ::testing::HasSubstr("1 device allocations"));
}

TEST_F(OnEmulator, WhatCannotBeReportedEndsTheProgram) {
  const DeviceArray<u64> word(1, stream_);
  EXPECT_DEATH(static_cast<void>(*static_cast<volatile u64*>(word.data())), "");
  const std::string ptx = ".entry k(.param .u64 p) { .reg .b32 %r<3>; sqrt.rn.f32 %r1, %r2; }";
  EXPECT_DEATH(emulator::run_ptx(ptx, word.data()), "unsupported instruction sqrt");
  EXPECT_EXIT(std::exit(0), ::testing::ExitedWithCode(70), "leaked 1 device allocations");
}

TEST_F(OnEmulator, WorkIsPutOffUntilSomethingWaitsForIt) {
  const DeviceArray<u64> in(std::vector<u64>{7}, stream_);
  const DeviceArray<u64> out(1, stream_);
  cudaStream_t other = nullptr;
  cudaEvent_t ready = nullptr;
  u64* pinned = nullptr;
  ASSERT_CUDA(cudaStreamCreateWithFlags(&other, cudaStreamNonBlocking));
  ASSERT_CUDA(cudaEventCreateWithFlags(&ready, cudaEventDisableTiming));
  ASSERT_CUDA(cudaMallocHost(reinterpret_cast<void**>(&pinned), 8));
  const auto read_on_other = [&] {
    *pinned = 0;
    must(copy_word(in.data(), out.data(), 1, other));
    must(cudaMemcpyAsync(pinned, out.data(), 8, cudaMemcpyDeviceToHost, other));
    EXPECT_EQ(*pinned, 0U);
    must(cudaStreamSynchronize(other));
    return *pinned;
  };
  EXPECT_NE(read_on_other(), 7U);
  ASSERT_CUDA(cudaEventRecord(ready, stream_));
  ASSERT_CUDA(cudaStreamWaitEvent(other, ready, 0));
  EXPECT_EQ(read_on_other(), 7U);

  const emulator::Counters counters = emulator::counters();
  EXPECT_EQ(
      std::tuple(counters.launches, counters.bytes_to_device, counters.bytes_to_host, counters.peak_memory),
      std::tuple(2, 8, 16, 16));
  cudaFreeHost(pinned);
  cudaEventDestroy(ready);
  cudaStreamDestroy(other);
}

TEST_F(OnEmulator, MemoryCanBeLimitedAndCallsFailed) {
  void* memory = nullptr;
  emulator::configure({.memory = 1000, .failing_call = 2});
  EXPECT_EQ(cudaMalloc(&memory, 1001), cudaErrorMemoryAllocation);
  EXPECT_EQ(cudaMalloc(&memory, 1000), cudaErrorUnknown);
  EXPECT_EQ(cudaGetLastError(), cudaErrorUnknown);
  ASSERT_CUDA(cudaMalloc(&memory, 1000));
  ASSERT_CUDA(cudaFree(memory));
}

}  // namespace
}  // namespace hyperpeel::testing
