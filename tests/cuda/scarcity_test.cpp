// A build keeps within its budget on the device, and loses no record when memory runs short.
#include "cuda/fixture.hpp"
#include "device_buckets.hpp"
#include "device_structure.hpp"
#include "uploads.hpp"

namespace hyperpeel::testing {
namespace {

class Scarcity : public OnEmulator {
 protected:
  static constexpr u64 kBudget = u64{32} << 20;
  static constexpr RecordFormat kFormat{.words = 3};

  std::unique_ptr<GpuHasher> hasher(unsigned threads = 1, unsigned readers = 1) {
    return make_cuda_hasher({kFormat, {}, threads, runs_, pool_, progress_, true, readers},
                            {.allocator = &allocator_, .memory = kBudget}, stream_);
  }

  [[nodiscard]] Batch batch() const { return {Keys(keys_).column(), Column::of_counting(0, keys_.size())}; }

  CountingAllocator allocator_;
  std::vector<u64> keys_ = random_keys(3000);
  Runs runs_{kFormat.words};
  ThreadPool pool_;
  ProgressReporter progress_;
};

TEST_F(Scarcity, GrowingToTheLastRecordStaysWithinTheBudget) {
  const Context context({.allocator = &allocator_}, stream_);
  const u64 most = DeviceRecords(context, kFormat, kBudget).reserve(kBudget);
  for (const u64 percent : {50U, 87U, 99U}) {
    DeviceRecords records(context, kFormat, kBudget);
    const u64 first = records.reserve(most * percent / 100);
    std::ignore = records.extend(first);
    EXPECT_EQ(first + records.reserve(most), most);
    EXPECT_LE(allocator_.peak, kBudget) << percent;
  }
}

TEST_F(Scarcity, TheSlotsForUploadsCountAgainstTheBudget) {
  EXPECT_GT(hasher(64)->reserve_on_device({Column::of_counting(0, kBudget), {}}), kBudget / 64);
  EXPECT_LE(allocator_.peak, kBudget);
}

TEST_F(Scarcity, AGrowthThatFailsTakesBackTheRoomToSort) {
  const Context context({.allocator = &allocator_}, stream_);
  DeviceRecords records(context, kFormat, kBudget);
  std::ignore = records.extend(records.reserve(8000));
  allocator_.largest = 8000 * kFormat.bytes();
  EXPECT_EQ(records.reserve(1), 0U);
  allocator_.largest = 0;
  EXPECT_TRUE(records.can_sort_all());
}

TEST_F(Scarcity, NoRoomToSortAtAllIsAnError) {
  const Context context({.allocator = &allocator_}, stream_);
  DeviceRecords records(context, kFormat, kBudget);
  std::ignore = records.extend(records.reserve(8000));
  std::ignore = records.extend(records.reserve(8000));
  allocator_.largest = 0;
  EXPECT_THROW(static_cast<void>(records.can_sort_all()), OutOfDeviceMemory);
}

TEST_F(Scarcity, ABuildThatMayUseTheCpuGivesUpBeforeItTakesAKey) {
  for (u64 call = 1; call <= 4; ++call) {
    const auto held = hasher();
    allocator_.failing_call = allocator_.calls + call;
    EXPECT_EQ(held->add(batch()), 0U) << call;
    allocator_.failing_call = allocator_.calls + 1;
    EXPECT_EQ(held->reserve_on_device(batch()), 0U) << call;
  }
}

TEST_F(Scarcity, ThePartThatFailedToDrainComesAgain) {
  const auto held = hasher();
  held->add(batch());
  EXPECT_THROW(held->drain([](const Buckets&) { throw Cancelled(); }), Cancelled);
  held->flush();
  EXPECT_EQ(runs_.records(), keys_.size());
}

TEST_F(Scarcity, SortedRecordsAreHeldOnceAndMayBeCountedFinely) {
  const auto held = hasher();
  held->add(batch());
  const u64 before = allocator_.held;
  const auto sorted = held->sort_in_place(16);
  EXPECT_EQ(dynamic_cast<const DeviceBuckets&>(*sorted).records().starts.back(), keys_.size());
  EXPECT_LE(allocator_.held, before - keys_.size() * kFormat.bytes());
  EXPECT_EQ(std::ranges::count(allocator_.live, keys_.size() * kFormat.bytes(),
                               [](const auto& entry) { return entry.second.first; }),
            1);
}

TEST_F(Scarcity, NoRecordsNeedNoKernelAndAKernelMayHaveNoKeys) {
  const auto held = hasher();
  emulator::configure({});
  EXPECT_NE(held->sort_in_place(4), nullptr);
  EXPECT_EQ(emulator::counters().launches, 0U);
  EXPECT_EQ(launch_find_null(Column{}, nullptr, stream_), cudaSuccess);
  ASSERT_CUDA(cudaStreamSynchronize(stream_));
}

TEST_F(Scarcity, EachReaderHasPinnedMemoryAndAnyMoreHaveTheirOwn) {
  const auto held = hasher(1, 2);
  held->add(batch());
  const auto sorted = held->sort_in_place(1);
  const auto& buckets = dynamic_cast<const DeviceBuckets&>(*sorted);
  const auto pageable_bytes_of = [&](int readers) {
    emulator::configure({});
    const std::function<void(int)> read = [&](int left) {
      if (left != 0) buckets.visit(Range::of(0, 1), [&](Chunk) { read(left - 1); });
    };
    read(readers);
    return emulator::counters().pageable_bytes;
  };
  EXPECT_EQ(pageable_bytes_of(2), 0U);
  EXPECT_EQ(pageable_bytes_of(3), buckets.records().starts[1] * kFormat.bytes());
}

TEST_F(Scarcity, ALaneNeverLiesBeyondTheStagingMemory) {
  const DeviceArray<std::byte> bytes(8, stream_);
  const Context context({}, stream_);
  Staging staging(context, 16);
  Transfers transfers(context, staging, 8);
  transfers.fetch({bytes.data(), 8}, [&](std::span<const std::byte> first) {
    EXPECT_EQ(first.data(), staging.data());
    transfers.fetch({bytes.data(), 8}, [&](std::span<const std::byte> second) {
      EXPECT_NE(second.data(), staging.data() + 16);
    });
  });
}

TEST_F(Scarcity, ManyThreadsShareFewLanesWhoseSlotsStayUseful) {
  const Context context({}, stream_);
  Staging staging(context, 0);
  EXPECT_GE(Uploads(context, staging, 64 << 10, 4096).slot_bytes(), 8000U);
}

}  // namespace
}  // namespace hyperpeel::testing
