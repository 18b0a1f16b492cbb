// Keys of several columns, times, UUIDs and digests in device memory.
#include "cuda/fixture.hpp"
#include "cuda/test_kernels.hpp"
#include "support/rows.hpp"
#include "support/uuids.hpp"

namespace hyperpeel::testing {
namespace {

struct DeviceRows {
  DeviceRows(const Rows& rows, cudaStream_t stream)
      : ids(rows.ids, stream),
        names(rows.names, stream),
        days(rows.days, stream),
        instants(rows.instants, stream) {}

  [[nodiscard]] cuda::Keys keys(const void* valid_names = nullptr) const {
    return cuda::Keys::columns({ids.keys(), names.keys().with_validity(valid_names),
                                cuda::Keys::datetimes(days.keys(), TimeUnit::days), instants.keys()});
  }

  DeviceArray<std::int32_t> ids;
  DeviceStrings<std::int64_t> names;
  DeviceArray<std::int32_t> days;
  DeviceArray<Instant> instants;
};

TEST_F(OnDevice, ColumnsGiveTheCpusFileAndAreAnsweredInBulkAndInAKernel) {
  const Rows rows(700);
  const DeviceRows device(rows, stream_);
  for (const bool ignore_case : {false, true}) {
    const BuildOptions options{.seed = 3, .backend = Backend::cpu, .ignore_case = ignore_case};
    const Function index = cuda::build_index(device.keys(), options, stream_);
    EXPECT_TRUE(same_bytes(index, build_index(rows.keys(), options)));
    const cuda::DeviceFunction function(index, stream_);
    const DeviceArray<u64> values(rows.ids.size(), stream_);
    function.get(device.keys(), values.data(), stream_);
    EXPECT_EQ(values.to_host(), sequence(rows.ids.size()));
    const DeviceArray<u64> in_kernel(100, stream_);
    ask_about_rows(function.ref(), device.ids.data(), device.names.bytes.data(), device.names.offsets.data(),
                   device.days.data(), device.instants.data(), 100, in_kernel.data(), stream_);
    EXPECT_EQ(in_kernel.to_host(), sequence(100));
    EXPECT_ERROR(function.get(device.ids.keys(), values.data(), stream_), UsageError, "keys of 4 columns");
  }
}

TEST_F(OnDevice, TimesInEveryUnitGiveTheCpusFile) {
  std::vector<i64> ticks;
  for (i64 i = -40; i < 40; ++i) ticks.push_back(i * 999'999'937);
  const DeviceArray<i64> device(ticks, stream_);
  for (const TimeUnit unit : {TimeUnit::days, TimeUnit::seconds, TimeUnit::milliseconds,
                              TimeUnit::microseconds, TimeUnit::nanoseconds}) {
    EXPECT_TRUE(same_bytes(cuda::build_filter(cuda::Keys::instants(device.keys(), unit), {}, stream_),
                           build_filter(Keys::instants(ticks, unit), kOnCpu)));
  }
}

TEST_F(OnDevice, ColumnsOnTheHostAndOnTheDeviceMixWithinASmallBudget) {
  const Rows rows(24'000);
  const DeviceRows device(rows, stream_);
  cuda::FunctionBuilder builder({.threads = 2}, {.memory = kSmallDevice}, stream_);
  builder.add_host(Keys(rows.keys().column().slice(0, 21'000)));
  builder.add(cuda::Keys(device.keys().column().slice(21'000, 3'000)));
  EXPECT_TRUE(same_bytes(builder.finish(), build_index(rows.keys(), kOnCpu)));
  for (const unsigned bits : {8U, 32U}) {
    const Keys few(rows.instants);
    EXPECT_TRUE(same_bytes(build_filter(few, {.bits = bits, .backend = Backend::cuda}),
                           build_filter(few, {.bits = bits, .backend = Backend::cpu})));
  }
  EXPECT_ERROR(build_index(rows.keys(), {.bits = 3, .backend = Backend::cuda}), InputError, "position 8");
}

TEST_F(OnDevice, ANullInAColumnNamesItsRowAndColumn) {
  const Rows rows(16);
  const DeviceRows device(rows, stream_);
  const DeviceArray<u8> bitmap(std::vector<u8>{0xff, 0xb7}, stream_);
  const cuda::DeviceFilter filter(build_filter(rows.keys(), kOnCpu), stream_);
  const DeviceArray<bool> answers(16, stream_);
  const std::string message = "the 2nd column of the key in row 11 is null";
  EXPECT_ERROR(cuda::build_filter(device.keys(bitmap.data()), {}, stream_), InputError, message);
  EXPECT_ERROR(filter.contains(device.keys(bitmap.data()), answers.data(), stream_), InputError, message);
  EXPECT_ERROR(filter.contains(device.keys().with_validity(bitmap.data()), answers.data(), stream_),
               InputError, "the key in row 11 is null");
}

TEST_F(OnDevice, BadOffsetsAndConflictsAreFoundInColumns) {
  const DeviceArray<int> ids(std::vector{1, 2, 1}, stream_);
  const DeviceArray<char> bytes(std::vector{'a', 'b'}, stream_);
  const DeviceArray<int> offsets(std::vector{0, 2, 1, 2}, stream_);
  EXPECT_ERROR(
      cuda::build_filter(
          cuda::Keys::columns({ids.keys(), cuda::Keys::arrow(bytes.data(), offsets.data(), 3)}), {}, stream_),
      InputError, "row 1 has impossible offsets");
  EXPECT_ERROR(cuda::build_index(cuda::Keys::columns({ids.keys(), ids.keys()}), {}, stream_), ConflictError,
               "position 0", "position 2");
}

TEST_F(OnDevice, UuidsInEverySpellingGiveTheCpusFileAndItsAnswers) {
  const Uuids uuids(200);
  const Function expected = build_index(Keys::uuids(uuids.bytes), {.check_bits = 8, .backend = Backend::cpu});
  const cuda::DeviceFunction function(expected, stream_);
  for (const std::vector<std::string>& spelt : {uuids.texts, uuids.bytes}) {
    const DeviceStrings<i64> strings(spelt, stream_);
    EXPECT_TRUE(same_bytes(cuda::build_index(cuda::Keys::uuids(strings.keys()), {.check_bits = 8}, stream_),
                           expected));
    const DeviceArray<u64> in_bulk(200, stream_);
    function.get(strings.keys(), in_bulk.data(), stream_);
    EXPECT_EQ(in_bulk.to_host(), sequence(200));
    const DeviceArray<u64> in_kernel(200, stream_);
    ask_function(function.ref(), strings.bytes.data(), strings.offsets.data(), 200, in_kernel.data(),
                 stream_);
    EXPECT_EQ(in_kernel.to_host(), sequence(200));
  }
  EXPECT_TRUE(same_bytes(build_index(Keys::uuids(uuids.texts), {.check_bits = 8, .backend = Backend::cuda}),
                         expected));
}

TEST_F(OnDevice, DigestsInEitherSpellingGiveTheCpusFileAndItsAnswers) {
  for (const std::size_t width : {3U, 8U, 16U, 20U, 64U}) {
    const Digests digests(100, width);
    const Function expected =
        build_index(Keys::digests(digests.bytes, width),
                    {.check_bits = 8, .backend = Backend::cpu, .metadata = {{"a", "b"}}});
    const cuda::DeviceFunction function(expected, stream_);
    for (const std::vector<std::string>& spelt : {digests.texts, digests.bytes}) {
      const DeviceStrings<i64> strings(spelt, stream_);
      const cuda::Keys keys = cuda::Keys::digests(strings.keys(), width);
      EXPECT_TRUE(same_bytes(cuda::build_index(keys, {.check_bits = 8, .metadata = {{"a", "b"}}}, stream_),
                             expected));
      const DeviceArray<u64> in_bulk(100, stream_);
      function.get(strings.keys(), in_bulk.data(), stream_);
      EXPECT_EQ(in_bulk.to_host(), sequence(100));
      const DeviceArray<u64> in_kernel(100, stream_);
      ask_function(function.ref(), strings.bytes.data(), strings.offsets.data(), 100, in_kernel.data(),
                   stream_);
      EXPECT_EQ(in_kernel.to_host(), sequence(100));
    }
    std::vector<std::string> wrong = digests.texts;
    wrong[7][1] = 'g';
    const DeviceStrings<i64> strings(wrong, stream_);
    EXPECT_ERROR(cuda::build_filter(cuda::Keys::digests(strings.keys(), width), {}, stream_), InputError,
                 "row 7", "digests");
  }
}

TEST_F(OnDevice, ColumnsKeepTheirNamesAndRefuseTextThatIsNoUuid) {
  const Uuids uuids(40);
  const std::vector<u64> ids = sequence(40);
  const DeviceArray<u64> device_ids(ids, stream_);
  const DeviceStrings<i64> texts(uuids.texts, stream_);
  const cuda::Keys keys = cuda::Keys::columns({device_ids.keys(), cuda::Keys::uuids(texts.keys())});
  const Function index = cuda::build_index(keys.named({"a", "b"}), {}, stream_);
  EXPECT_TRUE(same_bytes(
      index, build_index(Keys::columns({ids, Keys::uuids(uuids.bytes)}).named({"a", "b"}), kOnCpu)));
  const cuda::DeviceFunction function(index, stream_);
  const DeviceArray<u64> values(40, stream_);
  function.get(cuda::Keys::columns({device_ids.keys(), texts.keys()}), values.data(), stream_);
  EXPECT_EQ(values.to_host(), ids);
  EXPECT_ERROR(function.get(keys.named({"b", "a"}), values.data(), stream_), UsageError, "that order");

  std::vector<std::string> wrong = uuids.texts;
  wrong[7] = "seven";
  const DeviceStrings<i64> strings(wrong, stream_);
  const cuda::Keys bad = cuda::Keys::uuids(strings.keys());
  EXPECT_ERROR(cuda::build_filter(bad, {}, stream_), InputError, "row 7", "not a UUID");
  EXPECT_ERROR(cuda::build_filter(cuda::Keys::columns({device_ids.keys(), bad}), {}, stream_), InputError,
               "row 7", "not a UUID");
}

TEST_F(OnEmulator, FindingNeedsCheckBitsInBulkAndInAKernel) {
  const DeviceStrings<i64> keys({"a"}, stream_);
  const cuda::DeviceFunction function(cuda::build_index(keys.keys(), {}, stream_), stream_);
  const DeviceArray<u64> values(1, stream_);
  const DeviceArray<bool> found(1, stream_);
  EXPECT_ERROR(function.find(keys.keys(), values.data(), found.data(), stream_), UsageError, "check_bits");
  ask_function(function.ref(), keys.bytes.data(), keys.offsets.data(), 1, values.data(), stream_);
  expect_fault("trap");
}

TEST_F(OnEmulator, EachColumnMustBeOnTheDeviceAndAKernelMustAskWithTheFilesKinds) {
  const Rows rows(3);
  const DeviceRows device(rows, stream_);
  EXPECT_ERROR(
      cuda::build_filter(cuda::Keys::columns({device.ids.keys(), {rows.ids.data(), 3}}), {}, stream_),
      UsageError, "2nd column", "host memory");
  const cuda::DeviceFunction function(build_index(Keys::columns({rows.names, rows.days}), kOnCpu), stream_);
  const DeviceArray<u64> values(3, stream_);
  ask_about_rows(function.ref(), device.ids.data(), device.names.bytes.data(), device.names.offsets.data(),
                 device.days.data(), device.instants.data(), 3, values.data(), stream_);
  expect_fault("trap");
}

}  // namespace
}  // namespace hyperpeel::testing
