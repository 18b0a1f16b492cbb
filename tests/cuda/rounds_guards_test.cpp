// A device that solves wrongly, or fails, must never leave a wrong table.
#include "batch_memory.hpp"
#include "cuda/fixture.hpp"
#include "device_output.hpp"
#include "support/rounds.hpp"

namespace hyperpeel::testing {
namespace {

TEST_F(OnEmulator, DamageToAnyCopyOfARoundsBuildIsCaughtOrHarmless) {
  const std::vector<u64> keys = keys_with_hub(600, 40, 1, 1);
  std::set<std::string> symptoms;
  for (const int variant : {0, 1, 2, 3}) {
    const bool stays = variant % 2 != 0;
    const Tuning spills{.log2_shards = 1, .max_records_in_memory = variant < 2 ? 1000 : 400};
    for (u64 damaged = 0, copies = 1; damaged < copies; ++damaged) {
      bool is_solving = false;
      copies = 0;
      const auto damage = [&](std::span<std::byte> bytes) {
        if (!is_solving || bytes.empty() || copies++ != damaged) return;
        // The bounds of a batch are small numbers, which must stay near their places. The last byte of a
        // sample of the table is a seed.
        const bool has_bounds = bytes.size() == 2 * sizeof(ShardResult) + 12;
        const bool has_seeds = bytes.size() % 8 == 2;
        bytes[has_bounds ? bytes.size() - 8 : (has_seeds ? bytes.size() - 1 : bytes.size() / 32 * 8)] ^=
            std::byte{8};
      };
      emulator::configure({.on_download = damage, .on_upload = damage});
      const auto progress = [&](const Progress& now) {
        return is_solving |= now.phase == Phase::solve, true;
      };
      try {
        LocalBuild build(Kind::function,
                         in_rounds({.backend = Backend::cuda, .threads = 1, .progress = progress}), spills,
                         on_stream());
        build.add(Keys(keys).column());
        const Structure built =
            stays ? finish_on_device(build, {}, stream_)->to_host(stream_) : build.finish();
        EXPECT_EQ(get_all(Function(built), keys), sequence(keys.size())) << variant << " " << damaged;
      } catch (const DeviceError& error) {
        symptoms.insert(error.what());
        copies = damaged + 2;
      }
    }
  }
  for (const char* symptom :
       {"a shard changed on its way back", "it solved other signatures", "on its way to the device",
        "a shard has the wrong seed", "changed in device memory"})
    EXPECT_THAT(symptoms, ::testing::Contains(::testing::HasSubstr(symptom)));
}

TEST_F(OnEmulator, EachFindingAboutASolvedShardIsHeeded) {
  const std::vector<u64> keys = random_keys(500);
  const std::pair<std::function<void(ShardResult&)>, const char*> cases[] = {
      {[](ShardResult& result) { result.wrong_answers = 1; }, "its table is wrong about a key"},
      {[](ShardResult& result) { ++result.record_sum; }, "it solved other signatures"},
      {[](ShardResult& result) { ++result.entry_sum; }, "a shard changed on its way back"},
      {[](ShardResult& result) { result.value_union = 1; }, "values changed"},
      {[](ShardResult& result) { ++result.seed; }, "a shard changed on its way back"}};
  for (const auto& each : cases) {
    emulator::configure({.on_download = [&](std::span<std::byte> bytes) {
      if (bytes.size() == sizeof(ShardResult)) each.first(*reinterpret_cast<ShardResult*>(bytes.data()));
    }});
    EXPECT_ERROR(
        build_tuned(Kind::function, keys, {}, in_rounds({.backend = Backend::cuda}), {}, 500, on_stream()),
        DeviceError, each.second);
  }
}

TEST_F(OnEmulator, TheHostChecksItsSamplesOfATableThatStays) {
  const DeviceArray<u64> keys(random_keys(500), stream_);
  emulator::configure({.on_download = [](std::span<std::byte> bytes) {
    if (bytes.size() % 64 == 1)
      std::ranges::fill(bytes.first(bytes.size() - 1), std::byte{0});  // One seed follows.
  }});
  EXPECT_ERROR(cuda::build_device_filter(keys.keys(), in_rounds(), stream_), DeviceError, "a sampled key");
}

TEST_F(OnEmulator, AnUploadedTableThatHasChangedIsNotBroughtBack) {
  const cuda::DeviceFilter filter(build_filter(sequence(500)), stream_);
  emulator::configure(
      {.on_download = [](std::span<std::byte> bytes) { bytes[bytes.size() / 2] ^= std::byte{1}; }});
  EXPECT_ERROR(filter.to_host(stream_), DeviceError, "changed in device memory");
}

TEST_F(OnDevice, TheTableIsAskedAboutEveryKeyOfAShard) {
  constexpr u32 kKeys = 2500;  // More than the threads that share a shard.
  const std::vector<u64> keys = random_keys(kKeys);
  const Function function = build_index(keys, in_rounds({.check_bits = 9, .backend = Backend::cpu}));
  const Header& header = function.structure().header();
  const DeviceArray<std::byte> file(std::vector(function.bytes().begin(), function.bytes().end()), stream_);
  const DeviceArray<u32> bounds(std::vector{0U, kKeys}, stream_);
  Table table = make_table(header, file.data());
  const auto wrong_answers = [&](const std::function<void(Record<3>&, u32)>& change) {
    std::vector<Record<3>> records;
    for (u32 i = 0; i < kKeys; ++i) {
      const Signature signature = IntegerHasher(0).hash(keys[i]);
      change(records.emplace_back(Record<3>{{signature.high, signature.low, i}}), i);
    }
    const DeviceArray<Record<3>> on_device(records, stream_);
    const DeviceArray<ShardResult> result(std::vector{ShardResult{1, 0, 0, 0, 0, 0}}, stream_);
    ShardBatch batch{Equations(header, 3, 0), header.width()};
    batch.seeds = reinterpret_cast<u8*>(file.data() + header.seeds_offset());
    batch.shards = 1;
    batch.records = on_device.data()->word;
    batch.bounds = bounds.data();
    batch.packed = file.data() + header.table_offset();
    batch.results = result.data();
    must(launch_verify(batch, table, stream_));
    return result.to_host()[0].wrong_answers;
  };
  EXPECT_EQ(wrong_answers([](Record<3>&, u32) {}), 0U);
  EXPECT_EQ(wrong_answers([](Record<3>& record, u32) { record.word[2] ^= 1; }), kKeys);
  // A filter has no values, so only its fingerprints can show another key.
  table.value_mask = 0;
  EXPECT_EQ(wrong_answers([](Record<3>& record, u32 i) {
              record = {{record.high(), record.low() ^ (i == kKeys - 1 ? 1 : 0), 0}};
            }),
            1U);
}

TEST_F(OnEmulator, EveryCallOfARoundsBuildCanFailAndNothingLeaks) {
  const std::vector<u64> keys = keys_with_hub(200, 33, 1, 1);
  const Structure expected = build_tuned(Kind::function, keys, {}, in_rounds(kOnCpu), {.log2_shards = 1});
  emulator::set_mode({.finds_races = false});
  for (const bool stays : {false, true}) {
    u64 failures = 0;
    for (u64 call = 1, calls = 1; call <= calls; ++call) {
      emulator::configure({});
      std::optional<u64> before;
      const auto arm = [&](const Progress& now) {
        if (now.phase == Phase::solve && !before)
          emulator::fail_call(before.emplace(emulator::counters().calls) + call);
        return true;
      };
      try {
        // One build solves records that stay on the device, and the other sends them back from a spill.
        LocalBuild build(Kind::function, in_rounds({.backend = Backend::cuda, .threads = 1, .progress = arm}),
                         {.log2_shards = 1, .max_records_in_memory = stays ? 1000 : 200}, on_stream());
        build.add(Keys(keys).column());
        EXPECT_TRUE(same_bytes(
            stays ? finish_on_device(build, {}, stream_)->to_host(stream_) : build.finish(), expected));
        calls = emulator::counters().calls - before.value_or(0);
      } catch (const DeviceError&) {
        ++failures;
        calls = call + 1;
      }
      ASSERT_EQ(emulator::fault(), "") << call;
    }
    EXPECT_GT(failures, 30U);
  }
}

TEST_F(OnEmulator, ATableStaysOnTheDeviceOfItsBuildThoughAnotherIsCurrentAtTheEnd) {
  const std::vector<u64> keys = keys_with_hub(600, 40, 0, 0);
  ASSERT_CUDA(cudaSetDevice(1));
  cuda::FilterBuilder builder(in_rounds(), nullptr);
  cuda::FilterBuilder plain(in_rounds(), nullptr);
  ASSERT_CUDA(cudaSetDevice(0));
  emulator::configure({});
  builder.add_host(keys);
  plain.add_host(sequence(600));
  EXPECT_EQ(builder.finish_on_device().to_host(nullptr).size(), keys.size());
  EXPECT_EQ(plain.finish_on_device().to_host(nullptr).size(), 600U);
  EXPECT_EQ(emulator::counters().used_devices, 0b10U);
}

}  // namespace
}  // namespace hyperpeel::testing
