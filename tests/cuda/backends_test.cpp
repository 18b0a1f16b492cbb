// The CUDA and CPU back ends must write the same file.
#include "cuda/fixture.hpp"
#include "cuda/test_kernels.hpp"
#include "kernels/kernels.hpp"
#include "partition/key_hasher.hpp"
#include "support/folded.hpp"
#include "support/pairs.hpp"
#include "support/skewed.hpp"

namespace hyperpeel::testing {
namespace {

class Backends : public OnDevice {
 protected:
  struct Setup {
    Tuning tuning{};
    std::size_t batch = ~std::size_t{0};
    u64 device_memory = 0;
  };

  Structure on_gpu(Kind kind, const Keys& keys, const std::optional<Values>& values, BuildOptions options,
                   const Setup& setup) {
    options.backend = Backend::cuda;
    return build_tuned(kind, keys, values, options, setup.tuning, setup.batch,
                       on_stream(setup.device_memory));
  }

  void expect_same(Kind kind, const Keys& keys, const std::optional<Values>& values, BuildOptions options,
                   const Setup& setup) {
    const Structure built = on_gpu(kind, keys, values, options, setup);
    options.backend = Backend::cpu;
    EXPECT_TRUE(same_bytes(built, build_tuned(kind, keys, values, options, {setup.tuning.log2_shards})))
        << to_string(kind) << " of " << keys.size();
  }

  /// One key in five comes again, far from its first time.
  static std::vector<u64> with_duplicates(std::size_t count) {
    std::vector<u64> keys = random_keys(count);
    for (std::size_t i = 4; i < count; i += 5) keys[i] = keys[i / 7];
    return keys;
  }
};

TEST_F(OnDevice, ABuildThatIgnoresCaseFoldsDeviceKeysAndHostKeys) {
  const FoldedSet set({true, true});
  const Function expected = set.index({true, true}, {});
  const BuildOptions options{.check_bits = 30, .backend = Backend::cuda, .ignore_case = true, .trim = true};
  const DeviceStrings<std::int32_t> strings(set.asked, stream_);
  EXPECT_TRUE(same_bytes(cuda::build_index(strings.keys(), options, stream_), expected));
  cuda::FunctionBuilder builder(options, {}, stream_);
  builder.add_host(set.asked);
  EXPECT_TRUE(same_bytes(builder.finish(), expected));
  BuildOptions in_place = options;
  in_place.solver = Solver::rounds;
  const DeviceArray<u64> positions(strings.count, stream_);
  cuda::build_device_index(strings.keys(), in_place, stream_).get(strings.keys(), positions.data(), stream_);
  EXPECT_EQ(positions.to_host(), sequence(strings.count));
  const DeviceStrings<std::int32_t> twins({"a", "Red", "RED"}, stream_);
  EXPECT_ERROR(cuda::build_index(twins.keys(), options, stream_), ConflictError,
               "1 at position 1 and 2 at position 2");
}

TEST_F(OnDevice, SignedValuesGiveTheCpusFileAndComeBack) {
  std::vector<std::int32_t> items(700);
  std::iota(items.begin(), items.end(), -350);
  const DeviceArray<std::int32_t> keys(items, stream_);
  const DeviceArray<i64> answers(items.size(), stream_);
  for (const Solver solver : {Solver::stack, Solver::rounds}) {
    BuildOptions options{.solver = solver, .value_type = ValueType::signed_int};
    const Function built = cuda::build_function(keys.keys(), keys.values(), options, stream_);
    options.backend = Backend::cpu;
    EXPECT_TRUE(same_bytes(built, build_function(items, items, options)));
    const cuda::DeviceFunction function(built, stream_);
    function.get_as(keys.keys(), answers.data(), stream_);
    EXPECT_EQ(answers.to_host(), std::vector<i64>(items.begin(), items.end()));
    EXPECT_ERROR(function.get(keys.keys(), reinterpret_cast<u64*>(answers.data()), stream_), UsageError,
                 "int");
  }
  EXPECT_ERROR(cuda::build_function(keys.keys(), keys.values(), {}, stream_), InputError,
               "-350 at position 0", "value_type");
}

TEST_F(OnDevice, RealValuesGiveTheCpusFileAndComeBack) {
  std::vector<std::int32_t> items(500);
  std::iota(items.begin(), items.end(), 0);
  std::vector<double> reals;
  reals.reserve(items.size());
  for (const int item : items) reals.push_back(std::ldexp((item - 250) / 7.0, -item % 30));
  const DeviceArray<std::int32_t> keys(items, stream_);
  const DeviceArray<double> values(reals, stream_);
  const DeviceArray<double> in_bulk(items.size(), stream_);
  const DeviceArray<double> by_ref(items.size(), stream_);
  for (const ValueType type : {ValueType::float16, ValueType::float32, ValueType::float64}) {
    const Function expected =
        build_function(items, reals, {.check_bits = 5, .backend = Backend::cpu, .value_type = type});
    const Function built =
        cuda::build_function(keys.keys(), values.values(), {.check_bits = 5, .value_type = type}, stream_);
    EXPECT_TRUE(same_bytes(built, expected));
    std::vector<double> on_host(items.size());
    expected.get_as(items, on_host);
    const cuda::DeviceFunction function(built, stream_);
    function.get_as(keys.keys(), in_bulk.data(), stream_);
    ask_for_doubles(function.ref(), keys.data(), 500, by_ref.data(), stream_);
    EXPECT_EQ(in_bulk.to_host(), on_host);
    EXPECT_EQ(by_ref.to_host(), on_host);
  }
  reals[77] = 1e300;
  const DeviceArray<double> large(reals, stream_);
  EXPECT_ERROR(cuda::build_function(keys.keys(), large.values(), {.value_type = ValueType::float32}, stream_),
               InputError, "1e+300 at position 77 is too large");
}

TEST_F(OnDevice, QueriesFoldTheirKeysIfTheFileIgnoresCase) {
  for (const Folding folding : {Folding{true, false}, Folding{true, true}, Folding{false, true}}) {
    const FoldedSet set(folding);
    const cuda::DeviceFunction function(set.index(folding, {.seed = 5}), {}, stream_);
    const DeviceStrings<i64> asked(set.asked, stream_);
    const DeviceArray<u64> in_bulk(asked.count, stream_);
    const DeviceArray<u64> by_ref(asked.count, stream_);
    function.get(asked.keys(), in_bulk.data(), stream_);
    ask_function(function.ref(), asked.bytes.data(), asked.offsets.data(), static_cast<unsigned>(asked.count),
                 by_ref.data(), stream_);
    std::vector<u64> positions(asked.count);
    std::iota(positions.begin(), positions.end(), 0);
    EXPECT_EQ(in_bulk.to_host(), positions);
    EXPECT_EQ(by_ref.to_host(), positions);
  }
}

TEST_F(OnDevice, DeviceXxh3EqualsXxHashAtEveryLengthAndAlignment) {
  constexpr std::size_t kLongest = 2100;
  const DeviceArray<KernelReport> kernel_report(1, stream_);
  for (std::size_t alignment = 0; alignment < 8; ++alignment) {
    // Fillers between the keys bring each to the same alignment. The last key ends with the buffer.
    std::vector<i64> offsets;
    for (i64 length = 0, end = 0; length <= i64{kLongest}; ++length) {
      offsets.push_back(static_cast<i64>(round_up(end, 8) + alignment));
      offsets.push_back(end = offsets.back() + length);
    }
    std::vector<char> bytes(offsets.back());
    for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] = static_cast<char>(mix(i));
    const DeviceArray<char> device_bytes(bytes, stream_);
    const DeviceArray<i64> device_offsets(offsets, stream_);
    const std::size_t count = offsets.size() - 1;
    const DeviceArray<u64> out(2 * count, stream_);
    for (const u64 seed : {u64{0}, u64{1}, mix(alignment + 1)}) {
      const HashInput input{
          Column::of_offsets(device_bytes.data(), device_offsets.data(), count), {}, seed, 0};
      ASSERT_CUDA(launch_hash(input, {out.data(), out.data() + count, 2}, kernel_report.data(), stream_));
      const std::vector<u64> got = out.to_host();
      for (std::size_t i = 0; i < count; ++i) {
        const XXH128_hash_t expected =
            XXH3_128bits_withSeed(bytes.data() + offsets[i], offsets[i + 1] - offsets[i], seed);
        ASSERT_EQ(std::pair(got[i], got[count + i]), std::pair(expected.high64, expected.low64))
            << "length " << i / 2;
      }
    }
  }
}

TEST_F(Backends, SmallSetsOnBothOfCubsSorts) {
  for (const std::size_t count : {0, 1, 2, 3, 5, 2304, 2305, 9000}) {
    const std::vector<u64> integers = with_duplicates(count);
    const std::vector<std::string> strings = as_strings(integers);
    for (const Keys& keys : {Keys(integers), Keys(strings)}) {
      expect_same(Kind::filter, keys, {}, {.seed = count}, {});
      expect_same(Kind::filter, keys, {}, {.bits = 33}, {.tuning = {2}, .batch = 700});
      expect_same(Kind::function, keys, integers, {}, {.tuning = {3}});
    }
  }
}

TEST_F(Backends, AQuarterOfAMillionKeys) {
  const std::vector<u64> keys = with_duplicates(270'000);
  expect_same(Kind::filter, keys, {}, {}, {});
  expect_same(Kind::function, as_strings(keys), {}, {.on_conflict = OnConflict::first, .threads = 3},
              {.batch = 100'000});
}

TEST_F(Backends, MoreKeysThanTheDeviceHolds) {
  const std::vector<u64> keys = with_duplicates(130'000);
  expect_same(Kind::filter, keys, {}, {.threads = 4}, {.tuning = {3}, .device_memory = kSmallDevice});
  for (const OnConflict policy : {OnConflict::first, OnConflict::last}) {
    expect_same(Kind::function, std::span(keys).first(40'000), {}, {.on_conflict = policy},
                {.batch = 9999, .device_memory = kSmallDevice});
  }
  EXPECT_LE(emulator::counters().peak_memory, kSmallDevice);
}

TEST_F(Backends, OneBucketLargerThanTheDevice) {
  expect_same(Kind::function, skewed_keys(20'000, 10), {}, {},
              {.tuning = {1}, .device_memory = kSmallDevice});
}

TEST_F(Backends, SkewedRecordsThatStayOnTheDevice) {
  expect_same(Kind::filter, skewed_keys(9000, 3), {}, {.threads = 4}, {.tuning = {2}});
}

TEST_F(Backends, SpillingToDisk) {
  BuildReport report;
  const std::vector<u64> keys = with_duplicates(20'000);
  const BuildOptions options{.on_conflict = OnConflict::last, .report = &report};
  const Setup setup{.tuning = {2, 6000}};
  const Structure built = on_gpu(Kind::function, keys, {}, options, setup);
  EXPECT_GT(report.spilled_bytes, 0U);
  EXPECT_TRUE(
      same_bytes(built, build_tuned(Kind::function, keys, {},
                                    {.on_conflict = OnConflict::last, .backend = Backend::cpu}, {2})));
}

TEST_F(Backends, EveryLayoutAndCheckBits) {
  const std::vector<u64> keys = random_keys(2000);
  for (const Layout layout : kAnyWidth)
    expect_same(Kind::function, keys, {}, {.check_bits = 6, .layout = layout}, {.tuning = {2}});
  expect_same(Kind::function, keys, {}, {.check_bits = 6, .layout = Layout::fuse2}, {.tuning = {2}});
  expect_same(Kind::filter, keys, {}, {.layout = Layout::fuse2}, {});
}

TEST_F(Backends, ConflictsWithinABatchAndAcrossDevicefuls) {
  for (const std::size_t count : {100, 30'000}) {
    std::vector<u64> keys = random_keys(count);
    keys.push_back(keys[4]);
    EXPECT_ERROR(on_gpu(Kind::function, keys, {}, {}, {.device_memory = kSmallDevice}), ConflictError,
                 "4 and " + std::to_string(count));
  }
  const std::vector<std::string> words = {"pear", "fig", "pear"};
  EXPECT_ERROR(build_function(words, std::vector{4, 1, 9}, {.backend = Backend::cuda}), ConflictError,
               "\"pear\"");
  EXPECT_ERROR(build_function(words, std::vector{4, -1, 4}, {.backend = Backend::cuda}), InputError,
               "-1 at position 1");
}

TEST_F(Backends, KeysWithEqualHighWordsInAnyOrder) {
  for (const std::size_t count : {10, 5000}) {
    std::vector<u64> keys = random_keys(count);
    keys.insert(keys.end(), {kTwins[0], kTwins[1], kTwins[0], kTwins[1]});
    expect_same(Kind::filter, keys, {}, {.bits = 32}, {});
    expect_same(Kind::function, keys, {}, {.on_conflict = OnConflict::first}, {});
    expect_same(Kind::function, keys, {}, {.on_conflict = OnConflict::last}, {});
  }
}

TEST_F(Backends, NarrowStridedAndOverlongKeysFromTheHost) {
  const std::vector<std::int16_t> narrow = {-1, 9, 2, 9, -300, 9};
  const std::vector<u8> values = {1, 2, 255};
  expect_same(Kind::function, Keys::strided(narrow.data(), 3, 4), values, {}, {});
  const std::vector<std::string> strings = {"a", std::string(100'000, 'x'), ""};
  expect_same(Kind::function, strings, values, {}, {.device_memory = kSmallDevice});
}

/// As if CUDA took no time to start: the interpreter could not take the keys that make up for that.
const Tuning kStarted{.cuda_start_seconds = 0};

TEST_F(OnEmulator, AutoTakesTheGpuWhereThatShouldBeFasterAndSaysWhyIfNot) {
  BuildReport report;
  BuildOptions options{.on_conflict = OnConflict::first, .threads = 1, .report = &report};
  emulator::configure({});
  EXPECT_EQ(build_tuned(Kind::filter, sequence(kSmallBuildKeys), {}, options, kStarted).header().keys,
            kSmallBuildKeys);
  EXPECT_THAT(report.backend_reason, ::testing::HasSubstr("too few keys"));
  EXPECT_EQ(emulator::counters().calls, 0U);

  // The keys that came while they were few follow the others to the GPU, in their order.
  std::vector<u64> keys = random_keys(kSmallBuildKeys + 2000);
  std::copy_n(keys.begin(), 500, keys.rbegin());
  const auto build = [&] { return build_tuned(Kind::function, keys, {}, options, kStarted, 9000); };
  const Structure expected = build();
  EXPECT_EQ(report.backend, Backend::cuda);
  EXPECT_EQ(report.backend_reason, "");
  EXPECT_GE(emulator::counters().bytes_to_device, 24 * 27'000U);

  const auto expect_cpu = [&](const char* reason) {
    EXPECT_TRUE(same_bytes(build(), expected));
    EXPECT_EQ(report.backend, Backend::cpu);
    EXPECT_THAT(report.backend_reason, ::testing::HasSubstr(reason));
  };
  emulator::configure({.devices = 0});
  expect_cpu("no GPU");
  EXPECT_ERROR(build_filter(sequence(100), {.backend = Backend::cuda}), DeviceError, "no GPU");
  emulator::configure({});
  options.threads = 32;
  expect_cpu("cost model, 32 threads");
}

TEST_F(OnEmulator, AutoGoesByTheKeysThatAreExpectedAndNotByTheFirstBatch) {
  const std::vector<u64> keys = random_keys(2000);
  for (const u64 expected : {u64{0}, u64{200'000'000}}) {
    BuildReport report;
    emulator::configure({});
    LocalBuild build(Kind::filter, {.threads = 1, .memory = u64{8} << 30, .report = &report},
                     {.gpu = {1, kSmallDevice}});
    build.expect(expected);
    build.add(Keys(keys).column());
    EXPECT_TRUE(same_bytes(build.finish(), build_filter(keys, kOnCpu)));
    EXPECT_EQ(report.backend, expected != 0 ? Backend::cuda : Backend::cpu);
    EXPECT_EQ(emulator::counters().used_devices, expected != 0 ? 0b10U : 0U);
  }
}

TEST_F(OnEmulator, AutoFinishesOnTheCpuIfTheGpuIsTakenAway) {
  const std::vector<u64> keys = random_keys(40'000);
  const Filter expected = build_filter(keys, {.backend = Backend::cpu});
  BuildReport report;
  const BuildOptions options{
      .threads = 1,
      .progress = [](const Progress&) { return emulator::take_memory_but(1000), true; },
      .report = &report};
  EXPECT_TRUE(same_bytes(build_tuned(Kind::filter, keys, {}, options, kStarted), expected));
  EXPECT_EQ(report.backend, Backend::cpu);
  EXPECT_EQ(report.backend_reason, "the GPU ran out of memory");
}

TEST_F(OnEmulator, KeysOnTheDeviceBringAnAutomaticBuildThere) {
  const std::vector<u64> keys = random_keys(41'000);
  const DeviceArray<u64> device_keys(keys, stream_);
  ASSERT_CUDA(cudaStreamSynchronize(stream_));
  LocalBuild build(Kind::function, {});
  build.add(Keys(keys).column().slice(0, 40'000));
  build.add(device_keys.keys().column().slice(40'000, 1000), {}, true);
  EXPECT_TRUE(same_bytes(build.finish(), build_index(keys)));
}

TEST_F(Backends, CompressedFunctionsAndLabels) {
  const std::vector<u64> keys = with_duplicates(12'000);
  std::vector<u64> values = keys;
  for (u64& value : values) value = draw(Skew::dominant_among_many, value);
  const BuildOptions options{.check_bits = 3, .compress = true};
  expect_same(Kind::function, keys, values, options, {});
  expect_same(Kind::function, keys, as_labels(values), options,
              {.batch = 5000, .device_memory = kSmallDevice});
  const DeviceStrings<std::int32_t> labels({"a"}, stream_);
  EXPECT_ERROR(cuda::build_function(labels.keys(), cuda::Values(labels.keys().column()), {}, stream_),
               UsageError, "labels must be in host memory");
}

TEST_F(OnDevice, CompressedFunctionsAnswerAsOnTheHost) {
  const std::vector<std::string> keys = as_strings(sequence(6000));
  const std::vector<std::string> asked(keys.begin() + 5500, keys.end());
  const DeviceStrings<i64> on_device(asked, stream_);
  const auto count = static_cast<unsigned>(asked.size());
  const DeviceArray<u64> values(count, stream_);
  const DeviceArray<u8> found(count, stream_);
  for (const Skew skew : {Skew::dominant_among_many, Skew::long_tail, Skew::few_wide}) {
    const Function function = build_function(std::span(keys).first(5800), skewed_values(skew, 5800),
                                             {.check_bits = 2, .backend = Backend::cpu, .compress = true});
    ASSERT_EQ(function.info().format_version, 2U);
    std::vector<u64> expected(count);
    std::vector<u8> expected_found(count);
    function.find(asked, expected, expected_found);
    const cuda::DeviceFunction copy(function, stream_);
    copy.find(on_device.keys(), values.data(), reinterpret_cast<bool*>(found.data()), stream_);
    EXPECT_EQ(values.to_host(), expected);
    EXPECT_EQ(found.to_host(), expected_found);
    must(cudaMemsetAsync(values.data(), 1, u64{8} * count, stream_));
    ask_function(copy.ref(), on_device.bytes.data(), on_device.offsets.data(), 300, values.data(), stream_);
    EXPECT_TRUE(std::equal(expected.begin(), expected.begin() + 300, values.to_host().begin()));
  }
}

TEST_F(OnDevice, KeysAreExcludedAndRejectedThere) {
  std::vector<std::int32_t> all(5000);
  std::iota(all.begin(), all.end(), 0);
  const std::span<const std::int32_t> keys = all;
  const DeviceArray<std::int32_t> on_device(all, stream_);
  cuda::FilterBuilder builder({.bits = 2, .exclude = true}, stream_);
  builder.exclude({on_device.data() + 200, 4000});
  builder.add({on_device.data(), 200});
  builder.exclude_host(keys.subspan(4000));
  const Filter filter = builder.finish();
  EXPECT_TRUE(same_bytes(
      filter, build_filter(keys.first(200), keys.subspan(200), {.bits = 2, .backend = Backend::cpu})));
  const cuda::DeviceFilter copy(filter, stream_);
  const DeviceArray<u8> found(500, stream_);
  ask_filter(copy.ref(), on_device.data(), 500, found.data(), stream_);
  std::vector<u8> expected(200, 1);
  expected.resize(500);
  EXPECT_EQ(found.to_host(), expected);

  cuda::FilterBuilder wrong({.exclude = true}, stream_);
  wrong.add({on_device.data(), 9});
  wrong.exclude({on_device.data() + 8, 9});
  EXPECT_ERROR(wrong.finish(), ConflictError, "both a member and excluded");
}

TEST_F(Backends, AKeyInBothListsCanBeExcludedWhicheverComesFirst) {
  std::vector<u64> both = random_keys(1500, 1);
  both.insert(both.end(), {kTwins[0], kTwins[1]});
  const std::vector<u64> members = random_keys(20'000);
  const BuildOptions options{.on_conflict = OnConflict::exclude, .exclude = true};
  for (const u64 memory : {u64{0}, kSmallDevice}) {
    cuda::FilterBuilder builder(options, {.memory = memory}, stream_);
    builder.add_host(both);
    builder.exclude_host(both);
    builder.add_host(both);
    builder.add_host(members);
    builder.add_host(both);
    EXPECT_TRUE(same_bytes(builder.finish(), build_filter(members, both, kOnCpu)));
  }
}

TEST_F(Backends, RecordsOnTheDeviceNeedNoRoomOnTheHost) {
  const std::vector<u64> keys = with_duplicates(45'000);
  const Function expected = build_index(keys, {.on_conflict = OnConflict::last, .backend = Backend::cpu});
  BuildReport report;
  const BuildOptions options{.on_conflict = OnConflict::last, .report = &report};
  const Tuning small_host{.max_records_on_host = 1000};
  EXPECT_TRUE(same_bytes(on_gpu(Kind::function, keys, {}, options, {small_host, 9000}), expected));
  EXPECT_EQ(report.spilled_bytes, 0U);

  // Each deviceful goes straight to disk: sections of 1,000 records would have 45 headers and more.
  EXPECT_TRUE(
      same_bytes(on_gpu(Kind::function, keys, {}, options, {small_host, 9000, kSmallDevice}), expected));
  EXPECT_GT(report.spilled_bytes, 24 * expected.size());
  EXPECT_LT(report.spilled_bytes, 24 * keys.size() + 10 * sizeof(SectionHeader));
}

TEST_F(OnEmulator, RecordsThatTheDeviceCannotSortAtOnceGoToDiskAndSurviveAFullOne) {
  const std::vector<u64> keys = random_keys(30'000);
  BuildReport report;
  emulator::configure({});
  LocalBuild build(Kind::function, {.backend = Backend::cuda, .threads = 1, .report = &report},
                   {.max_records_on_host = 1000}, on_stream());
  build.add(Keys(keys).column().slice(0, 9000));
  build.add(Keys(keys).column().slice(9000, 21'000));
  emulator::take_memory_but(300'000);
  {
    const FileSizeLimit full_disk(1000);
    EXPECT_THROW(build.finish(), IoError);
  }
  emulator::configure({});
  EXPECT_TRUE(same_bytes(build.finish(), build_index(keys, kOnCpu)));
  EXPECT_GT(report.spilled_bytes, 24 * keys.size());
}

TEST_F(Backends, HostColumnsOfEveryFormArePackedAndChecked) {
  const std::vector<std::int32_t> offsets = {2, 3, 3, 6};
  expect_same(Kind::function, Keys::arrow("??abcd", offsets.data(), 3), std::vector<u8>{1, 2, 3}, {}, {});
  // With one thread, a slot of this device has 32,736 bytes, so one of these keys just fills it.
  std::vector<std::string> long_keys;
  for (std::size_t length = 32'700; length <= 32'740; ++length) long_keys.emplace_back(length, 'x');
  const Setup small{.device_memory = kSmallDevice};
  expect_same(Kind::function, long_keys, std::vector<u8>(long_keys.size(), 3), {.threads = 1}, small);
  EXPECT_ERROR(on_gpu(Kind::function, std::span(long_keys).last(1), std::vector{9}, {.bits = 2}, small),
               InputError, "9 at position 0 does not fit");
  EXPECT_ERROR(on_gpu(Kind::function, sequence(2), std::vector{1, 9}, {.bits = 2}, small), InputError,
               "9 at position 1 does not fit");
}

TEST_F(OnEmulator, KeysThatTheCpuHashedFirstMoveToTheDeviceOnlyIfTheyAreFewAndFit) {
  const auto left_on_host = [&](std::size_t count, u64 memory) {
    const std::vector<u64> keys = random_keys(count);
    Runs runs(2);
    ThreadPool pool;
    ProgressReporter progress;
    const HasherSetup setup{{.words = 2}, {}, 1, runs, pool, progress, false, 1, kSmallBuildKeys};
    const auto cpu = make_cpu_hasher(setup);
    cpu->add({Keys(keys).column(), {}});
    cpu->flush();
    const auto gpu = on_stream(memory)(setup);
    return runs.records();
  };
  EXPECT_EQ(left_on_host(kSmallBuildKeys, 0), 0U);
  EXPECT_EQ(left_on_host(kSmallBuildKeys + 1, 0), kSmallBuildKeys + 1);
  EXPECT_EQ(left_on_host(kSmallBuildKeys, kSmallDevice), kSmallBuildKeys);
}

TEST_F(OnEmulator, OnlyHostKeysOfAnAutomaticBuildFallBackToTheCpu) {
  const DeviceArray<u64> keys(random_keys(10'000), stream_);
  ASSERT_CUDA(cudaStreamSynchronize(stream_));
  for (const bool on_device : {true, false}) {
    emulator::configure({});
    LocalBuild build(Kind::filter, {.backend = on_device ? Backend::automatic : Backend::cuda});
    build.add(keys.keys().column().slice(0, 1), {}, true);
    emulator::take_memory_but(1000);
    const std::vector<u64> on_host = sequence(10'000);
    EXPECT_ERROR(build.add(on_device ? keys.keys().column() : Keys(on_host).column(), {}, on_device),
                 DeviceError, "out of device memory");
  }
}

using Pairs = OnDevice;

TEST_F(Pairs, TheCudaBackEndGivesTheBytesOfTheCpu) {
  const std::vector<u64> keys = random_keys(900);
  for_each_pair([&](const TableLayout& layout, const EncodingCase& encoding, BuildOptions options) {
    if (encoding.compresses && !layout.limits.holds_codewords) return;
    const Structure expected = encoding.build(keys, options);
    options.backend = Backend::cuda;
    EXPECT_TRUE(same_bytes(encoding.build(keys, options), expected));
  });
}

TEST_F(Pairs, AFileOfSeveralTablesCanStayOnTheDevice) {
  const std::vector<u64> keys = random_keys(900);
  const std::vector<u64> excluded = random_keys(2000, 1);
  for (const TableLayout* layout : all_layouts()) {
    const BuildOptions options{
        .layout = layout->layout, .backend = Backend::cpu, .exclude = true, .solver = layout->solver};
    cuda::FilterBuilder builder(options, stream_);
    builder.add_host(keys);
    builder.exclude_host(excluded);
    EXPECT_TRUE(
        same_bytes(builder.finish_on_device().to_host(stream_), build_filter(keys, excluded, options)));
  }
}

}  // namespace
}  // namespace hyperpeel::testing
