// Single kernels, on records and columns that are made to meet each of their comparisons.
#include "kernels/kernels.hpp"

#include "cuda/fixture.hpp"
#include "packing.hpp"

namespace hyperpeel::testing {
namespace {

constexpr u64 kHighHalf = u64{1} << 32;

class Kernels : public OnDevice {
 protected:
  /// Returns a Survey, and the sums and starts that follow it.
  template <unsigned Words>
  std::vector<Survey> survey(const std::vector<Record<Words>>& records, unsigned resolution, bool by_value) {
    const DeviceArray<Record<Words>> whole(records, stream_);
    const DeviceArray<KernelReport> kernel_report(std::vector<KernelReport>(1), stream_);
    const DeviceArray<Survey> found(divide_up(Survey::bytes(resolution), sizeof(Survey)), stream_);
    must(launch_survey(whole.data()->word, records.size(), Words, by_value, resolution, kernel_report.data(),
                       found.data(), stream_));
    return found.to_host();
  }

  Survey inspect(const std::vector<Record<3>>& records, bool by_value = false) {
    return survey(records, 0, by_value)[0];
  }

  template <class T>
  void expect_keys_of_the_host(const std::vector<T>& keys) {
    const DeviceArray<T> on_device(keys, stream_);
    EXPECT_TRUE(same_bytes(cuda::build_index(on_device.keys(), {}, stream_), build_index(keys, kOnCpu)));
  }
};

TEST_F(Kernels, NeighboursAreComparedInAllTheirBits) {
  for (const u64 difference : {u64{1}, kHighHalf, u64{1} << 63}) {
    EXPECT_EQ(inspect({{{1, 1, 0}}, {{2, 2, 0}}, {{2, 2, difference}}}).conflict.index(), 2U);
    EXPECT_EQ(inspect({{{difference, 0, 0}}, {{0, 0, 0}}}).unsorted_high.index(), 1U);
    const Survey low = inspect({{{1, difference, 0}}, {{1, 0, 1}}});
    EXPECT_EQ(low.unsorted_tail.index(), 1U);
    EXPECT_TRUE(inspect({{{1, 1, difference}}, {{1, 1, 0}}}).is_sorted());
    EXPECT_FALSE(inspect({{{1, 1, difference}}, {{1, 1, 0}}}, true).is_sorted());
    EXPECT_FALSE(low.unsorted_high.is_set() || low.conflict.is_set() || low.duplicates != 0);
  }
}

TEST_F(Kernels, ValuesThatDifferOnlyInTheirHighBitsConflict) {
  const DeviceArray<u64> keys(std::vector<u64>{7, 8, 7}, stream_);
  const DeviceArray<u64> values(std::vector<u64>{1, 2, 1 + kHighHalf}, stream_);
  EXPECT_ERROR(cuda::build_function(keys.keys(), values.values(), {}, stream_), ConflictError,
               "1 at position 0 and 4294967297 at position 2");
}

TEST_F(Kernels, AConflictIsTracedToItsOwnKeyAndValues) {
  // The twin shares the key's high word, and comes earlier with the same two values.
  const DeviceArray<u64> keys(std::vector{kTwins[1], kTwins[0], kTwins[0], kTwins[0], u64{9}}, stream_);
  const DeviceArray<int> values(std::vector{5, 4, 5, 6, 6}, stream_);
  const DeviceArray<FirstIndex> places(std::vector<FirstIndex>(2), stream_);
  const auto trace = [&](Signature signature) {
    must(launch_find_conflict({keys.keys().column(), values.values().column(), 0, 0}, signature, 5, 6,
                              places.data(), stream_));
    return places.to_host();
  };
  const Signature wanted = IntegerHasher(0).hash(kTwins[0]);
  EXPECT_FALSE(trace({wanted.high + 1, wanted.low})[0].is_set());
  EXPECT_EQ(trace(wanted)[0].index(), 2U);
  EXPECT_EQ(trace(wanted)[1].index(), 3U);

  const DeviceStrings<i64> strings({"a", "b", "b"}, stream_);
  CountingAllocator allocator;
  EXPECT_ERROR(cuda::build_index(strings.keys(), {}, {.allocator = &allocator}, stream_), ConflictError,
               "1 at position 1 and 2 at position 2");
}

TEST_F(Kernels, ABlockThatMeetsManyRangesSumsEachApart) {
  std::vector<u64> highs = random_keys(3000);
  std::ranges::sort(highs);
  std::vector<u64> sums(8);
  for (const u64 high : highs) sums[leading(high, 3)] += high;
  std::vector<Record<1>> records;
  records.reserve(highs.size());
  for (const u64 high : highs) records.push_back({{high}});
  std::vector<Survey> found = survey(records, 3, false);
  EXPECT_EQ(std::vector(found[0].sums(), found[0].sums() + 8), sums);
}

TEST_F(Kernels, TiesAreSettledStablyUpToTheLongestAndLongerOnesStayAsTheyAre) {
  std::vector<Record<3>> records;
  for (u64 length = 1; length <= 2 * kLongestTie + 3; ++length) {
    for (u64 i = 0; i < length; ++i) {
      const u64 chance = mix(records.size());
      records.push_back({{length << 56 | chance % 3, chance / 3 % 2, chance >> 8}});
    }
  }
  std::vector<u64> words;
  words.reserve(3 * records.size());
  for (const Record<3>& record : records) words.push_back(record.high());
  for (const Record<3>& record : records) words.insert(words.end(), {record.low(), record.value()});
  const DeviceArray<u64> split(words, stream_);
  const DeviceArray<u64> out(words.size(), stream_);
  for (const bool by_value : {false, true}) {
    must(launch_settle({split.data(), split.data() + records.size(), 3}, records.size(), 8, by_value,
                       out.data(), stream_));
    std::ranges::stable_sort(std::span(records).first(kLongestTie * (kLongestTie + 1) / 2), {},
                             [&](const Record<3>& record) {
                               return std::tuple(record.high(), record.low(), by_value ? record.value() : 0);
                             });
    EXPECT_EQ(std::memcmp(out.to_host().data(), records.data(), 8 * words.size()), 0) << by_value;
  }
}

TEST_F(Kernels, ThreadsLoopOverMoreItemsThanAGridHas) {
  constexpr std::size_t kRows = (4096 + 1) * 256;
  std::vector<u8> bits(kRows / 8, 0xff);
  bits.back() = 0x7f;
  const DeviceArray<u8> validity(bits, stream_);
  const DeviceArray<FirstIndex> first(std::vector<FirstIndex>(1), stream_);
  ASSERT_CUDA(launch_find_null(Column::of_counting(0, kRows).with_validity(validity.data(), 0), first.data(),
                               stream_));
  EXPECT_EQ(first.to_host()[0].index(), NullPlace::of(kRows - 1));
}

TEST_F(Kernels, NarrowIntegersAreWidenedAsOnTheHost) {
  expect_keys_of_the_host<std::int8_t>({-128, -1, 0, 127});
  expect_keys_of_the_host<u8>({255, 128, 0});
  expect_keys_of_the_host<std::int16_t>({-32768, -1, 256});
  expect_keys_of_the_host<u16>({65535, 256, 0});
  expect_keys_of_the_host<u32>({0xffffffff, 1 << 16, 0});
}

TEST_F(Kernels, EachFaultOfAColumnIsNamedWithItsRowInTheWholeInput) {
  const DeviceArray<char> bytes(std::vector<char>(8, 'x'), stream_);
  const DeviceArray<int> offsets(std::vector{-1, 0, 0}, stream_);
  EXPECT_ERROR(cuda::build_filter(cuda::Keys::arrow(bytes.data(), offsets.data(), 2), {}, stream_),
               InputError, "row 0 has impossible offsets");
  EXPECT_EQ(cuda::build_filter(cuda::Keys::arrow(nullptr, offsets.data() + 1, 1), {}, stream_).size(), 1U);

  const DeviceArray<u64> numbers(std::vector<u64>{1, 2, kHighHalf}, stream_);
  const DeviceArray<u8> validity(std::vector<u8>{0b101}, stream_);
  const auto add_after_ten = [&](const Column& values) {
    cuda::FunctionBuilder builder({.bits = 8}, stream_);
    builder.add_host(sequence(10, 100));
    builder.add(numbers.keys(), cuda::Values(values));
  };
  EXPECT_ERROR(add_after_ten(numbers.values().column().with_validity(validity.data(), 0)), InputError,
               "the value in row 11 is null");
  EXPECT_ERROR(add_after_ten(numbers.values().column()), InputError, "4294967296 at position 12");
  const std::vector<u64> on_host(3);
  if (reads_host_memory(0)) {
    EXPECT_NO_THROW(add_after_ten(Values(on_host).column()));
  } else {
    EXPECT_ERROR(add_after_ten(Values(on_host).column()), UsageError, "values are in host memory");
  }
  Column strided = numbers.values().column().slice(0, 2);
  strided.stride = 12;
  EXPECT_ERROR(cuda::build_filter(cuda::Keys(strided), {}, stream_), UsageError, "aligned");
  EXPECT_EQ(cuda::build_filter(cuda::Keys(on_host.data(), 0), {}, stream_).size(), 0U);
  EXPECT_ERROR(cuda::build_filter(numbers.keys(), {}, {.device = -1}, stream_), UsageError,
               "no CUDA device -1");
}

TEST_F(Kernels, BulkQueriesCheckTheirOutputsAndCanTakeNullsAsAbsent) {
  const Function function = build_index(std::vector<u64>{5, 6}, {.check_bits = 8, .backend = Backend::cpu});
  const DeviceArray<u64> keys(std::vector<u64>{5, 6}, stream_);
  const DeviceArray<u8> validity(std::vector<u8>{0b01}, stream_);
  const DeviceArray<u64> values(2, stream_);
  const DeviceArray<u8> found(2, stream_);
  auto* flags = reinterpret_cast<bool*>(found.data());
  cuda::DeviceFunction owner(function, stream_);
  owner.find(keys.keys().with_validity(validity.data()).with_nulls_absent(), values.data(), flags, stream_);
  EXPECT_THAT(found.to_host(), ::testing::ElementsAre(1, 0));

  u64 host_values[2];
  bool host_flags[2];
  if (!reads_host_memory(0)) {
    EXPECT_ERROR(owner.find(keys.keys(), host_values, flags, stream_), UsageError,
                 "values are in host memory");
    EXPECT_ERROR(owner.find(keys.keys(), values.data(), host_flags, stream_), UsageError,
                 "answers are in host");
  }
  owner.get(cuda::Keys::arrow(nullptr, static_cast<const int*>(nullptr), 0), host_values, stream_);
  const cuda::DeviceFunction moved = std::move(owner);
  EXPECT_ERROR(owner.ref(), UsageError, "moved from");  // NOLINT(bugprone-use-after-move): that is the test
}

TEST_F(Kernels, ASlotTakesOnlyTheIntegersThatFitIt) {
  const std::vector<u64> keys = sequence(100);
  EXPECT_EQ(Packing({Keys(keys).column(), {}}, 96).count(), 10U);
}

TEST_F(Kernels, TheSortHeedsEveryBit) {
  constexpr std::size_t kCount = 65;
  for (const unsigned words : {1U, 2U, 3U}) {
    std::vector<u64> records(words * kCount);
    for (unsigned bit = 0; bit < 64; ++bit) records[63 - bit] = u64{1} << bit;
    const DeviceArray<u64> first(records, stream_);
    const DeviceArray<u64> second(records.size(), stream_);
    SplitRecords data{first.data(), first.data() + kCount, words};
    SplitRecords spare{second.data(), second.data() + kCount, words};
    std::size_t bytes = 0;
    must(launch_sort(nullptr, bytes, data, spare, kCount, 64, stream_));
    const DeviceArray<std::byte> workspace(bytes, stream_);
    must(launch_sort(workspace.data(), bytes, data, spare, kCount, 64, stream_));
    std::ranges::reverse(std::span(records).first(kCount));
    const std::vector<u64> sorted = (data.highs == first.data() ? first : second).to_host();
    EXPECT_EQ(sorted, records) << words;
  }
}

}  // namespace
}  // namespace hyperpeel::testing
