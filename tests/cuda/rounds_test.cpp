// Solver::rounds on the device: the CPU's bytes on every path, and a table that stays there.
#include "support/rounds.hpp"

#include <hyperpeel/stages.hpp>

#include "cuda/fixture.hpp"
#include "device_output.hpp"

namespace hyperpeel::testing {
namespace {

class Rounds : public OnDevice {
 protected:
  /// Builds on both back ends, expects the same bytes, and returns the GPU's report.
  BuildReport expect_same(Kind kind, const std::vector<u64>& keys, BuildOptions options,
                          const Tuning& tuning = {}, u64 device_memory = 0) {
    BuildReport on_cpu;
    BuildReport on_gpu;
    options = in_rounds(options);
    options.backend = Backend::cpu;
    options.report = &on_cpu;
    const Structure expected = build_tuned(kind, keys, {}, options, {.log2_shards = tuning.log2_shards});
    options.backend = Backend::cuda;
    options.report = &on_gpu;
    EXPECT_TRUE(same_bytes(
        build_tuned(kind, keys, {}, options, tuning, keys.size(), on_stream(device_memory)), expected));
    EXPECT_EQ(on_gpu.fallback_shards, on_cpu.fallback_shards);
    EXPECT_EQ(on_gpu.attempts, on_cpu.attempts);
    return on_gpu;
  }
};

TEST_F(Rounds, FiltersAndFunctionsOfEveryKindOfWidth) {
  std::size_t count = 0;
  for (const unsigned bits : {8U, 1U, 7U, 16U, 13U, 32U, 27U, 64U, 33U, 63U}) {
    SCOPED_TRACE(bits);
    const std::vector<u64> keys = random_keys(std::exchange(count, 2 * count + 2), bits);
    EXPECT_EQ(expect_same(Kind::filter, keys, {.bits = bits}, {.log2_shards = bits % 2}).gpu_shards,
              1 + bits % 2);
    if (bits < 16) continue;
    EXPECT_EQ(expect_same(Kind::function, keys, {.bits = 11, .check_bits = bits - 11}).gpu_shards, 1U);
  }
}

TEST_F(Rounds, TheTableFollowsFromTheRules) {
  const std::vector<u64> keys = random_keys(4000);
  BuildReport report;
  const Structure built = build_with_graph(keys, {0, 128, 44, 12}, report, on_stream(), 25);
  EXPECT_EQ(report.gpu_shards, 1U);
  EXPECT_EQ(entries_of(built), entries_by_the_rules(keys, built, 12));
}

TEST_F(Rounds, AShardWithMoreSegmentsThanABlockHasThreads) {
  constexpr ChosenGraph kGraph{0, 64, 400, 12};
  const std::vector<u64> keys = random_keys(6000);
  BuildReport report;
  const Structure expected = build_with_graph(keys, kGraph, report);
  EXPECT_TRUE(same_bytes(build_with_graph(keys, kGraph, report, on_stream()), expected));
  EXPECT_EQ(report.gpu_shards, 1U);
}

TEST_F(Rounds, SegmentsThatABlockLooksThroughInSeveralTurns) {
  constexpr ChosenGraph kGraph{0, 2048, 20, 8};
  const std::vector<u64> keys = random_keys(18'000);
  BuildReport report;
  const Structure expected = build_with_graph(keys, kGraph, report);
  ASSERT_EQ(report.fallback_shards, 0U);
  EXPECT_TRUE(same_bytes(build_with_graph(keys, kGraph, report, on_stream()), expected));
  EXPECT_EQ(report.gpu_shards, 1U);
}

TEST_F(Rounds, RecordsFromTheHostAreGroupedIntoMoreSegmentsThanABlockHasThreads) {
  constexpr ChosenGraph kGraph{4, 64, 270, 12};
  const std::vector<u64> keys = random_keys(64'000);  // They do not fit the device's budget.
  BuildReport report;
  const Structure expected = build_with_graph(keys, kGraph, report);
  EXPECT_TRUE(same_bytes(build_with_graph(keys, kGraph, report, on_stream(2 << 20)), expected));
  EXPECT_EQ(report.gpu_shards, 16U);
}

TEST_F(Rounds, TheUsualPlanWhoseRingWrapsRound) {
  EXPECT_EQ(expect_same(Kind::filter, random_keys(75'000), {}).gpu_shards, 1U);
}

TEST_F(Rounds, ShardsThatStallTryTheSameSeedsAndGoToTheSameFallback) {
  const std::vector<u64> keys = random_keys(24'000);
  BuildReport on_cpu;
  BuildReport on_gpu;
  EXPECT_TRUE(same_bytes(build_with_graph(keys, kTightGraph, on_gpu, on_stream()),
                         build_with_graph(keys, kTightGraph, on_cpu)));
  EXPECT_GT(on_gpu.fallback_shards, 0U);
  EXPECT_EQ(on_gpu.gpu_shards, 8 - on_cpu.fallback_shards);
}

TEST_F(Rounds, ADegreeOverflowsWhereItDoesOnTheCpu) {
  for (const unsigned degree : {31U, 32U}) {
    const BuildReport report =
        expect_same(Kind::filter, keys_with_hub(3000, degree, 1, 0), {}, {.log2_shards = 1});
    EXPECT_EQ(report.fallback_shards, degree - 31);
    EXPECT_EQ(report.gpu_shards + report.fallback_shards, 2U);
  }
}

TEST_F(Rounds, SkewedSignaturesFailOnTheDeviceAndAreScatteredOnTheCpu) {
  const BuildReport report = expect_same(Kind::function, skewed_keys(1500, 3), {});
  EXPECT_EQ(report.attempts, 2U);
  EXPECT_EQ(report.gpu_shards, 0U);
}

TEST_F(Rounds, WithMoreKeysThanTheDeviceHoldsRangesGoBackInBatches) {
  std::vector<u64> keys = random_keys(20'000);
  const Tuning tuning{.log2_shards = 5};
  EXPECT_EQ(expect_same(Kind::function, keys, {.threads = 2}, tuning, kSmallDevice).gpu_shards, 32U);
  // This duplicate lies in another run than its twin, so the attempt that assumes distinct keys fails.
  keys.push_back(keys[0]);
  const BuildOptions options{.on_conflict = OnConflict::last, .threads = 1};
  EXPECT_EQ(expect_same(Kind::function, keys, options, tuning, kSmallDevice).gpu_shards, 32U);
}

TEST_F(Rounds, SpilledRecordsAndStagesAreSolvedOnTheDevice) {
  const std::vector<u64> keys = random_keys(4000);
  for (const unsigned bits : {8U, 20U}) {
    const Tuning spills{.log2_shards = 2, .max_records_in_memory = 1500};
    EXPECT_EQ(expect_same(Kind::filter, keys, {.bits = bits}, spills).gpu_shards, 4U);
  }
  const TempDir folder;
  const Job on_cpu(folder.path(), Kind::filter, 1, in_rounds(kOnCpu));
  PieceWriter piece = on_cpu.partition(0);
  piece.add(keys);
  piece.finish();
  on_cpu.count(0);
  const JobPlan plan = on_cpu.plan();
  const u64 launches = emulator::counters().launches;
  ASSERT_TRUE(Job(folder.path(), Kind::filter, 1, in_rounds({.backend = Backend::cuda})).solve(plan, 0));
  EXPECT_EQ(emulator::counters().launches != launches, emulator::is_active());
  on_cpu.assemble(plan, folder / "f.hpl");
  EXPECT_TRUE(same_bytes(Filter::open(folder / "f.hpl"), build_filter(keys, in_rounds(kOnCpu))));
}

TEST_F(Rounds, ATableThatStaysAnswersThereAndComesToTheHostWithTheSameBytes) {
  const std::vector<u64> keys = random_keys(3000);
  const DeviceArray<u64> device_keys(keys, stream_);
  const DeviceArray<u64> values(keys.size(), stream_);
  const DeviceArray<u8> found(keys.size(), stream_);
  for (const Solver solver : {Solver::rounds, Solver::stack}) {
    const BuildOptions options{.bits = 13, .backend = Backend::cpu, .solver = solver};
    const cuda::DeviceFilter filter = cuda::build_device_filter(device_keys.keys(), options, stream_);
    filter.contains(device_keys.keys(), reinterpret_cast<bool*>(found.data()), stream_);
    EXPECT_THAT(found.to_host(), ::testing::Each(1));
    EXPECT_TRUE(same_bytes(filter.to_host(stream_), build_filter(keys, options)));
    EXPECT_EQ(filter.info().bytes, build_filter(keys, options).bytes().size());

    const cuda::DeviceFunction index = cuda::build_device_index(device_keys.keys(), options, stream_);
    index.get(device_keys.keys(), values.data(), stream_);
    EXPECT_EQ(values.to_host(), sequence(keys.size()));
    EXPECT_TRUE(same_bytes(index.to_host(stream_), build_index(keys, options)));
    EXPECT_EQ(index.info().keys, keys.size());
  }
  const cuda::DeviceFunction wide =
      cuda::build_device_function(device_keys.keys(), device_keys.values(), in_rounds(), stream_);
  EXPECT_EQ(get_all(wide.to_host(stream_), keys), keys);
  const DeviceArray<u64> twice(std::vector<u64>{7, 8, 7}, stream_);
  EXPECT_ERROR(cuda::build_device_index(twice.keys(), in_rounds(), stream_), ConflictError, "position 2");
}

TEST_F(Rounds, ShardsThatTheCpuSolvesJoinATableThatStays) {
  for (const std::vector<u64>& keys : {keys_with_hub(1500, 40), skewed_keys(1500, 3), std::vector<u64>()}) {
    cuda::FunctionBuilder builder(in_rounds(), cudaStreamPerThread);
    builder.add_host(keys);
    const cuda::DeviceFunction index = builder.finish_on_device();
    const DeviceArray<u64> device_keys(keys, stream_);
    const DeviceArray<u64> values(keys.size(), stream_);
    index.get(device_keys.keys(), values.data(), stream_);
    EXPECT_EQ(values.to_host(), sequence(keys.size()));
    EXPECT_TRUE(same_bytes(index.to_host(stream_), build_index(keys, in_rounds(kOnCpu))));
  }
}

TEST_F(Rounds, TheCallersAllocatorServesTheSolversAndTheTableWithinTheBudget) {
  const std::vector<u64> keys = random_keys(12'000);
  const DeviceArray<u64> device_keys(keys, stream_);
  CountingAllocator allocator;
  BuildReport report;
  {
    const cuda::DeviceFunction index =
        cuda::build_device_index(device_keys.keys(), in_rounds({.report = &report}),
                                 {.allocator = &allocator, .memory = kSmallDevice}, stream_);
    EXPECT_EQ(report.gpu_shards, 1U);
    EXPECT_EQ(allocator.held, index.info().bytes);
    EXPECT_TRUE(same_bytes(index.to_host(stream_), build_index(keys, in_rounds(kOnCpu))));
  }
  EXPECT_LE(allocator.peak, kSmallDevice);
  EXPECT_THAT(allocator.streams, ::testing::ElementsAre(stream_));
  EXPECT_EQ(allocator.held, 0U);
}

TEST_F(Rounds, ShardsWithGapsBetweenThemAsAfterResumingAreSolved) {
  constexpr ChosenGraph kGraph{3, 64, 9, 12};
  const std::vector<u64> keys = random_keys(2000);
  BuildReport report;
  const Structure expected = build_with_graph(keys, kGraph, report);
  EXPECT_TRUE(same_bytes(
      build_with_graph(keys, kGraph, report, on_stream(), {}, {{0, 1, 3, 6, 7}, {2, 4, 5}}), expected));
  EXPECT_EQ(report.gpu_shards, 8U);
}

TEST_F(Rounds, ATableThatStaysIsBuiltFromSpilledRecordsWithOrWithoutCheckpoints) {
  const std::vector<u64> keys = random_keys(3000);
  const TempDir folder;
  const Structure expected = build_tuned(Kind::filter, keys, {},
                                         in_rounds({.bits = 5, .backend = Backend::cpu}), {.log2_shards = 6});
  for (const char* job : {"", "named"}) {
    BuildReport report;
    LocalBuild build(Kind::filter,
                     in_rounds({.bits = 5,
                                .backend = Backend::cuda,
                                .threads = 2,
                                .temp_dir = folder.path(),
                                .job = job,
                                .report = &report}),
                     {.log2_shards = 6, .max_records_in_memory = 2000}, on_stream());
    build.add(Keys(keys).column());
    // The table has a stream of its own, as in Python, which the solvers' streams must follow too.
    EXPECT_TRUE(same_bytes(finish_on_device(build, {}, std::nullopt)->to_host(stream_), expected));
    EXPECT_EQ(report.gpu_shards, 64U);
  }
}

TEST_F(Rounds, ProgressCountsEachKeyOnce) {
  const std::vector<u64> keys = keys_with_hub(3000, 40, 2, 1);
  for (const std::optional<u64> in_memory : {std::optional<u64>(), {1000}}) {
    u64 most = 0;
    const auto progress = [&](const Progress& now) {
      if (now.phase == Phase::solve) most = std::max(most, now.done);
      return true;
    };
    expect_same(Kind::filter, keys, {.progress = progress},
                {.log2_shards = 2, .max_records_in_memory = in_memory});
    EXPECT_EQ(most, keys.size());
  }
}

TEST_F(OnEmulator, RoundsGiveOneFileInEveryOrderOfBlocksAndThreadsAndWithAnyQueue) {
  constexpr ChosenGraph kGraph{1, 128, 28, 14};
  const std::vector<u64> keys = random_keys(5000);
  BuildReport report;
  const Structure expected = build_with_graph(keys, kGraph, report);
  for (const u32 seed : {0U, 1U, 2U, 3U}) {
    emulator::set_mode({.is_eager = seed == 2, .seed = seed});
    EXPECT_TRUE(same_bytes(build_with_graph(keys, kGraph, report, on_stream(), 20 * seed), expected)) << seed;
    EXPECT_EQ(report.gpu_shards, 2U);
  }
}

TEST_F(OnEmulator, SeveralThreadsSolveRecordsThatStayOnTheDeviceIfThereAreManyShards) {
  const std::vector<u64> keys = random_keys(5000);
  const Tuning tuning{.log2_shards = 11};
  emulator::set_mode({.finds_races = false});
  BuildReport report;
  const BuildOptions options = in_rounds({.backend = Backend::cuda, .threads = 2, .report = &report});
  EXPECT_TRUE(same_bytes(build_tuned(Kind::filter, keys, {}, options, tuning, keys.size(), on_stream()),
                         build_tuned(Kind::filter, keys, {}, in_rounds(kOnCpu), tuning)));
  EXPECT_EQ(report.gpu_shards, 2048U);
}

TEST_F(OnEmulator, AutoTakesTheGpuForRoundsWhereItWouldNotForTheStackSolver) {
  const Batch many{Column::of_counting(0, 1'000'000'000), {}};
  const Budget budget(u64{64} << 30, 16);
  const auto takes_gpu = [&](const BuildOptions& options, int multiprocessors) {
    emulator::configure({.multiprocessors = multiprocessors});
    Outlook outlook;
    return reason_for_cpu(Settings(Kind::filter, options), many, budget, outlook).empty();
  };
  EXPECT_TRUE(takes_gpu(in_rounds(), 40));
  EXPECT_FALSE(takes_gpu(in_rounds(), 2));
  EXPECT_FALSE(takes_gpu({}, 40));
}

TEST_F(OnEmulator, ARingThatDoesNotFitTheCardLivesInGlobalMemory) {
  // These rounds also have more leaves than a block has threads, or its queue has places.
  constexpr ChosenGraph kGraph{0, 2048, 14, 12};
  const std::vector<u64> keys = random_keys(18'000);
  BuildReport report;
  const Structure expected = build_with_graph(keys, kGraph, report);
  for (const int architecture : {75, 89}) {
    emulator::configure({.shared_memory_of = architecture});
    EXPECT_TRUE(same_bytes(build_with_graph(keys, kGraph, report, on_stream()), expected));
    EXPECT_EQ(report.gpu_shards, 1U);
    EXPECT_EQ(emulator::counters().most_shared_bytes == 99 << 10, architecture == 89);
  }
  emulator::configure({});
  build_tuned(Kind::filter, sequence(10), {}, in_rounds({.backend = Backend::cuda}), {}, 10, on_stream());
  EXPECT_EQ(emulator::counters().most_shared_bytes, 64U << 10);
}

TEST_F(OnEmulator, OnlyTheTableAndTheRecordsOfAFailedShardCrossTheBus) {
  const auto bytes_to_host = [&](const std::vector<u64>& keys, bool stays) {
    const DeviceArray<u64> device_keys(keys, stream_);
    LocalBuild build(Kind::filter, in_rounds({.backend = Backend::cuda}), {.log2_shards = 3}, on_stream());
    build.add(device_keys.keys().column(), {}, true);
    emulator::configure({});
    const u64 table =
        stays ? finish_on_device(build, {}, stream_)->header().file_bytes() : build.finish().bytes().size();
    return static_cast<double>(emulator::counters().bytes_to_host) - (stays ? 0 : static_cast<double>(table));
  };
  // Any build fetches the counts of 1,024 ranges, and its samples.
  const double fixed = bytes_to_host(random_keys(12'000), false);
  EXPECT_LT(fixed, 22'000);
  EXPECT_NEAR(bytes_to_host(keys_with_hub(12'000, 40, 3, 5), false) - fixed, 8 * 1500, 1500);
  // A table that stays sends three groups of entries for each of 16 samples.
  EXPECT_NEAR(bytes_to_host(random_keys(12'000), true) - fixed, 16 * 3 * 64, 500);
}

TEST_F(OnEmulator, ASolverWithoutRoomOnTheDeviceTakesLessOrLeavesTheRoundsToTheCpu) {
  const std::vector<u64> keys = random_keys(6000);
  const Tuning tuning{.log2_shards = 3};
  const Structure expected = build_tuned(Kind::filter, keys, {}, in_rounds(kOnCpu), tuning);
  for (const u64 free : {50'000, 5000}) {
    emulator::configure({});
    BuildReport report;
    const auto take_memory = [&](const Progress& now) {
      if (now.phase == Phase::solve && now.done == 0) emulator::take_memory_but(free);
      return true;
    };
    const BuildOptions options =
        in_rounds({.backend = Backend::cuda, .progress = take_memory, .report = &report});
    EXPECT_TRUE(
        same_bytes(build_tuned(Kind::filter, keys, {}, options, tuning, keys.size(), on_stream()), expected));
    EXPECT_EQ(report.gpu_shards, free == 5000 ? 0U : 8U);
  }
}

TEST_F(OnEmulator, TheNextBatchIsSentWhileTheKernelsHaveTheLast) {
  // The interpreter runs a kernel only when something waits for it, so it shows the order of the host's
  // calls.
  std::vector<u64> uploads_between_peels;
  u64 peeled = 0;
  const auto count_uploads = [&](std::span<std::byte> bytes) {
    if (bytes.size() <= 1000) return;  // The bounds of a batch.
    u64 instructions = 0;
    for (const auto& [kernel, count] : emulator::counters().thread_instructions)
      instructions += kernel.find("peel_shards") != std::string::npos ? count : 0;
    if (uploads_between_peels.empty() || std::exchange(peeled, instructions) != instructions)
      uploads_between_peels.push_back(0);
    ++uploads_between_peels.back();
  };
  LocalBuild build(Kind::filter, in_rounds({.backend = Backend::cuda, .threads = 1}),
                   {.log2_shards = 6, .max_records_in_memory = 2000}, on_stream());
  const std::vector<u64> keys = random_keys(2001);
  build.add(Keys(keys).column());
  emulator::configure({.on_upload = count_uploads});
  EXPECT_EQ(build.finish().header().keys, keys.size());
  EXPECT_THAT(uploads_between_peels, ::testing::ElementsAre(2, 1, 1));
}

}  // namespace
}  // namespace hyperpeel::testing
