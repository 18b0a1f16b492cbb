// Bulk queries, as a join or an ID map asks them.
#include "cuda/fixture.hpp"
#include "support/uuids.hpp"

namespace hyperpeel::testing {
namespace {

/// Has the members of cuda::std::span or rmm::device_uvector that Keys needs.
template <class T>
struct Span {
  [[nodiscard]] const T* data() const { return first; }
  [[nodiscard]] std::size_t size() const { return count; }

  const T* first;
  std::size_t count;
};

std::vector<u32> as_bitmask(const std::vector<u8>& flags) {
  std::vector<u32> words(divide_up(flags.size(), 32));
  for (std::size_t i = 0; i < flags.size(); ++i) words[i / 32] |= u32{flags[i]} << i % 32;
  return words;
}

class Queries : public OnDevice {
 protected:
  /// Asks tables of each width that has a kernel of its own, and some that have none. The tables have the
  /// first half of the keys.
  void expect_answers_of_the_host(const Keys& keys, const cuda::Keys& on_device) {
    const Keys half(keys.column().slice(0, keys.size() / 2));
    const DeviceArray<u8> flags(keys.size(), stream_);
    const DeviceArray<u32> mask(divide_up(keys.size(), 32), stream_);
    const DeviceArray<u64> values(keys.size(), stream_);
    std::vector<u8> expected(keys.size());
    std::vector<u64> expected_values(keys.size());
    for (const Layout layout : kLayouts) {
      if (!facts_of(layout).has_shard_seeds) continue;
      for (const unsigned bits : {8U, 16U, 24U, 32U}) {
        SCOPED_TRACE(std::string(to_string(layout)) + " " + std::to_string(bits));
        BuildOptions options{.bits = bits, .layout = layout, .backend = Backend::cpu, .overhead = 1};
        const Filter filter(build_tuned(Kind::filter, half, {}, options, {1}));
        filter.contains(keys, expected);
        const cuda::DeviceFilter copy(filter, stream_);
        copy.contains(on_device, reinterpret_cast<bool*>(flags.data()), stream_);
        copy.contains(on_device, cuda::Bitmask{mask.data()}, stream_);
        ASSERT_EQ(flags.to_host(), expected);
        ASSERT_EQ(mask.to_host(), as_bitmask(expected));
        if (bits == 8) continue;
        options.bits = 12;
        options.check_bits = bits - 12;
        const Function function(build_tuned(Kind::function, half, {}, options, {1}));
        function.find(keys, expected_values, expected);
        cuda::DeviceFunction(function, stream_)
            .find(on_device, values.data(), cuda::Bitmask{mask.data()}, stream_);
        ASSERT_EQ(values.to_host(), expected_values);
        ASSERT_EQ(mask.to_host(), as_bitmask(expected));
      }
    }
  }

  template <class T>
  static std::vector<T> around_zero(std::size_t count) {
    std::vector<T> keys(count);
    std::iota(keys.begin(), keys.end(), static_cast<T>(-300));
    return keys;
  }
};

TEST_F(Queries, IntegersOfEachTypeInMoreThanOneBlock) {
  const auto ask = [&]<class T>(const std::vector<T>& keys) {
    const DeviceArray<T> on_device(keys, stream_);
    expect_answers_of_the_host(keys, Span<T>{on_device.data(), keys.size()});
  };
  ask(random_keys(1031));
  ask(around_zero<std::int32_t>(700));
  ask(around_zero<u32>(700));
}

TEST_F(Queries, PairsOfIntegers) {
  const std::vector<u64> first = random_keys(600);
  const std::vector second = around_zero<std::int32_t>(600);
  const DeviceArray<u64> a(first, stream_);
  const DeviceArray<std::int32_t> b(second, stream_);
  expect_answers_of_the_host(Keys::columns({first, second}), cuda::Keys::columns({a.keys(), b.keys()}));
}

TEST_F(Queries, IntegersOf128BitsAreTheSameKeysAsNarrowerOnesWhereTheyFit) {
  std::vector<__int128_t> keys = around_zero<__int128_t>(600);
  const std::vector<i64> narrow(keys.begin(), keys.end());
  EXPECT_TRUE(same_bytes(build_index(keys, kOnCpu), build_index(narrow, kOnCpu)));
  for (std::size_t i = 0; i < keys.size(); i += 2) keys[i] *= (__int128_t{1} << 56) + 1;
  keys[0] = i64{-1} * (__int128_t{1} << 63) - 1;
  keys[2] = (__int128_t{1} << 63) - 1;  // It has the low word of the one before.
  const DeviceArray<__int128_t> on_device(keys, stream_);
  const Function index = cuda::build_index(on_device.keys(), {}, stream_);
  EXPECT_TRUE(same_bytes(index, build_index(keys, kOnCpu)));
  EXPECT_EQ(index.get(keys[0]) + index.get(keys[2]) + index.get(narrow[5]), 7U);
  expect_answers_of_the_host(keys, on_device.keys());
  EXPECT_ERROR(cuda::Keys::columns({on_device.keys(), on_device.keys()}), UsageError, "128 bits");
}

TEST_F(Queries, StringsOfOneLengthAtAnyAlignment) {
  const Uuids uuids(300);
  std::vector<char> bytes;
  for (const std::string& uuid : uuids.bytes) bytes.insert(bytes.end(), uuid.begin(), uuid.end());
  const DeviceArray<char> on_device(bytes, stream_);
  const cuda::Keys keys = cuda::Keys::fixed(on_device.data(), 16, 300);
  EXPECT_TRUE(same_bytes(cuda::build_index(keys, {}, stream_), build_index(uuids.bytes, kOnCpu)));
  expect_answers_of_the_host(uuids.bytes, keys);
  const DeviceArray<u16> positions(100, stream_);
  const auto expect_positions = [&](const Keys& built, const BuildOptions& options, const cuda::Keys& asked) {
    cuda::DeviceFunction(build_index(built, options), stream_).get(asked, positions.data(), stream_);
    EXPECT_TRUE(std::ranges::equal(positions.to_host(), sequence(100)));
  };
  expect_positions(Keys::uuids(uuids.texts), kOnCpu, cuda::Keys::fixed(on_device.data(), 16, 100));
  for (const std::size_t length : {16, 20}) {
    for (const std::size_t start : {0, 1}) {
      expect_positions(Keys::fixed(&bytes[start], length, 100),
                       {.backend = Backend::cpu, .ignore_case = start == 0},
                       cuda::Keys::fixed(on_device.data() + start, length, 100));
    }
  }
}

TEST_F(Queries, ValuesComeInAnyTypeThatHoldsThemWithADefaultForAbsentKeysAndNulls) {
  const DeviceArray<i64> keys(std::vector<i64>{5, 6, 7, 8}, stream_);
  const DeviceArray<u8> validity(std::vector<u8>{0b1111'1011}, stream_);
  const cuda::Keys asked = keys.keys().with_validity(validity.data(), 1).with_nulls_absent();
  const std::vector<i64> members = {5, 6, 7};
  const auto get = [&]<class T>(const cuda::DeviceFunction& function, T absent) {
    const DeviceArray<T> values(4, stream_);
    function.get(asked, values.data(), absent, stream_);
    return values.to_host();
  };
  const auto build = [&](const Values& values, std::optional<ValueType> type = {}) {
    return cuda::DeviceFunction(
        build_function(members, values, {.check_bits = 24, .backend = Backend::cpu, .value_type = type}),
        stream_);
  };
  using ::testing::ElementsAre;
  const cuda::DeviceFunction bytes = build(std::vector{1, 2, 255});
  EXPECT_THAT(get(bytes, u8{9}), ElementsAre(1, 9, 255, 9));
  EXPECT_THAT(get(bytes, std::int16_t{-1}), ElementsAre(1, -1, 255, -1));
  EXPECT_THAT(get(bytes, -1), ElementsAre(1, -1, 255, -1));
  EXPECT_THAT(get(bytes, i64{-1}), ElementsAre(1, -1, 255, -1));
  EXPECT_ERROR(get(bytes, std::int8_t{0}), UsageError, "8 bits", "room for 7");
  EXPECT_ERROR(get(bytes, 0.F), UsageError, "float32");
  const cuda::DeviceFunction signs = build(std::vector{-128, 0, 127}, ValueType::signed_int);
  EXPECT_THAT(get(signs, std::int8_t{3}), ElementsAre(-128, 3, 127, 3));
  EXPECT_ERROR(get(signs, 3U), UsageError, "type int");
  const cuda::DeviceFunction reals = build(std::vector{0.5F, 1.5F, -2.F});
  EXPECT_THAT(get(reals, 9.F), ElementsAre(0.5, 9, -2, 9));
  EXPECT_THAT(get(reals, 9.0), ElementsAre(0.5, 9, -2, 9));

  const cuda::DeviceFunction unchecked(build_function(members, members, kOnCpu), stream_);
  EXPECT_ERROR(get(unchecked, -1), UsageError, "check_bits");
  const DeviceArray<int> values(4, stream_);
  unchecked.get(asked, values.data(), stream_);
  EXPECT_THAT(values.to_host(), ElementsAre(5, 0, 7, ::testing::_));
}

TEST_F(Queries, AGraphCapturesAQueryWithNullsAndRunsItAgain) {
  const std::vector<u64> members = sequence(40);
  const DeviceArray<u64> keys(members, stream_);
  const DeviceArray<u8> validity(std::vector<u8>{0xfe, 0xff, 0xff, 0xff, 0x7f}, stream_);
  const DeviceArray<u32> mask(2, stream_);
  const cuda::DeviceFilter filter(build_filter(Keys::columns({members, members}), {.bits = 32}), stream_);
  const cuda::Keys asked =
      cuda::Keys::columns({keys.keys(), keys.keys().with_validity(validity.data())}).with_nulls_absent();
  const emulator::Counters before = emulator::counters();
  cudaGraph_t graph = nullptr;
  ASSERT_CUDA(cudaStreamBeginCapture(stream_, cudaStreamCaptureModeGlobal));
  filter.contains(asked, cuda::Bitmask{mask.data()}, stream_);
  ASSERT_CUDA(cudaStreamEndCapture(stream_, &graph));
  EXPECT_EQ(emulator::counters().waits + emulator::counters().allocations, before.waits + before.allocations);
  cudaGraphExec_t runnable = nullptr;
  ASSERT_CUDA(cudaGraphInstantiate(&runnable, graph, 0));
  ASSERT_CUDA(cudaGraphLaunch(runnable, stream_));
  EXPECT_THAT(mask.to_host(), ::testing::ElementsAre(0xfffffffe, 0x7f));
  ASSERT_CUDA(cudaMemsetAsync(keys.data(), 0xff, 32 * sizeof(u64), stream_));
  ASSERT_CUDA(cudaGraphLaunch(runnable, stream_));
  EXPECT_THAT(mask.to_host(), ::testing::ElementsAre(0, 0x7f));
  ASSERT_CUDA(cudaGraphExecDestroy(runnable));
  ASSERT_CUDA(cudaGraphDestroy(graph));
}

TEST_F(Queries, AConflictNamesItsKey) {
  const DeviceArray<int> ids(std::vector{-4, 2, -4}, stream_);
  const DeviceStrings<i64> names({"fig", "pear", "fig"}, stream_);
  EXPECT_ERROR(cuda::build_index(cuda::Keys::columns({names.keys(), ids.keys()}), {}, stream_), ConflictError,
               "the key (\"fig\", -4) has two values: 0 at position 0 and 2 at position 2");
  const DeviceStrings<i64> long_names(std::vector(2, std::string(1000, 'x')), stream_);
  EXPECT_ERROR(cuda::build_index(long_names.keys(), {}, stream_), ConflictError, "one key has two values");
  const DeviceArray<__int128_t> wide(std::vector(2, -(__int128_t{1} << 64)), stream_);
  EXPECT_ERROR(cuda::build_index(wide.keys(), {}, stream_), ConflictError,
               "the key -18446744073709551616 has");
}

}  // namespace
}  // namespace hyperpeel::testing
