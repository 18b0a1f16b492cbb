// What a host program, and other processes on its card, may expect of us.
#include <thread>

#include "cuda/fixture.hpp"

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
  const Batch many{Column::counting(0, 200'000'000), {}};
  EXPECT_EQ(reason_for_cpu(settings, many, 0, Budget(u64{8} << 30, 2)), "");
  EXPECT_THAT(reason_for_cpu(settings, many, 0, Budget(u64{1} << 30, 2)), ::testing::HasSubstr("cost model"));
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

}  // namespace
}  // namespace hyperpeel::testing
