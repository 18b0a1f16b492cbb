// The kernels of the layout `blocks`, against the CPU's bytes.
#include "cuda/fixture.hpp"
#include "support/blocks.hpp"

namespace hyperpeel::testing {
namespace {

class DeviceBlocks : public OnDevice {
 protected:
  /// Returns the report of the build on the device.
  BuildReport expect_cpus_bytes(Kind kind, const std::vector<u64>& keys, BuildOptions options,
                                const Tuning& tuning = {}) {
    BuildReport report;
    options = in_blocks(options);
    options.backend = Backend::cpu;
    const Structure expected = build_tuned(kind, keys, {}, options, {tuning.log2_shards});
    std::tie(options.backend, options.report) = std::pair(Backend::cuda, &report);
    EXPECT_TRUE(
        same_bytes(build_tuned(kind, keys, {}, options, tuning, keys.size() + 1, on_stream()), expected));
    return report;
  }
};

TEST_F(DeviceBlocks, EverySizeAndWidthIsSolvedThere) {
  for (const std::size_t count : {0, 1, 8, 50, 64, 65, 513, 4100}) {
    const auto bits = static_cast<unsigned>(8 + count % 7 * 8);
    EXPECT_EQ(expect_cpus_bytes(Kind::filter, random_keys(count), {.bits = bits}).gpu_shards, 1U) << count;
  }
  for (const unsigned check_bits : {0U, 5U, 48U}) {
    EXPECT_EQ(
        expect_cpus_bytes(Kind::function, random_keys(2000), {.check_bits = check_bits}, {2}).gpu_shards, 4U);
  }
}

TEST_F(DeviceBlocks, RecordsThatComeBackFromTheHostNeedNoOrder) {
  std::vector<u64> keys = random_keys(3000);
  keys.push_back(keys[7]);
  for (const unsigned bits : {8U, 24U}) {
    const Tuning tuning{.log2_shards = 1, .max_records_in_memory = 1000};
    EXPECT_EQ(expect_cpus_bytes(Kind::filter, keys, {.bits = bits}, tuning).gpu_shards, 2U);
  }
}

TEST_F(DeviceBlocks, ABlockWithTooManyKeysLeavesItsShardToTheCpu) {
  const BuildOptions options = in_blocks({.overhead = 0.1});
  // No stretch is so uneven that the signatures are scattered.
  const std::vector<u64> keys = crowded_keys(12'000, 85, 256, 511, options);
  for (const std::optional<u64> most : {std::optional<u64>(), {5000}}) {
    const BuildReport report =
        expect_cpus_bytes(Kind::filter, keys, options, {.max_records_in_memory = most});
    EXPECT_EQ(std::pair(report.gpu_shards, report.fallback_shards), std::pair(u64{0}, u64{1}));
  }
}

TEST_F(DeviceBlocks, KeysOfTheLowestRankThatDoNotFitFailTheAttempt) {
  const BuildOptions options = in_blocks({.overhead = 0.5});
  EXPECT_GT(expect_cpus_bytes(Kind::filter, crowded_keys(2000, 64, 256, 256, options), options).attempts, 1U);
}

TEST_F(DeviceBlocks, ATableStaysOnTheDeviceAndAnswersAsOnTheHost) {
  const std::vector<u64> asked = random_keys(4000);
  const DeviceArray<u64> keys(asked, stream_);
  const DeviceArray<u8> found(asked.size(), stream_);
  for (const unsigned bits : {8U, 16U}) {
    const BuildOptions options = in_blocks({.bits = bits, .backend = Backend::cpu});
    const Filter expected = build_filter(std::span(asked).first(3000), options);
    const cuda::DeviceFilter filter = cuda::build_device_filter({keys.data(), 3000}, options, stream_);
    filter.contains(keys.keys(), reinterpret_cast<bool*>(found.data()), stream_);
    std::vector<u8> answers(asked.size());
    expected.contains(asked, answers);
    EXPECT_EQ(found.to_host(), answers);
    EXPECT_TRUE(same_bytes(filter.to_host(stream_), expected));
  }
}

}  // namespace
}  // namespace hyperpeel::testing
