// A card that gives a wrong result must give an error, and never a file.
#include <hyperpeel/stages.hpp>

#include "cuda/fixture.hpp"
#include "device_buckets.hpp"

namespace hyperpeel::testing {
namespace {

/// Leaves them in order, so that only the records can show it.
void move_a_bound(u32* starts) { ++*std::adjacent_find(starts + 1, starts + kBuckets, std::less{}); }

constexpr std::size_t kWithSixteenSamples = sizeof(KernelReport) + 16 * sizeof(Sample);

Survey& as_survey(void* bytes) { return *static_cast<Survey*>(bytes); }
Sample* samples_in(void* bytes) { return static_cast<HashFindings*>(bytes)->samples; }

TEST_F(OnEmulator, WrongResultsFromTheDeviceAreCaughtOnTheHost) {
  const std::vector<u64> keys = random_keys(1000);
  const auto expect_caught = [&](std::size_t copy_size, const std::function<void(u64*)>& damage,
                                 const char* symptom) {
    bool is_done = false;
    emulator::configure({.on_download = [&](std::span<std::byte> bytes) {
      if (bytes.size() == copy_size && !std::exchange(is_done, true))
        damage(reinterpret_cast<u64*>(bytes.data()));
    }});
    EXPECT_ERROR(build_filter(keys, {.backend = Backend::cuda}), DeviceError, "wrong result", symptom);
    emulator::configure({});
  };
  const auto swap_within_a_range = [](u64* words) {
    u64* pair = std::ranges::adjacent_find(words, words + 1000, {}, [](u64 high) { return bucket_of(high); });
    std::swap(pair[0], pair[1]);
  };
  expect_caught(8000, swap_within_a_range, "out of order");
  expect_caught(8000, [](u64* words) { std::swap(words[5], words[600]); }, "wrong shard");
  expect_caught(8000, [](u64* words) { words[500] ^= 1; }, "changed on their way");
  const std::size_t survey = Survey::bytes(kLog2Buckets);
  expect_caught(
      survey, [](u64* words) { move_a_bound(as_survey(words).starts(kLog2Buckets)); }, "wrong shard");
  expect_caught(survey, [](u64* words) { ++as_survey(words).sums()[7]; }, "do not add up");
  expect_caught(
      kWithSixteenSamples, [](u64* words) { samples_in(words)->signature.high ^= 1; }, "hash of a key");
  // A sample that is right in itself, but that the sort never saw.
  expect_caught(
      kWithSixteenSamples,
      [](u64* words) {
        store<u64>(samples_in(words)->bytes, 12345);
        samples_in(words)->signature = IntegerHasher(0).hash(12345);
      },
      "wrong about a sampled key");

  emulator::configure(
      {.on_upload = [](std::span<std::byte> bytes) { std::ranges::fill(bytes, std::byte{0}); }});
  EXPECT_ERROR(build_filter(keys, {.backend = Backend::cuda}), DeviceError, "wrong about a sampled key");
}

/// Damages the copies to the host that have this size.
void damage_downloads(std::size_t size, const std::function<void(void*)>& damage) {
  emulator::configure({.on_download = [=](std::span<std::byte> bytes) {
    if (bytes.size() == size) damage(bytes.data());
  }});
}

void damage_surveys(const std::function<void(Survey&)>& damage) {
  damage_downloads(Survey::bytes(kLog2Buckets), [=](void* bytes) { damage(as_survey(bytes)); });
}

TEST_F(OnEmulator, EachOfTheDevicesOwnFindingsIsHeeded) {
  const std::vector<u64> keys = random_keys(1000);
  const auto expect_caught = [&](const char* symptom) {
    EXPECT_ERROR(build_index(keys, {.backend = Backend::cuda}), DeviceError, "wrong result", symptom);
  };
  damage_surveys([](Survey& found) { found.unsorted_high.inverted = ~u64{5}; });
  expect_caught("its sort left signatures out of order");
  damage_surveys([](Survey& found) { found.unsorted_tail.inverted = ~u64{5}; });
  expect_caught("its sort left signatures out of order");
  damage_surveys([](Survey& found) { ++found.added_sum; });
  expect_caught("its sort changed the signatures");
  damage_surveys([](Survey& found) { ++found.duplicates; });
  expect_caught("do not add up");
  damage_surveys([](Survey& found) { found.value_union >>= 1; });
  expect_caught("signatures changed");
  damage_surveys([](Survey& found) { found.value_union |= 1 << 20; });
  expect_caught("values changed");
  EXPECT_ERROR(
      build_tuned(Kind::function, keys, {}, {.backend = Backend::cuda}, {.max_records_in_memory = 600}),
      DeviceError, "values changed");

  const auto damage_starts = [](const std::function<void(std::span<u32>)>& damage) {
    damage_surveys([=](Survey& found) { damage({found.starts(kLog2Buckets), kBuckets + 1}); });
  };
  damage_starts([](std::span<u32> starts) { std::ranges::replace(starts, 0U, 1U); });
  expect_caught("do not add up");
  damage_starts([](std::span<u32> starts) { std::ranges::replace(starts, 1000U, 999U); });
  expect_caught("do not add up");
  damage_starts([](std::span<u32> starts) { starts[500] = 0; });
  expect_caught("do not add up");
}

/// Records of two words in two ranges, which come to the host three at a time.
class Downloaded : public OnDevice {
 protected:
  using Pair = std::array<u64, 2>;
  static constexpr u64 kHalf = u64{1} << 63;

  std::vector<u64> read(const std::vector<Pair>& records, u32 in_first_range, Range range = {}) {
    const DeviceArray<Pair> on_device(records, stream_);
    must(cudaStreamSynchronize(stream_));
    SortedRecords sorted{
        on_device.data()->data(), 0, {0, in_first_range, static_cast<u32>(records.size())}, {0, 0}};
    for (u32 i = 0; i < records.size(); ++i)
      sorted.sums[i < in_first_range ? 0 : 1] += record_sum(records[i][0], records[i][1], 0);
    const Context context({}, stream_);
    Staging staging(context, 96);
    Transfers transfers(context, staging, 48);
    std::vector<u64> words;
    DeviceBuckets(transfers, sorted, 2).visit(range, [&](Chunk chunk) {
      words.insert(words.end(), chunk.begin(), chunk.end());
    });
    return words;
  }
};

TEST_F(Downloaded, RecordsMustAscendStrictlyWithinAndBetweenCopies) {
  EXPECT_EQ(read({{1, 1}, {1, 2}, {2, 0}, {2, 1}, {kHalf, 0}}, 4).size(), 10U);
  EXPECT_ERROR(read({{1, 2}, {1, 1}}, 2), DeviceError, "out of order");
  EXPECT_ERROR(read({{1, 1}, {1, 1}}, 2), DeviceError, "out of order");
  EXPECT_ERROR(read({{1, 0}, {2, 0}, {4, 0}, {3, 0}}, 4), DeviceError, "out of order");
  EXPECT_ERROR(read({{1, 0}, {2, 0}, {3, 0}, {3, 0}}, 4), DeviceError, "out of order");
}

TEST_F(Downloaded, RecordsMustLieInTheirRangeAndOnlyThoseAskedForAreGiven) {
  EXPECT_ERROR(read({{1, 0}, {kHalf, 0}}, 2), DeviceError, "wrong shard");
  EXPECT_ERROR(read({{1, 0}, {kHalf, 0}}, 0), DeviceError, "wrong shard");
  EXPECT_THAT(read({{1, 0}, {kHalf / 2, 7}, {kHalf, 0}}, 2, Range::of(1, 2)),
              ::testing::ElementsAre(kHalf / 2, 7));
}

/// The device then builds from other keys than the host sent, and all its checksums agree with each other.
void damage_uploads() {
  emulator::configure({.on_upload = [](std::span<std::byte> bytes) {
    for (std::size_t i = 3; i < bytes.size(); i += 8) bytes[i] ^= std::byte{1};
  }});
}

TEST_F(OnEmulator, TheFinishedTableIsCheckedAfterSpillsStagesAndResuming) {
  const std::vector<u64> keys = random_keys(1000);
  const TempDir dir;
  BuildOptions options{.bits = 16, .backend = Backend::cuda, .temp_dir = dir.path()};
  const Tuning spills{.max_records_in_memory = 600};
  damage_uploads();
  EXPECT_ERROR(build_tuned(Kind::filter, keys, {}, options, spills), DeviceError, "sampled key");

  const Job job(dir / "job", Kind::filter, 1, options);
  const auto run_stages = [&] {
    PieceWriter piece = job.partition(0);
    piece.add(keys);
    piece.finish();
    job.count(0);
    const JobPlan plan = job.plan();
    EXPECT_TRUE(job.solve_range(plan, 0, plan.shards));
    job.assemble(plan, dir / "f");
  };
  EXPECT_ERROR(run_stages(), DeviceError, "sampled key");
  EXPECT_FALSE(fs::exists(dir / "f"));

  options.job = "job";
  options.resume = true;
  options.progress = [](const Progress& now) { return now.phase != Phase::solve; };
  EXPECT_THROW(build_tuned(Kind::filter, keys, {}, options, spills), Cancelled);
  options.progress = {};
  options.backend = Backend::cpu;
  EXPECT_ERROR(build_tuned(Kind::filter, keys, {}, options, spills), DeviceError, "sampled key");

  emulator::configure({});
  fs::remove_all(dir / "job");
  fs::create_directory(dir / "job");
  run_stages();
  EXPECT_TRUE(same_bytes(Filter::open(dir / "f"), build_filter(keys, {.bits = 16, .backend = Backend::cpu})));
}

TEST_F(OnEmulator, SamplesOfEveryKindOfBatchAreAskedForTheirValues) {
  const std::vector<u64> keys = random_keys(100);
  const std::vector<u64> values = sequence(100);
  // Values come first in an upload.
  emulator::configure({.on_upload = [](std::span<std::byte> bytes) { bytes[0] ^= std::byte{1}; }});
  EXPECT_ERROR(build_function(keys, values, {.backend = Backend::cuda}), DeviceError, "sampled key");

  emulator::configure({});
  const DeviceArray<u64> device_keys(keys, stream_);
  const DeviceStrings<i64> strings(std::vector<std::string>{std::string(Sample::kLongest, 'x')}, stream_);
  EXPECT_EQ(cuda::build_filter(strings.keys(), {}, stream_).size(), 1U);
  damage_downloads(kWithSixteenSamples, [](void* bytes) { ++samples_in(bytes)[15].value; });
  EXPECT_ERROR(cuda::build_index(device_keys.keys(), {}, stream_), DeviceError, "sampled key");
  damage_downloads(sizeof(KernelReport) + sizeof(Sample),
                   [](void* bytes) { ++samples_in(bytes)->signature.low; });
  EXPECT_ERROR(cuda::build_filter(strings.keys(), {}, stream_), DeviceError, "hash of a key");
}

TEST_F(OnEmulator, TheSamplesOfALongStreamAreFewAndGivenOnce) {
  const std::vector<u64> keys = random_keys(20);
  Runs runs(1);
  ThreadPool pool;
  ProgressReporter progress;
  const auto hasher = on_stream(kSmallDevice)({{}, {}, 1, runs, pool, progress});
  std::size_t samples = 0;
  for (int batch = 0; batch < 80; ++batch) {
    hasher->add({Keys(keys).column(), {}});
    samples += hasher->take_samples().size();
  }
  EXPECT_EQ(samples, 48U + 256U);
}

}  // namespace
}  // namespace hyperpeel::testing
