// <hyperpeel/cuda.hpp>, as a pipeline uses it.
#include <thread>

#include "cuda/fixture.hpp"
#include "cuda/test_kernels.hpp"
#include "cuda_hasher.hpp"
#include "layouts/peeling/stalls.hpp"
#include "options/names.hpp"

namespace hyperpeel::testing {
namespace {

/// Control words, the start and the sum of each range, and the sample of keys.
constexpr u64 kConstantTraffic = 40 << 10;

static_assert(std::is_trivially_copyable_v<cuda::FilterRef> &&
              !std::is_copy_constructible_v<cuda::DeviceFilter>);

TEST_F(OnDevice, IntegersOfBothWidthsAndThrustVectors) {
  std::vector<std::int32_t> narrow(3000);
  std::iota(narrow.begin(), narrow.end(), -1500);
  const std::vector<u64> wide = random_keys(3000);
  const DeviceArray<std::int32_t> device_narrow(narrow, stream_);
  EXPECT_TRUE(same_bytes(cuda::build_filter(device_narrow.keys(), {.bits = 8}, stream_),
                         build_filter(narrow, kOnCpu)));
  const DeviceArray<u64> device_wide(wide, stream_);
  EXPECT_TRUE(same_bytes(cuda::build_function(device_narrow.keys(), device_wide.values(), {}, stream_),
                         build_function(narrow, wide, kOnCpu)));
  EXPECT_TRUE(same_bytes(index_of_thrust_sequence(-1500, 3000, stream_), build_index(narrow, kOnCpu)));
}

TEST_F(OnDevice, ArrowStringsWholeAndInBatches) {
  const std::vector<std::string> strings = as_strings(random_keys(3000));
  const Function expected = build_index(strings, kOnCpu);
  const DeviceStrings<std::int32_t> narrow(strings, stream_);
  EXPECT_TRUE(same_bytes(cuda::build_index(narrow.keys(), {}, stream_), expected));

  const DeviceStrings<i64> wide(strings, stream_);
  cuda::FunctionBuilder builder({}, stream_);
  builder.add(cuda::Keys::arrow(wide.bytes.data(), wide.offsets.data(), 1001));
  builder.add_host(std::span(strings).subspan(1001, 999));
  builder.add(cuda::Keys::arrow(wide.bytes.data(), wide.offsets.data() + 2000, 1000));
  EXPECT_TRUE(same_bytes(builder.finish(), expected));
}

TEST_F(OnDevice, TheDefaultAndPerThreadStreamsServeWhenAskedFor) {
  for (const cudaStream_t stream : {cudaStream_t{}, cudaStreamPerThread}) {
    cuda::FilterBuilder builder({.threads = 4}, stream);
    const DeviceArray<u64> keys(sequence(500), stream);
    builder.add(keys.keys());
    EXPECT_TRUE(same_bytes(builder.finish(), build_filter(sequence(500), kOnCpu)));
  }
}

TEST_F(OnDevice, BadDeviceInputIsNamed) {
  const std::vector<int> on_host = {5, 6, -7, 300};
  const DeviceArray<int> numbers(on_host, stream_);
  const DeviceArray<u8> validity(std::vector<u8>{0b1111'0110, 0b1111'1101}, stream_);
  EXPECT_ERROR(cuda::build_filter(numbers.keys().with_validity(validity.data(), 7), {}, stream_), InputError,
               "row 2 is null");
  EXPECT_EQ(cuda::build_filter(numbers.keys().with_validity(validity.data(), 4), {}, stream_).size(), 4U);
  EXPECT_ERROR(cuda::build_function(numbers.keys(), numbers.values(), {}, stream_), InputError,
               "-7 at position 2");
  EXPECT_ERROR(cuda::build_index(numbers.keys(), {.bits = 1}, stream_), InputError,
               "2 at position 2 does not fit");
  EXPECT_ERROR(cuda::build_function(numbers.keys(), {numbers.data(), 3}, {}, stream_), InputError,
               "has no value");
  const DeviceArray<int> repeated(std::vector{8, 9, 7, 9}, stream_);
  EXPECT_ERROR(cuda::build_index(repeated.keys(), {}, stream_), ConflictError,
               "1 at position 1 and 3 at position 3");
  const DeviceArray<char> bytes(std::vector<char>(8, 'x'), stream_);
  EXPECT_ERROR(cuda::build_filter(cuda::Keys::arrow(bytes.data(), numbers.data(), 2), {}, stream_),
               InputError, "row 1 has impossible offsets");
  if (reads_host_memory(0)) {
    EXPECT_TRUE(
        same_bytes(cuda::build_filter({on_host.data(), 4}, {}, stream_), build_filter(on_host, kOnCpu)));
  } else {
    EXPECT_ERROR(cuda::build_filter({on_host.data(), 4}, {}, stream_), UsageError, "host memory");
  }
  EXPECT_ERROR(cuda::build_filter({reinterpret_cast<const int*>(bytes.data() + 1), 1}, {}, stream_),
               UsageError, "aligned");
  EXPECT_ERROR(cuda::build_filter(numbers.keys(), {}, {.device = 99}, stream_), UsageError,
               "no CUDA device 99");
}

TEST_F(OnDevice, TheCallersAllocatorServesEverythingWithinTheBudget) {
  std::vector<u64> keys = random_keys(60'000);
  for (std::size_t i = 0; i < 20'000; ++i) keys.push_back(keys[i]);
  const DeviceArray<u64> device_keys(keys, stream_);
  CountingAllocator allocator;
  const Filter filter =
      cuda::build_filter(device_keys.keys(), {}, {.allocator = &allocator, .memory = kSmallDevice}, stream_);
  EXPECT_TRUE(same_bytes(filter, build_filter(keys, kOnCpu)));
  EXPECT_THAT(allocator.live, ::testing::IsEmpty());
  EXPECT_LE(allocator.peak, kSmallDevice);
  if (!emulator::is_active()) return;
  EXPECT_EQ(emulator::counters().peak_memory, allocator.peak + 8 * keys.size());
  // Keys repeat among the devicefuls, yet nothing goes up beyond the test's own copy of them.
  EXPECT_EQ(emulator::counters().bytes_to_device, 8 * keys.size());
}

TEST_F(OnDevice, QueriesInBulkAgreeWithTheHost) {
  const std::vector<u64> asked = random_keys(700);
  const DeviceArray<u64> device_asked(asked, stream_);
  const DeviceArray<u64> values(asked.size(), stream_);
  const DeviceArray<u8> found(asked.size(), stream_);
  auto* flags = reinterpret_cast<bool*>(found.data());
  std::vector<u64> expected_values(asked.size());
  std::vector<u8> expected_found(asked.size());
  for (const auto& [name, layout] : names_of<Layout>()) {
    SCOPED_TRACE(name);
    for (const unsigned bits : {1U, 8U, 13U, 61U}) {
      const std::span keys = std::span(asked).first(400);
      const BuildOptions options{.bits = round_bits(layout, bits), .layout = layout, .backend = Backend::cpu};
      const Filter filter(build_tuned(Kind::filter, keys, {}, options, {2}));
      cuda::DeviceFilter(filter, stream_).contains(device_asked.keys(), flags, stream_);
      filter.contains(asked, expected_found);
      ASSERT_EQ(found.to_host(), expected_found);

      const Function function(
          build_tuned(Kind::function, keys, {},
                      {.check_bits = bits % 50, .layout = layout, .backend = Backend::cpu}, {2}));
      cuda::DeviceFunction(function, stream_).find(device_asked.keys(), values.data(), flags, stream_);
      function.find(asked, expected_values, expected_found);
      ASSERT_EQ(values.to_host(), expected_values);
      ASSERT_EQ(found.to_host(), expected_found);
    }
  }
}

TEST_F(OnDevice, QueriesFromTheCallersOwnKernel) {
  const std::vector<std::string> strings = as_strings(random_keys(200));
  const DeviceStrings<i64> device_strings(strings, stream_);
  const DeviceArray<u64> values(200, stream_);
  const cuda::DeviceFunction function(build_index(std::span(strings).first(150), {.check_bits = 30}),
                                      stream_);
  ask_function(function.ref(), device_strings.bytes.data(), device_strings.offsets.data(), 200, values.data(),
               stream_);
  std::vector<u64> expected = sequence(150);
  expected.resize(200, ~u64{0});
  EXPECT_EQ(values.to_host(), expected);
  function.get(device_strings.keys(), values.data(), stream_);
  EXPECT_EQ(values.to_host()[149], 149U);

  const DeviceArray<std::int32_t> keys(std::vector{-1, 2, 3}, stream_);
  const DeviceArray<u8> answers(3, stream_);
  const cuda::DeviceFilter filter(build_filter(std::vector<i64>{-1, 3}, {.bits = 30}), stream_);
  ask_filter(filter.ref(), keys.data(), 3, answers.data(), stream_);
  EXPECT_THAT(answers.to_host(), ::testing::ElementsAre(1, 0, 1));
  EXPECT_ERROR(function.get(keys.keys(), values.data(), stream_), UsageError, "holds string keys");
  EXPECT_ERROR(filter.contains(keys.keys().with_validity(answers.data()),
                               reinterpret_cast<bool*>(values.data()), stream_),
               InputError, "row 1 is null");
}

TEST_F(OnEmulator, TheOtherKindOfKeyTrapsInAKernel) {
  const DeviceArray<std::int32_t> keys(std::vector{1}, stream_);
  const DeviceArray<u8> answers(1, stream_);
  const cuda::DeviceFilter filter(build_filter(std::vector{"a"}, kOnCpu), stream_);
  ask_filter(filter.ref(), keys.data(), 1, answers.data(), stream_);
  expect_fault("trapped");
}

TEST_F(OnEmulator, AFilterMovesEightBytesAKeyEachWayThroughPinnedMemory) {
  const std::vector<u64> keys = random_keys(100'000);
  EXPECT_EQ(build_filter(keys, {.backend = Backend::cuda}).size(), keys.size());
  emulator::Counters counters = emulator::counters();
  EXPECT_EQ(counters.bytes_to_device, 8 * keys.size());
  EXPECT_GE(counters.bytes_to_host, 8 * keys.size());
  EXPECT_LE(counters.bytes_to_host, 8 * keys.size() + kConstantTraffic);
  EXPECT_LE(counters.pageable_bytes, kConstantTraffic);
  EXPECT_EQ(counters.device_synchronisations + counters.default_stream_uses, 0U);
}

TEST_F(OnEmulator, DeviceKeysNeverTravelAndAnAttemptFetchesTheRecordsAtMostTwice) {
  const DeviceStrings<i64> strings(as_strings(random_keys(10'000)), stream_);
  BuildReport report;
  for (u64 seed = 0; report.attempts < 2; ++seed) {
    ASSERT_LT(seed, 40U);
    emulator::configure({});
    EXPECT_EQ(
        cuda::build_filter(strings.keys(), {.layout = Layout::fuse, .seed = seed, .report = &report}, stream_)
            .size(),
        10'000U);
    EXPECT_EQ(emulator::counters().bytes_to_device, 0U);
    EXPECT_LE(emulator::counters().bytes_to_host, 2 * 80'000 * report.attempts + kConstantTraffic);
  }
}

TEST_F(OnEmulator, CopiesOverlapWithTheHostsWork) {
  const std::vector<u64> keys = random_keys(40'000);
  Runs runs(1);
  ThreadPool pool;
  ProgressReporter progress;
  const auto hasher = make_cuda_hasher({{}, {}, 1, runs, pool, progress}, {.memory = kSmallDevice}, stream_);
  hasher->add({Keys(keys).column(), {}});
  // Work runs only when it is waited for, so what has not run is what the host did not wait for.
  EXPECT_LT(emulator::counters().bytes_to_device, 8 * keys.size());

  const std::unique_ptr<Buckets> signatures = hasher->sort_in_place(3);
  BuildContext context(Kind::filter, {}, {3});
  const FilePlan plan =
      plan_file(context.settings, {.key_type = KeyKind::integer}, signatures->key_counts(), 0);
  std::atomic<bool> has_failed{false};
  ShardReader shard_reader(context, plan, *signatures, {.range_bits = 3}, has_failed);
  const ShardDestination nowhere{[](u64) { return nullptr; }, [](u64, const SolvedShard&) {}};
  EXPECT_TRUE(HostSolver(context.settings, plan).solve(std::array<u64, 1>{0}, shard_reader, nowhere).empty());
  EXPECT_LT(emulator::counters().bytes_to_host, 8 * keys.size() / 2);

  // A reader that gives up leaves no copy behind, to run when the records are gone.
  RangeReader reader(*signatures, {}, {.range_bits = 3});
  EXPECT_THROW(reader.read({}, [](Chunk) { throw Cancelled(); }), Cancelled);
  const u64 fetched = emulator::counters().bytes_to_host;
  ASSERT_CUDA(cudaDeviceSynchronize());
  EXPECT_EQ(emulator::counters().bytes_to_host, fetched);

  // While one part is visited, the next has been asked for.
  emulator::configure({});
  emulator::set_mode({.is_eager = true});
  u64 visited = 0;
  reader.read({}, [&](Chunk chunk) {
    visited += chunk.size_bytes();
    EXPECT_EQ(emulator::counters().bytes_to_host, std::min(visited + chunk.size_bytes(), 8 * keys.size()));
  });
  EXPECT_EQ(visited, 8 * keys.size());
}

TEST_F(OnDevice, OneThreadFetchesWhileAnotherIsBusyWithItsRange) {
  const std::vector<u64> keys = random_keys(20'000);
  Runs runs(1);
  ThreadPool pool;
  ProgressReporter progress;
  const auto hasher = make_cuda_hasher({{}, {}, 1, runs, pool, progress}, {.memory = kSmallDevice}, stream_);
  hasher->add({Keys(keys).column(), {}});
  const std::unique_ptr<Buckets> signatures = hasher->sort_in_place(3);
  EXPECT_EQ(signatures->resident_bytes() + runs.resident_bytes(), 0U);
  std::vector<u64> first;
  std::vector<u64> second;
  signatures->sorted()->visit(Range::of(0, 1), [&](Chunk chunk) {
    if (first.empty()) {
      std::jthread([&] {
        signatures->sorted()->visit(
            Range::of(1, 1), [&](Chunk part) { second.insert(second.end(), part.begin(), part.end()); });
      }).join();
    }
    first.insert(first.end(), chunk.begin(), chunk.end());
  });
  first.insert(first.end(), second.begin(), second.end());
  std::vector<u64> expected(keys.size());
  std::ranges::transform(keys, expected.begin(), [](u64 key) { return IntegerHasher(0).hash(key).high; });
  std::ranges::sort(expected);
  EXPECT_EQ(first, expected);
}

TEST_F(OnEmulator, ItCopesWithoutPoolsOrPinnedMemory) {
  const std::vector<u64> keys = random_keys(30'000);
  ASSERT_CUDA(cudaDeviceReset());  // so that no earlier build's pinned block serves
  emulator::configure({.memory = 2 * kSmallDevice, .pinned_memory = 0, .has_memory_pools = false});
  EXPECT_TRUE(same_bytes(build_index(keys, {.backend = Backend::cuda}), build_index(keys, kOnCpu)));
  EXPECT_GT(emulator::counters().pageable_bytes, 24 * keys.size());
}

TEST_F(OnEmulator, ItWorksOnTheCallersDeviceAndRestoresTheCurrentOne) {
  emulator::configure({});
  const DeviceArray<u64> keys(sequence(3000), stream_);
  ASSERT_CUDA(cudaSetDevice(1));
  const Filter filter = cuda::build_filter(keys.keys(), {.threads = 4}, {.device = 0}, stream_);
  static_cast<void>(cuda::DeviceFilter(filter, {.device = 0}, stream_));
  EXPECT_ERROR(cuda::build_filter(keys.keys(), {}, nullptr), UsageError, "on device 0");
  int current = 0;
  ASSERT_CUDA(cudaGetDevice(&current));
  ASSERT_CUDA(cudaSetDevice(0));
  EXPECT_EQ(current, 1);
  EXPECT_EQ(filter.size(), 3000U);
}

TEST_F(OnEmulator, RunningOutOfDeviceMemoryIsAClearError) {
  const DeviceArray<u64> keys(sequence(300), stream_);
  CountingAllocator allocator;
  const auto build = [&] { return cuda::build_filter(keys.keys(), {}, {.allocator = &allocator}, stream_); };
  const Filter expected = build();
  for (u64 call = 1, calls = allocator.calls; call <= calls; ++call) {
    allocator.failing_call = allocator.calls + call;
    EXPECT_ERROR(build(), DeviceError, "out of device memory");
    EXPECT_THAT(allocator.live, ::testing::IsEmpty());
  }
  EXPECT_TRUE(same_bytes(build(), expected));
  emulator::configure({.memory = 28'000});
  EXPECT_ERROR(cuda::build_filter(keys.keys(), {}, {.memory = 1 << 30}, stream_), DeviceError,
               "out of device memory");
  EXPECT_ERROR(cuda::build_filter(keys.keys(), {}, stream_), DeviceError, "needs a budget of 1M");
}

TEST_F(OnEmulator, AFailureOfAnyCallLeaksNothingAndTheNextBuildWorks) {
  const std::vector<u64> keys = random_keys(150);
  const Filter expected = build_filter(keys, kOnCpu);
  const DeviceArray<u64> device_keys(keys, stream_);
  const DeviceArray<bool> answers(keys.size(), stream_);
  const std::string held = emulator::leaks();
  const auto pipeline = [&](const Tuning& tuning) {
    LocalBuild build(Kind::filter, {.backend = Backend::cuda, .threads = 1}, tuning, on_stream(kSmallDevice));
    build.add(Keys(keys).column().slice(0, 100));
    build.add(device_keys.keys().column().slice(100, 50), {}, true);
    const Filter filter(build.finish());
    cuda::DeviceFilter(filter, stream_).contains(device_keys.keys(), answers.data(), stream_);
    return filter;
  };
  for (const Tuning& tuning : {Tuning{}, Tuning{.max_records_in_memory = 100}}) {
    ASSERT_TRUE(same_bytes(pipeline(tuning), expected));  // CUB asks some things only once
    emulator::configure({});
    ASSERT_TRUE(same_bytes(pipeline(tuning), expected));
    const u64 calls = emulator::counters().calls;
    u64 refusals = 0;
    for (u64 call = 1; call <= calls; ++call) {
      emulator::configure({.failing_call = call});
      try {
        EXPECT_TRUE(same_bytes(pipeline(tuning), expected)) << call;
      } catch (const DeviceError& error) {
        EXPECT_THAT(error.what(), ::testing::HasSubstr("CUDA failed while"));
        ++refusals;
      }
      emulator::configure({});
      ASSERT_EQ(cudaGetLastError(), cudaSuccess) << call;
      ASSERT_EQ(emulator::leaks(), held) << call;
    }
    EXPECT_GT(refusals, calls / 2);
    EXPECT_TRUE(same_bytes(pipeline(tuning), expected));
  }
}

}  // namespace
}  // namespace hyperpeel::testing
