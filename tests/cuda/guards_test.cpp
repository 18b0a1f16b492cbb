// A card that gives a wrong result must give an error, and never a file.
#include <hyperpeel/stages.hpp>

#include "cuda/fixture.hpp"
#include "device_buckets.hpp"

namespace hyperpeel::testing {
namespace {

/// Leaves them in order, so that only the records can show it.
void move_a_bound(u32* starts) { ++*std::adjacent_find(starts + 1, starts + kBuckets, std::less{}); }

TEST_F(OnEmulator, WrongResultsFromTheDeviceAreCaughtOnTheHost) {
  const std::vector<u64> keys = random_keys(1000);
  const auto expect_caught = [&](std::size_t copy_size, const std::function<void(u64*)>& damage,
                                 const char* symptom, int earlier_of_that_size = 0) {
    emulator::configure({.on_download = [&](std::span<std::byte> bytes) {
      if (bytes.size() == copy_size && earlier_of_that_size-- == 0)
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
  expect_caught(
      sizeof(u32) * (kBuckets + 1), [](u64* starts) { move_a_bound(reinterpret_cast<u32*>(starts)); },
      "wrong shard");
  expect_caught(sizeof(u64) * kBuckets, [](u64* sums) { ++sums[7]; }, "do not add up");
  expect_caught(std::size_t{16} * 512, [](u64* sample) { sample[0] ^= 1; }, "hash of a key", 1);
  // A sample that is right in itself, but that the sort never saw.
  expect_caught(
      std::size_t{16} * 512,
      [](u64* sample) {
        const Signature signature = IntegerHasher(0).hash(sample[4] = 12345);
        std::tie(sample[0], sample[1]) = std::tie(signature.high, signature.low);
      },
      "wrong about a sampled key", 1);

  emulator::configure(
      {.on_upload = [](std::span<std::byte> bytes) { std::ranges::fill(bytes, std::byte{0}); }});
  EXPECT_ERROR(build_filter(keys, {.backend = Backend::cuda}), DeviceError, "wrong about a sampled key");
}

/// Damages the copies to the host that have the size of T, from number `first` (counted from 0) on.
template <class T>
void damage_downloads(const std::function<void(T&)>& damage, int first = 0) {
  emulator::configure({.on_download = [=](std::span<std::byte> bytes) mutable {
    if (bytes.size() == sizeof(T) && first-- <= 0) damage(*reinterpret_cast<T*>(bytes.data()));
  }});
}

TEST_F(OnEmulator, EachOfTheDevicesOwnFindingsIsHeeded) {
  const std::vector<u64> keys = random_keys(1000);
  const auto expect_caught = [&](const char* symptom) {
    EXPECT_ERROR(build_index(keys, {.backend = Backend::cuda}), DeviceError, "wrong result", symptom);
  };
  damage_downloads<KernelReport>([](KernelReport& found) { found.unsorted_high.inverted = ~u64{5}; });
  expect_caught("its sort left signatures out of order");
  damage_downloads<KernelReport>([](KernelReport& found) { found.unsorted_low.inverted = ~u64{5}; });
  expect_caught("its sort left signatures out of order");
  damage_downloads<KernelReport>([](KernelReport& found) { ++found.added_sum; });
  expect_caught("its sort changed the signatures");
  damage_downloads<KernelReport>([](KernelReport& found) { ++found.duplicates; });
  expect_caught("do not add up");
  damage_downloads<KernelReport>([](KernelReport& found) { found.value_union >>= 1; });
  expect_caught("signatures changed");
  damage_downloads<KernelReport>([](KernelReport& found) { found.value_union |= 1 << 20; });
  expect_caught("values changed");
  EXPECT_ERROR(
      build_tuned(Kind::function, keys, {}, {.backend = Backend::cuda}, {.max_records_in_memory = 600}),
      DeviceError, "values changed");

  using Starts = std::array<u32, kBuckets + 1>;
  damage_downloads<Starts>([](Starts& starts) { std::ranges::replace(starts, 0U, 1U); });
  expect_caught("do not add up");
  damage_downloads<Starts>([](Starts& starts) { std::ranges::replace(starts, 1000U, 999U); });
  expect_caught("do not add up");
  damage_downloads<Starts>([](Starts& starts) { starts[500] = 0; });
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
  using Sixteen = std::array<Sample, 16>;
  damage_downloads<Sixteen>([](Sixteen& samples) { ++samples[15].value; }, 1);
  EXPECT_ERROR(cuda::build_index(device_keys.keys(), {}, stream_), DeviceError, "sampled key");
  damage_downloads<Sample>([](Sample& sample) { ++sample.signature.low; });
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
