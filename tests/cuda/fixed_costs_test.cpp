// What a build costs whatever its size: waits, launches, and memory from the driver.
#include "cuda/fixture.hpp"
#include "device_structure.hpp"
#include "support/rounds.hpp"

namespace hyperpeel::testing {
namespace {

u64 instructions_of(const std::string& part_of_name) {
  u64 all = 0;
  for (const auto& [name, count] : emulator::counters().thread_instructions)
    all += name.find(part_of_name) != std::string::npos ? count : 0;
  return all;
}

TEST_F(OnEmulator, ASecondBuildWaitsFourTimesAndTakesNothingFromTheDriver) {
  // With so many keys the sort has as many passes as with a million.
  const DeviceArray<u64> keys(random_keys(66'000), stream_);
  emulator::set_mode({.finds_races = false});
  for (const TableLayout* layout : all_layouts()) {
    if (!layout->limits.solves_on_device) continue;
    const BuildOptions options{.layout = layout->layout, .solver = layout->solver};
    static_cast<void>(cuda::build_device_filter(keys.keys(), options, stream_));
    const emulator::Counters before = emulator::counters();
    EXPECT_EQ(cuda::build_device_filter(keys.keys(), options, stream_).info().keys, 66'000U);
    const emulator::Counters after = emulator::counters();
    EXPECT_EQ(after.waits - before.waits, 4U);
    EXPECT_LE(after.operations - before.operations, layout->solver == Solver::rounds ? 30U : 40U);
    EXPECT_EQ(after.driver_allocations, before.driver_allocations);
  }
  EXPECT_EQ(instructions_of("DeviceSelect"), 0U);
}

TEST_F(OnEmulator, ATableComesToTheHostInOneCopy) {
  const std::vector<u64> keys = random_keys(8000);
  std::vector<std::size_t> copies;
  emulator::configure({.on_download = [&](std::span<std::byte> bytes) { copies.push_back(bytes.size()); }});
  const Structure built = build_tuned(Kind::filter, keys, {}, in_rounds({.backend = Backend::cuda}),
                                      {.log2_shards = 4}, keys.size(), on_stream());
  EXPECT_THAT(copies, ::testing::Contains(built.table().bytes));
}

TEST_F(OnDevice, KeysThatComeOftenOrShareTheirLeadingBitsGetTheFullSort) {
  std::vector<u64> keys = random_keys(100);
  const std::vector<u64> skewed = skewed_keys(40, 9);
  keys.insert(keys.end(), skewed.begin(), skewed.end());
  for (int i = 0; i < 40; ++i) keys.insert(keys.end(), {kTwins[i % 2], keys[3]});
  const DeviceArray<u64> on_device(keys, stream_);
  for (const OnConflict policy : {OnConflict::first, OnConflict::last}) {
    const BuildOptions options{.on_conflict = policy, .backend = Backend::cpu};
    EXPECT_TRUE(
        same_bytes(cuda::build_index(on_device.keys(), options, stream_), build_index(keys, options)));
  }
  const BuildOptions options{.on_conflict = OnConflict::exclude, .backend = Backend::cpu, .exclude = true};
  cuda::FilterBuilder builder(options, stream_);
  builder.exclude_host(std::span(kTwins).first(1));
  builder.add(on_device.keys());
  EXPECT_TRUE(same_bytes(builder.finish(), build_filter(keys, std::span(kTwins).first(1), options)));
}

class Pool : public OnEmulator {
 protected:
  void SetUp() override {
    OnEmulator::SetUp();
    if (IsSkipped()) return;
    static_cast<void>(Context({}, stream_));  // The pool's bound is that of the usual device.
  }

  static constexpr u64 kBound = (u64{4} << 30) / 16;
};

TEST_F(Pool, ItKeepsABoundedAmountUntilItIsEmptied) {
  for (const std::optional<cudaStream_t> stream : {std::optional(stream_), {cudaStreamPerThread}, {}}) {
    {
      const Context context({}, stream);
      const DeviceBuffer large(context, kBound + 1000);
    }
    EXPECT_EQ(emulator::counters().pooled_bytes, kBound);
    cuda::release_memory();
    EXPECT_EQ(emulator::counters().pooled_bytes, 0U);
  }
}

TEST_F(Pool, AStructureOnTheCallersStreamIsFreedWithoutAWait) {
  Header large = build_filter(sequence(10), kOnCpu).structure().header();
  large.geometry.segments = static_cast<u32>(kBound / large.geometry.segment + 1);
  static_cast<void>(DeviceStructure(large, {}, stream_));
  EXPECT_EQ(emulator::counters().waits, 0U);
  static_cast<void>(DeviceStructure(large, {}, std::nullopt));
  EXPECT_EQ(emulator::counters().waits, 1U);
}

TEST_F(Pool, ItCountsAsFreeAndGivesWayToTheCallersAllocator) {
  emulator::configure({.memory = 8 << 20});
  const Context own({}, stream_);
  static_cast<void>(DeviceBuffer(own, 6 << 20));
  EXPECT_EQ(own.budget(), 7U << 20);

  struct Plain final : cuda::Allocator {
    void* allocate(std::size_t bytes, cudaStream_t /*stream*/) override {
      void* memory = nullptr;
      return cudaMalloc(&memory, bytes) == cudaSuccess ? memory : nullptr;
    }
    void deallocate(void* memory, std::size_t /*bytes*/, cudaStream_t /*stream*/) noexcept override {
      cudaFree(memory);
    }
  } allocator;
  const Context other({.allocator = &allocator}, stream_);
  EXPECT_EQ(DeviceBuffer(other, 7 << 20).size(), 7U << 20);
  EXPECT_EQ(emulator::counters().pooled_bytes, 0U);
}

}  // namespace
}  // namespace hyperpeel::testing
