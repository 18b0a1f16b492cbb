// One short test that launches every kernel of ours, for tools that are too slow for all the tests:
// compute-sanitizer on a card. On the interpreter it also shows that it leaves none out.
#include "cuda/fixture.hpp"
#include "kernels/kernels.hpp"
#include "support/rounds.hpp"

namespace hyperpeel::testing {
namespace {

class Tour : public OnDevice {
 protected:
  /// Takes one form of keys through the kernels that read keys.
  void read_keys(const Keys& on_host, const cuda::Keys& keys) {
    const DeviceArray<u8> valid(std::vector<u8>(keys.size() / 8 + 1, 0xff), stream_);
    for (const ValueType type : {ValueType::unsigned_int, ValueType::signed_int}) {
      const DeviceArray<u64> values(std::vector<u64>(keys.size()), stream_);
      const BuildOptions options{.backend = Backend::cpu, .value_type = type};
      const Function index = cuda::build_index(keys, options, stream_);
      EXPECT_TRUE(same_bytes(index, build_index(on_host, options)));
      const cuda::DeviceFunction copy(index, stream_);
      if (type == ValueType::unsigned_int) {
        copy.get(keys.with_validity(valid.data()), values.data(), stream_);
      } else {
        copy.get_as(keys, reinterpret_cast<i64*>(values.data()), stream_);
      }
      EXPECT_EQ(values.to_host(), sequence(keys.size()));
    }
  }

  /// Asks a table of each kind that has a query kernel of its own.
  void ask_usual_tables(const Keys& on_host, const cuda::Keys& keys) {
    const DeviceArray<u8> found(keys.size(), stream_);
    for (const Layout layout : kLayouts) {
      for (const unsigned bits : {8U, 16U, 24U, 32U}) {
        const Filter filter = build_filter(on_host, {.bits = bits, .layout = layout, .overhead = 1});
        cuda::DeviceFilter(filter, stream_).contains(keys, reinterpret_cast<bool*>(found.data()), stream_);
        EXPECT_THAT(found.to_host(), ::testing::Each(1));
      }
    }
  }

  /// Solves on the device, from records that stay there, or that come back from the host.
  void solve(Kind kind, unsigned bits, bool from_host, BuildOptions options) {
    const std::vector<u64> keys = random_keys(1000);
    const Tuning tuning{.log2_shards = 1,
                        .max_records_in_memory = from_host ? std::optional<u64>(600) : std::nullopt};
    const std::vector<u8> ones(keys.size(), 1);
    const auto values = kind == Kind::function ? std::optional(Values(ones)) : std::nullopt;
    BuildReport report;
    std::tie(options.bits, options.backend) = std::pair(bits, Backend::cpu);
    const Structure expected = build_tuned(kind, keys, values, options, {1});
    std::tie(options.backend, options.report) = std::pair(Backend::cuda, &report);
    EXPECT_TRUE(
        same_bytes(build_tuned(kind, keys, values, options, tuning, keys.size(), on_stream()), expected));
    EXPECT_EQ(report.gpu_shards, 2U);
  }
};

TEST_F(Tour, EveryKernelIsLoadedAtOnceAndGivesTheCpusBytes) {
  static_cast<void>(Context({}, stream_));
  const u64 loaded = emulator::counters().kernel_loads;

  const std::vector<u64> integers = random_keys(300);
  const std::vector<std::string> strings = as_strings(integers);
  const DeviceArray<u64> device_integers(integers, stream_);
  const DeviceStrings<i64> device_strings(strings, stream_);
  read_keys(integers, device_integers.keys());
  read_keys(strings, device_strings.keys());
  read_keys(Keys::columns({integers, strings}),
            cuda::Keys::columns({device_integers.keys(), device_strings.keys()}));

  ask_usual_tables(integers, device_integers.keys());
  ask_usual_tables(Keys::columns({integers, integers}),
                   cuda::Keys::columns({device_integers.keys(), device_integers.keys()}));

  const DeviceArray<u64> same_integers(std::vector<u64>{7, 7}, stream_);
  const DeviceStrings<i64> same_strings({"a", "a"}, stream_);
  for (const cuda::Keys& keys : {same_integers.keys(), same_strings.keys(),
                                 cuda::Keys::columns({same_integers.keys(), same_strings.keys()})})
    EXPECT_ERROR(cuda::build_index(keys, {}, stream_), ConflictError, "position 1");

  // The host hashes these keys, and the twins need the sort by low words. They are enough for CUB's large
  // sort.
  std::vector<u64> many = random_keys(12'000);
  for (unsigned i = 0; i <= kLongestTie; ++i) many.push_back(kTwins[i % 2]);
  EXPECT_EQ(build_index(many, {.on_conflict = OnConflict::last, .backend = Backend::cuda}).size(), 12'002U);
  for (const Keys& keys : {Keys(many), Keys::datetimes(integers, TimeUnit::nanoseconds)}) {
    for (const unsigned bits : {8U, 32U}) {
      EXPECT_TRUE(same_bytes(build_filter(keys, {.bits = bits, .backend = Backend::cuda}),
                             build_filter(keys, {.bits = bits, .backend = Backend::cpu})));
    }
  }

  for (const unsigned bits : {7U, 13U, 27U, 59U}) {
    solve(Kind::filter, bits, bits % 4 == 3, in_rounds());
    solve(Kind::function, bits, bits == 7, in_rounds());
  }
  for (const bool from_host : {false, true}) {
    for (const unsigned bits : {8U, 24U}) solve(Kind::filter, bits, from_host, {.layout = Layout::blocks});
    solve(Kind::function, 16, from_host, {.layout = Layout::blocks});
  }
  EXPECT_EQ(cuda::build_device_filter(device_integers.keys(), in_rounds(), stream_).info().keys, 300U);
  // No card's shared memory holds this ring.
  constexpr ChosenGraph kLongRing{0, 8192, 12, 12};
  for (const std::optional<unsigned> filter_bits : {std::optional(8U), {32U}, {}}) {
    BuildReport report;
    const Structure expected = build_with_graph(integers, kLongRing, report, {}, {}, {}, filter_bits);
    EXPECT_TRUE(same_bytes(build_with_graph(integers, kLongRing, report, on_stream(), {}, {}, filter_bits),
                           expected));
    EXPECT_EQ(report.gpu_shards, 1U);
  }

  if (!emulator::is_active()) return;
  EXPECT_EQ(emulator::counters().kernel_loads, loaded);
  std::vector<std::string> ours = emulator::kernel_names();
  std::erase_if(ours, [](const std::string& name) {
    return !name.starts_with("_ZN9hyperpeel6detail") || name.find("module_marker") != std::string::npos;
  });
  ASSERT_THAT(ours, ::testing::Not(::testing::IsEmpty()));
  const emulator::Counters counters = emulator::counters();
  for (const std::string& name : ours) EXPECT_TRUE(counters.thread_instructions.contains(name)) << name;
}

}  // namespace
}  // namespace hyperpeel::testing
