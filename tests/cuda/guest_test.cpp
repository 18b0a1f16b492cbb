// What a host program, and other processes on its card, may expect of us.
#include <latch>
#include <thread>

#include "cuda/fixture.hpp"
#include "driver_api.hpp"
#include "staging.hpp"

namespace hyperpeel::testing {
namespace {

TEST_F(OnEmulator, ABuildOnOneCardMakesNoContextOnAnother) {
  const std::vector<u64> keys = random_keys(20'000);
  ASSERT_CUDA(cudaStreamDestroy(std::exchange(stream_, nullptr)));
  for (const bool is_selected : {true, false}) {
    emulator::configure({});
    ASSERT_EQ(emulator::counters().contexts, 0U);
    std::jthread([&] {
      if (is_selected) must(cudaSetDevice(1));
      cuda::FilterBuilder builder({.layout = Layout::mwhc, .threads = 4},
                                  {.device = 1, .memory = kSmallDevice}, nullptr);
      builder.add_host(keys);
      const cuda::DeviceFilter copy(builder.finish(), {.device = 1}, nullptr);
    }).join();
    EXPECT_EQ(emulator::counters().contexts, 0b10U);
  }
}

TEST_F(OnDevice, AnErrorThatTheCallerHasHandledIsNotOurs) {
  const auto fail = [] {
    void* memory = nullptr;
    EXPECT_EQ(cudaMalloc(&memory, std::size_t{1} << 60), cudaErrorMemoryAllocation);
    return true;
  };
  const DeviceArray<u64> keys(sequence(3000), stream_);
  const DeviceArray<u8> answers(3000, stream_);
  cuda::FilterBuilder builder({.progress = [&](const Progress&) { return fail(); }}, stream_);
  fail();
  builder.add(keys.keys());
  fail();
  builder.add_host(sequence(10));
  const cuda::DeviceFilter filter(builder.finish(), stream_);
  fail();
  filter.contains(keys.keys(), reinterpret_cast<bool*>(answers.data()), stream_);
  EXPECT_THAT(answers.to_host(), ::testing::Each(1));
}

TEST_F(OnEmulator, EveryBufferOfAColumnMustBeOneThatTheDeviceCanRead) {
  const DeviceArray<std::int32_t> offsets(std::vector{0, 1, 3}, stream_);
  const DeviceArray<char> bytes(std::vector{'a', 'b', 'c'}, stream_);
  const DeviceArray<bool> answers(2, stream_);
  const Filter expected = build_filter(std::vector{"a", "bc"});
  const cuda::DeviceFilter filter(expected, stream_);
  const u8 validity = 0b11;
  const std::int32_t host_offsets[] = {0, 1, 3};
  const std::pair<cuda::Keys, const char*> cases[] = {
      {cuda::Keys::arrow("abc", offsets.data(), 2), "bytes of the keys"},
      {cuda::Keys::arrow(bytes.data(), offsets.data(), 2).with_validity(&validity),
       "validity bits of the keys"},
      {cuda::Keys::arrow(bytes.data(), host_offsets, 2), "the keys"}};
  for (const auto& [keys, name] : cases) {
    const cuda::Keys given = keys;
    emulator::configure({});
    EXPECT_ERROR(cuda::build_filter(given, {}, stream_), UsageError, name, "host memory");
    EXPECT_ERROR(filter.contains(given, answers.data(), stream_), UsageError, name, "host memory");
    emulator::configure({.reads_pageable_memory = true});
    EXPECT_TRUE(same_bytes(cuda::build_filter(given, {}, stream_), expected));
  }
  emulator::configure({});
  EXPECT_ERROR(cuda::build_filter(cuda::Keys::arrow(nullptr, offsets.data(), 2), {}, stream_), InputError,
               "row 0 has impossible offsets");
}

TEST_F(OnEmulator, ABuildShrinksWhenAnotherProcessTakesTheMemory) {
  std::vector<u64> keys = random_keys(30'000);
  for (std::size_t i = 4; i < keys.size(); i += 5) keys[i] = keys[i / 7];
  const BuildOptions options{.on_conflict = OnConflict::last, .backend = Backend::cpu};
  const Function expected = build_index(keys, options);
  const DeviceArray<u64> device_keys(keys, stream_);
  // Before any keys; before the buffer must grow; after it has, with little room to sort; and at the end.
  for (const auto& [first, second] : {std::pair<u64, u64>{0, 0}, {0, 12'000}, {9000, 30'000}, {0, 30'000}}) {
    emulator::configure({});
    cuda::FunctionBuilder builder(options, stream_);
    builder.add({device_keys.data(), first});
    builder.add({device_keys.data() + first, second - first});
    emulator::take_memory_but(300'000);
    builder.add({device_keys.data() + second, keys.size() - second});
    EXPECT_TRUE(same_bytes(builder.finish(), expected)) << first << " " << second;
  }
}

TEST_F(OnEmulator, AutoLeavesCudaAloneUnlessItWillUseIt) {
  const std::vector<u64> keys = random_keys(100'000);
  BuildReport report;
  emulator::configure({});
  EXPECT_EQ(build_filter(keys, {.report = &report}).size(), keys.size());
  EXPECT_THAT(report.backend_reason, ::testing::HasSubstr("cost model"));
  EXPECT_EQ(emulator::counters().calls, 0U);

  // Records that must go to disk gain nothing from having been on the device.
  const Settings settings(Kind::filter, {});
  const Batch many{Column::of_counting(0, 200'000'000), {}};
  Outlook outlook;
  EXPECT_EQ(reason_for_cpu(settings, many, Budget(u64{8} << 30, 2), outlook), "");
  EXPECT_THAT(reason_for_cpu(settings, many, Budget(u64{1} << 30, 2), outlook),
              ::testing::HasSubstr("cost model"));
}

TEST_F(OnEmulator, LaterDevicefulsAllocateNothing) {
  const DeviceArray<u64> keys(random_keys(45'000), stream_);
  cuda::FunctionBuilder builder({}, {.memory = kSmallDevice}, stream_);
  builder.add({keys.data(), 20'000});
  const emulator::Counters before = emulator::counters();
  builder.add({keys.data() + 20'000, 25'000});
  EXPECT_EQ(builder.finish().size(), 45'000U);
  EXPECT_GT(before.bytes_to_host, 24U * 10'000);
  EXPECT_EQ(emulator::counters().allocations, before.allocations);
}

TEST_F(OnEmulator, EveryCallIsMadeOnTheDeviceOfTheWork) {
  const std::vector<u64> keys = random_keys(20'000);
  const Filter expected = build_filter(keys, {.bits = 17, .backend = Backend::cpu});
  ASSERT_CUDA(cudaSetDevice(1));
  const DeviceArray<u64> device_keys(std::vector{keys[0], keys[0]}, nullptr);
  const DeviceArray<bool> answers(2, nullptr);
  ASSERT_CUDA(cudaSetDevice(0));
  // The records stay on the device, move to the host, and go straight to disk.
  for (const auto& [memory, on_host] :
       {std::pair<u64, u64>{0, 0}, {kSmallDevice, 100'000}, {kSmallDevice, 0}}) {
    emulator::configure({});
    {
      LocalBuild build(Kind::filter, {.bits = 17, .backend = Backend::cuda, .threads = 2},
                       {.max_records_on_host = on_host + 1000}, [budget = memory](const HasherSetup& setup) {
                         return make_cuda_hasher(setup, {.device = 1, .memory = budget}, std::nullopt);
                       });
      build.add(Keys(keys).column());
      build.add(Keys(keys).column());
      build.add(device_keys.keys().column(), {}, true);
      EXPECT_TRUE(same_bytes(build.finish(), expected));
      cuda::DeviceFilter(expected, {.device = 1}, nullptr)
          .contains(device_keys.keys(), answers.data(), nullptr);
      EXPECT_ERROR(cuda::build_index(device_keys.keys(), {}, {.device = 1}, nullptr), ConflictError,
                   "position 1");
    }
    EXPECT_EQ(emulator::counters().used_devices, 0b10U);
    int current = 1;
    ASSERT_CUDA(cudaGetDevice(&current));
    EXPECT_EQ(current, 0);
  }
}

TEST_F(OnEmulator, TheCurrentDeviceIsRestoredIfTheDriverCannotSayThatItHasNoContext) {
  emulator::configure({.driver_answers = false});
  const DeviceArray<u64> on_device(1, stream_);
  const u64 on_host = 0;
  EXPECT_EQ(device_that_owns(on_device.data()), 0);
  EXPECT_EQ(device_that_owns(&on_host), std::nullopt);
  static_cast<void>(DeviceGuard(1));
  int current = 1;
  ASSERT_CUDA(cudaGetDevice(&current));
  EXPECT_EQ(current, 0);
}

TEST_F(OnEmulator, APointersDeviceIsFoundWithoutMakingAContext) {
  ASSERT_CUDA(cudaSetDevice(1));
  const DeviceArray<u64> on_device(1, nullptr);
  ASSERT_CUDA(cudaSetDevice(0));
  emulator::configure({});
  const u64 on_host = 0;
  EXPECT_EQ(device_that_owns(on_device.data()), 1);
  EXPECT_EQ(device_that_owns(&on_host), std::nullopt);
  EXPECT_EQ(emulator::counters().used_devices, 0U);
}

TEST_F(OnEmulator, AMissingDriverIsNamed) {
  emulator::configure({.has_driver = false});
  EXPECT_ERROR(build_filter(sequence(9), {.backend = Backend::cuda}), DeviceError, "no GPU",
               "driver is missing");
  emulator::configure({});
  EXPECT_EQ(cudaGetLastError(), cudaSuccess);
}

TEST_F(OnDevice, TheCallersAllocatorSeesOnlyTheCallersStream) {
  const std::vector<u64> keys = random_keys(3000);
  for (const cudaStream_t stream : {stream_, cudaStream_t{}, cudaStreamPerThread}) {
    CountingAllocator allocator;
    const DeviceArray<u8> answers(keys.size(), stream);
    {
      cuda::FilterBuilder builder({}, {.allocator = &allocator}, stream);
      builder.add_host(std::span(keys).first(1500));
      builder.add_host(std::span(keys).subspan(1500, 100));
      // The builder has room for these keys, so no allocation orders it after the copy that brings them.
      const DeviceArray<u64> device_keys(keys, stream);
      builder.add({device_keys.data() + 1600, 1400});
      const Filter filter = builder.finish();
      EXPECT_TRUE(same_bytes(filter, build_filter(keys, kOnCpu)));
      cuda::DeviceFilter(filter, {.allocator = &allocator}, stream)
          .contains(device_keys.keys(), reinterpret_cast<bool*>(answers.data()), stream);
      EXPECT_THAT(answers.to_host(), ::testing::Each(1));
    }
    EXPECT_THAT(allocator.streams, ::testing::ElementsAre(stream));
  }
}

TEST_F(OnEmulator, ABuilderThatIsDroppedWithWorkInFlightFreesItsMemoryAfterThatWork) {
  const std::vector<u64> keys = random_keys(5000);
  const std::string held = emulator::leaks();
  const auto drop_a_builder = [&](u64 failing_call) {
    std::optional<cuda::FilterBuilder> builder(std::in_place, BuildOptions{.threads = 1},
                                               cudaStreamPerThread);
    builder->add_host(keys);
    const u64 before = emulator::counters().calls;
    emulator::fail_call(failing_call == 0 ? 0 : before + failing_call);
    builder.reset();
    const u64 calls = emulator::counters().calls - before;
    emulator::fail_call(0);
    EXPECT_EQ(cudaDeviceSynchronize(), cudaSuccess) << failing_call;
    EXPECT_EQ(emulator::leaks(), held);
    return calls;
  };
  for (u64 call = drop_a_builder(0); call != 0; --call) drop_a_builder(call);
  // The clearing of a builder's first buffer is all that is in flight here.
  for (u64 call = 0; call < 12; ++call) {
    std::optional<cuda::FilterBuilder> builder(std::in_place, BuildOptions{}, cudaStreamPerThread);
    emulator::fail_call(call == 0 ? 0 : emulator::counters().calls + call);
    builder.reset();
    emulator::fail_call(0);
    EXPECT_EQ(cudaDeviceSynchronize(), cudaSuccess) << call;
  }
}

TEST_F(OnDevice, AStructureCanBeQueriedOnAnyStreamOnceItIsMade) {
  const DeviceArray<u64> keys(sequence(100), nullptr);
  const DeviceArray<u8> answers(100, nullptr);
  const cuda::DeviceFilter filter(build_filter(sequence(100), kOnCpu), stream_);
  filter.contains(keys.keys(), reinterpret_cast<bool*>(answers.data()), nullptr);
  EXPECT_THAT(answers.to_host(), ::testing::Each(1));
}

TEST_F(OnEmulator, ThreadsShareOnePinnedBlockWhichLaterBuildsReuseAndSleepWhileTheyWait) {
  const std::vector<u64> keys = random_keys(40'000);
  const auto build = [&](unsigned threads, u64 memory) {
    emulator::configure({});
    const Structure built =
        build_tuned(Kind::filter, keys, {}, {.backend = Backend::cuda, .threads = threads},
                    {.log2_shards = 6}, keys.size(), on_stream(memory));
    EXPECT_EQ(count_accepted(Filter(built), keys), keys.size());
    EXPECT_LT(emulator::counters().pageable_bytes, 8 * keys.size() / 4);
    return emulator::counters();
  };
  ASSERT_CUDA(cudaDeviceReset());
  const emulator::Counters first = build(1, kSmallDevice);
  EXPECT_EQ(first.pinnings, 1U);
  EXPECT_LE(first.spinning_waits, 2U);  // when the lane and the context are destroyed
  EXPECT_EQ(build(64, 0).pinnings, 1U);
  EXPECT_EQ(build(64, 0).pinnings, 0U);
  EXPECT_EQ(build(2, kSmallDevice).pinnings, 0U);
  ASSERT_CUDA(cudaDeviceReset());
  EXPECT_EQ(build(2, kSmallDevice).pinnings, 1U);

  // Two builds at once have a block each, and only one of those is kept.
  cuda::FilterBuilder one({}, stream_);
  cuda::FilterBuilder other({}, stream_);
  one.add_host(sequence(100));
  other.add_host(sequence(100, 100));
  EXPECT_TRUE(same_bytes(one.finish(), build_filter(sequence(100), kOnCpu)));
  EXPECT_TRUE(same_bytes(other.finish(), build_filter(sequence(100, 100), kOnCpu)));
}

TEST_F(OnEmulator, TheDefaultBudgetLeavesRoomForOthersOrTrustsTheCallersPool) {
  emulator::configure({.memory = 64 << 20});
  emulator::take_memory_but(8 << 20);
  CountingAllocator allocator;
  EXPECT_EQ(Context({}, stream_).budget(), 7U << 20);
  EXPECT_EQ(Context({.allocator = &allocator}, stream_).budget(), 32U << 20);
  EXPECT_EQ(Context({.memory = 12345}, stream_).budget(), 12345U);
}

/// Like a pool that meets a CUDA error, and then copes with it or returns null.
class StumblingAllocator final : public cuda::Allocator {
 public:
  void* allocate(std::size_t bytes, cudaStream_t stream) override {
    void* memory = nullptr;
    EXPECT_EQ(cudaMalloc(&memory, std::size_t{1} << 60), cudaErrorMemoryAllocation);
    return bytes == 0 || is_empty ? nullptr : inner.allocate(bytes, stream);
  }

  void deallocate(void* memory, std::size_t bytes, cudaStream_t stream) noexcept override {
    inner.deallocate(memory, bytes, stream);
  }

  CountingAllocator inner;
  bool is_empty = false;
};

TEST_F(OnDevice, AnAllocatorMayLeaveAnErrorBehindOrReturnNull) {
  const DeviceArray<u64> keys(sequence(100), stream_);
  StumblingAllocator allocator;
  EXPECT_EQ(cuda::build_filter(keys.keys(), {}, {.allocator = &allocator}, stream_).size(), 100U);
  EXPECT_NE(DeviceBuffer(Context({.allocator = &allocator}, stream_), 0).as<void>(), nullptr);
  allocator.is_empty = true;
  EXPECT_ERROR(cuda::build_filter(keys.keys(), {}, {.allocator = &allocator}, stream_), DeviceError,
               "out of device memory");
}

TEST_F(OnEmulator, AForkedChildLeavesTheDeviceAlone) {
  std::optional<cuda::FilterBuilder> builder(std::in_place, BuildOptions{.threads = 1}, stream_);
  builder->add_host(sequence(100));
  EXPECT_TRUE(holds_in_child([&] {
    const u64 calls = emulator::counters().calls;
    const bool is_refused = throws<UsageError>([&] { builder->add_host(sequence(1)); }, {"forked"});
    builder.reset();
    return is_refused && emulator::counters().calls == calls;
  }));
  EXPECT_EQ(builder->finish().size(), 100U);
}

TEST_F(OnDevice, KeysThatMayBeNullAreQueriedIfNoneIs) {
  const DeviceArray<u64> keys(sequence(8), stream_);
  const DeviceArray<u8> validity(std::vector<u8>{0xff}, stream_);
  const DeviceArray<u8> answers(8, stream_);
  CountingAllocator allocator;
  cuda::DeviceFilter(build_filter(sequence(8), kOnCpu), {.allocator = &allocator}, stream_)
      .contains(keys.keys().with_validity(validity.data()), reinterpret_cast<bool*>(answers.data()), stream_);
  EXPECT_THAT(answers.to_host(), ::testing::Each(1));
}

TEST_F(OnDevice, WhatMustWaitIsRefusedDuringACaptureAndSpoilsNeitherThatNorTheBuilder) {
  const Filter expected = build_filter(sequence(8), kOnCpu);
  cudaStream_t blocking = nullptr;
  ASSERT_CUDA(cudaStreamCreate(&blocking));
  const Stream owner(blocking);
  const DeviceArray<u64> keys(sequence(8), stream_);
  const DeviceArray<u8> validity(std::vector<u8>{0xff}, stream_);
  const DeviceArray<bool> answers(8, stream_);
  const cuda::DeviceFilter filter(expected, stream_);
  // The stream that is captured, and the one that is used.
  for (const std::pair<cudaStream_t, cudaStream_t>& streams :
       {std::pair(stream_, stream_), {cudaStreamPerThread, cudaStreamPerThread}, {blocking, nullptr}}) {
    cudaStream_t stream = streams.second;
    cuda::FilterBuilder builder({}, stream);
    cuda::FunctionBuilder other({}, stream);
    builder.add(keys.keys());
    ASSERT_CUDA(cudaStreamBeginCapture(streams.first, cudaStreamCaptureModeGlobal));
    EXPECT_ERROR(cuda::build_filter(keys.keys(), {}, stream), UsageError, "being captured");
    EXPECT_ERROR(builder.add(keys.keys()), UsageError, "being captured");
    EXPECT_ERROR(builder.add_host(sequence(9)), UsageError, "being captured");
    EXPECT_ERROR(builder.finish(), UsageError, "being captured");
    EXPECT_ERROR(builder.finish_on_device(), UsageError, "being captured");
    EXPECT_ERROR(other.finish(), UsageError, "being captured");
    EXPECT_ERROR(cuda::DeviceFilter(expected, stream), UsageError, "being captured");
    EXPECT_ERROR(filter.to_host(stream), UsageError, "being captured");
    EXPECT_ERROR(filter.contains(keys.keys().with_validity(validity.data()), answers.data(), stream),
                 UsageError, "being captured");
    cudaGraph_t graph = nullptr;
    ASSERT_CUDA(cudaStreamEndCapture(streams.first, &graph));
    ASSERT_CUDA(cudaGraphDestroy(graph));
    EXPECT_TRUE(same_bytes(builder.finish(), expected));
  }
}

TEST_F(OnEmulator, OurStreamsDoNotWaitForTheDefaultOne) {
  const DeviceArray<u64> pending(sequence(100), nullptr);
  wait_for(make_stream().get());
  EXPECT_EQ(emulator::counters().bytes_to_device, 0U);
  ASSERT_CUDA(cudaStreamSynchronize(nullptr));
  EXPECT_EQ(emulator::counters().bytes_to_device, 800U);
}

TEST_F(OnEmulator, OurOwnThreadsStayOnTheDeviceOfTheirWork) {
  std::latch both_have_begun(2);
  ThreadPool().run(2, 2, [&](u64 /*task*/, unsigned /*worker*/) {
    both_have_begun.arrive_and_wait();
    must(cudaSetDevice(0));
    static_cast<void>(DeviceGuard(1));
    int current = 0;
    must(cudaGetDevice(&current));
    EXPECT_EQ(current, is_pool_thread() ? 1 : 0);
    must(cudaSetDevice(0));
  });
}

TEST_F(OnEmulator, ADeviceThatIsMissingOrHasNoKernelsIsNamedAtOnce) {
  for (const int device : {-1, 2})
    EXPECT_ERROR(Context({.device = device}, stream_), UsageError, "no CUDA device");
  std::string causes;
  for (u64 call = 1; call <= 8; ++call) {
    emulator::configure({.failing_call = call});
    try {
      static_cast<void>(Context({}, stream_));
    } catch (const DeviceError& error) {
      causes += error.what();
    }
  }
  EXPECT_THAT(causes, ::testing::HasSubstr("may not have been compiled for this GPU"));
}

TEST_F(OnDevice, ABuilderOnThePerThreadStreamMayPassToAnotherThread) {
  const std::vector<u64> keys = random_keys(1000);
  cuda::FilterBuilder builder({.threads = 1}, cudaStreamPerThread);
  builder.add_host(keys);
  std::jthread([&] { EXPECT_TRUE(same_bytes(builder.finish(), build_filter(keys, kOnCpu))); }).join();
}

TEST_F(OnDevice, ADownloadHasArrivedWhenItReturnsEvenInPinnedMemory) {
  const DeviceArray<u64> word(std::vector<u64>{42}, stream_);
  const Context context({}, stream_);
  Staging pinned(context, 8);
  store<u64>(pinned.data(), 0);
  context.download(pinned.data(), word.data(), 8);
  EXPECT_EQ(load<u64>(pinned.data()), 42U);
}

TEST_F(OnEmulator, APinnedBlockThatIsNotKeptIsReleasedOnTheDeviceOfItsWork) {
  {
    cuda::FilterBuilder one({}, {.device = 1}, nullptr);
    cuda::FilterBuilder other({}, {.device = 1}, nullptr);
    one.add_host(sequence(100));
    other.add_host(sequence(100));
    emulator::configure({});
  }
  EXPECT_EQ(emulator::counters().used_devices, 0b10U);
}

TEST_F(OnEmulator, UploadsThatAnErrorLeavesInFlightEndBeforeTheirMemoryGoes) {
  std::vector<u64> values(5000);
  values.back() = 2;
  {
    cuda::FunctionBuilder builder({.bits = 1, .threads = 1}, {.memory = kSmallDevice}, stream_);
    EXPECT_ERROR(builder.add_host(sequence(5000), values), InputError, "position 4999");
  }
  EXPECT_EQ(cudaDeviceSynchronize(), cudaSuccess);
}

}  // namespace
}  // namespace hyperpeel::testing
