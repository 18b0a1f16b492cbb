// Inputs of the kinds that have broken other libraries.
#include <random>
#include <set>

#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

TEST(Cases, TinySetsBuildSaveOpenAndAnswer) {
  const TempDir dir;
  for (const Layout layout : kAnyWidth) {
    for (const std::size_t count : {0, 1, 2, 3, 5}) {
      for (const unsigned log2_shards : {0U, 3U}) {  // most of 8 shards get no key, or one
        const std::vector<u64> keys = sequence(count);
        build_tuned(Kind::filter, keys, {}, {.layout = layout}, {log2_shards}).save(dir / "filter");
        build_tuned(Kind::function, keys, {}, {.layout = layout}, {log2_shards}).save(dir / "function");
        EXPECT_EQ(Filter::open(dir / "filter").size(), count);
        EXPECT_EQ(count_accepted(Filter::open(dir / "filter"), keys), count);
        EXPECT_EQ(get_all(Function::open(dir / "function"), keys), keys);
      }
    }
  }
}

TEST(Cases, AnEmptyFilterAcceptsNothing) {
  const std::vector<u64> others = sequence(5000);
  for (const unsigned bits : {1U, 8U}) {
    const Filter filter = build_filter(std::vector<u64>(), {.bits = bits});
    EXPECT_EQ(count_accepted(filter, others), 0U);
    EXPECT_TRUE(std::ranges::none_of(others, [&](u64 key) { return filter.contains(key); }));
  }
  const Filter unfed = FilterBuilder().finish();
  EXPECT_FALSE(unfed.contains(1) || unfed.contains("a"));
  EXPECT_FALSE(FunctionBuilder({.check_bits = 1}).finish().find(1));
}

/// The counts in a range just before and just after any change of geometry.
std::vector<u64> tight_counts(Layout layout, u64 first, u64 last) {
  const auto shape = [&](u64 keys) {
    const PlanOptions options{layout};
    const Geometry geometry =
        plan_graph(options, keys, divide_up(keys, u64{1} << plan_log2_shards(options, keys)), 0)
            .value_or(GraphPlan{})
            .geometry;
    return std::tuple(geometry.log2_shards, geometry.segment, geometry.segments);
  };
  std::vector<u64> counts;
  for (u64 keys = first; keys < last; ++keys) {
    if (shape(keys) != shape(keys + 1)) counts.insert(counts.end(), {keys, keys + 1});
  }
  return counts;
}

/// Returns the mean number of attempts.
double build_many(u64 count, Layout layout, u64 seeds) {
  const std::vector<u64> keys = sequence(count);
  double attempts = 0;
  for (u64 seed = 0; seed < seeds; ++seed) {
    BuildReport report;
    const Filter filter = build_filter(keys, {.bits = 16, .layout = layout, .seed = seed, .report = &report});
    EXPECT_EQ(count_accepted(filter, keys), count);
    if ((layout == Layout::fuse || layout == Layout::fine) && count >= 10'000) {
      EXPECT_LE(filter.info().overhead, layout == Layout::fine && count >= 30'000 ? 0.12 : 0.135) << count;
    }
    attempts += report.attempts;
  }
  return attempts / static_cast<double>(seeds);
}

TEST(Cases, NoCountOfKeysIsHardForMostSeeds) {
  for (const Layout layout : {Layout::fine, Layout::fuse, Layout::fuse4, Layout::mwhc}) {
    for (const u64 count : tight_counts(layout, 0, layout == Layout::mwhc ? 200 : 1500)) {
      EXPECT_LT(build_many(count, layout, 12), 6) << count << " " << to_string(layout);
    }
  }
  for (const auto& [first, last] : {std::pair{9'700, 10'500}, {29'800, 30'300}}) {
    for (const Layout layout : {Layout::fine, Layout::fuse}) {
      for (const u64 count : tight_counts(layout, first, last))
        EXPECT_LT(build_many(count, layout, 8), 6) << count;
    }
  }
}

TEST(Cases, BothSidesOfEveryChangeOfRegime) {
  for (const u64 count : {200'000, 200'001, 400'000, 400'001, 800'000, 800'001}) {
    EXPECT_LT(build_many(count, Layout::fuse, 2), 4) << count;
  }
  for (const Layout layout : {Layout::fuse4, Layout::mwhc, Layout::unsharded})
    EXPECT_LT(build_many(800'001, layout, 1), 4);
  for (const u64 count : {u64{999'999}, u64{1'000'000}, kSmallBuildKeys, kSmallBuildKeys + 1})
    EXPECT_LT(build_many(count, Layout::fine, 2), 2);
}

TEST(Cases, RegularIntegersHaveTheUsualFalsePositiveRate) {
  for (const u64 step : {u64{1}, u64{1000}, u64{1} << 40}) {
    std::vector<u64> keys = sequence(50'000);
    std::vector<u64> others = sequence(500'000, 50'000);
    for (u64& key : keys) key *= step;
    for (u64& key : others) key *= step;
    keys.push_back(~u64{0});
    const Filter filter = build_filter(keys);
    EXPECT_EQ(count_accepted(filter, keys), keys.size());
    EXPECT_TRUE(is_binomial(count_accepted(filter, others), others.size(), 8));
  }
}

TEST(Cases, FiltersDropDuplicatesAndAreSizedWithoutThem) {
  std::mt19937_64 random(1);
  std::vector<u64> draws(50'000);
  for (u64& draw : draws) draw = random() % 1'000'000;
  const std::set<u64> distinct(draws.begin(), draws.end());
  BuildReport report;
  const Filter filter = build_filter(draws, {.report = &report});
  EXPECT_EQ(count_accepted(filter, draws), draws.size());
  EXPECT_EQ(report.duplicates, draws.size() - distinct.size());
  EXPECT_TRUE(same_bytes(filter, build_filter(std::vector(distinct.begin(), distinct.end()))));
}

TEST(Cases, OneKeyTenMillionTimes) {
  std::vector<u64> keys(10'001'000, 7);
  for (std::size_t i = 0; i < 1000; ++i) keys[i * 10'001] = 100 + i;
  const Filter filter = build_filter(keys);
  EXPECT_EQ(filter.size(), 1001U);
  EXPECT_EQ(count_accepted(filter, sequence(1000, 100)), 1000U);
  EXPECT_TRUE(filter.contains(7));
  EXPECT_TRUE(same_bytes(filter, build_filter(keys, {.memory = 32 << 20})));
  EXPECT_TRUE(same_bytes(filter, build_filter(keys, {.memory = 200 << 20})));
}

TEST(Cases, EqualPairsAreOneAndConflictsAreNamedOrSettled) {
  const std::vector<std::string> keys = {"pear", "fig", "pear"};
  EXPECT_EQ(build_function(keys, std::vector{4, 1, 4}).size(), 2U);
  const std::vector values = {4, 1, 9};
  EXPECT_ERROR(build_function(keys, values), ConflictError, "\"pear\"", "4 at position 0", "9 at position 2");
  EXPECT_ERROR(build_function(std::vector{-3, -3}, std::vector{4, 9}), ConflictError, "the key -3");
  EXPECT_EQ(build_function(keys, values, {.on_conflict = OnConflict::last}).get("pear"), 9U);
  const Function first = build_function(keys, values, {.on_conflict = OnConflict::first});
  EXPECT_EQ(first.get("pear"), 4U);
  EXPECT_EQ(first.info().bits, 3U);

  FunctionBuilder builder;
  builder.add(keys, values);
  EXPECT_ERROR(builder.finish(), ConflictError, "4 and 9");
  EXPECT_ERROR(builder.finish(), UsageError, "cannot be used again");
}

TEST(Cases, KeysWithEqualLocalSignaturesKeepTheirOwnValues) {
  for (const Layout layout : kAnyWidth) {
    std::vector<u64> keys = random_keys(500);
    keys.insert(keys.end(), std::begin(kTwins), std::end(kTwins));
    EXPECT_EQ(get_all(build_index(keys, {.layout = layout}), keys), sequence(502));
    EXPECT_EQ(count_accepted(build_filter(keys, {.layout = layout}), keys), 502U);
  }
  EXPECT_FALSE(build_filter(std::span(kTwins, 1), {.bits = 40}).contains(kTwins[1]));
}

TEST(Cases, EqualZeroAndHugeValues) {
  const std::vector<u64> keys = random_keys(2000);
  for (const u64 value : {u64{0}, u64{5}, ~u64{0}}) {
    const Function function = build_function(keys, std::vector(keys.size(), value));
    EXPECT_THAT(get_all(function, keys), ::testing::Each(value));
    EXPECT_EQ(function.info().bits, std::max(1U, bit_width(value)));
  }
}

TEST(Cases, BadValuesAreRefusedWithTheirPosition) {
  const std::vector<u64> keys = sequence(100'000);
  std::vector<i64> values(keys.size(), 3);
  values[70'001] = values[99'000] = 256;
  EXPECT_ERROR(build_function(keys, values, {.bits = 8, .threads = 4}), InputError, "256 at position 70001",
               "8 bits");
  values[5] = -2;
  EXPECT_ERROR(build_function(keys, values), InputError, "-2 at position 5 is negative");
  EXPECT_ERROR(build_function(keys, sequence(7)), InputError, "key at position 7 has no value");
  EXPECT_ERROR(build_function(sequence(7), keys), InputError, "value at position 7 has no key");
}

TEST(Cases, BadOptionsAreUsageErrorsAtOnce) {
  for (const double epsilon : {-0.1, 0.0, std::nan(""), 1.0}) {
    EXPECT_ERROR(FilterBuilder({.epsilon = epsilon}), UsageError, "epsilon");
  }
  for (const unsigned bits : {0U, 65U}) EXPECT_ERROR(FunctionBuilder({.bits = bits}), UsageError, "bits");
  EXPECT_ERROR(FunctionBuilder({.bits = 60, .check_bits = 5}), UsageError, "together");
  EXPECT_ERROR(FilterBuilder({.check_bits = 5}), UsageError, "for functions");
  EXPECT_ERROR(FilterBuilder({.layout = Layout{9}}), UsageError, "layout");
  EXPECT_ERROR(FilterBuilder({.backend = Backend::cuda}), DeviceError, "without CUDA");
}

TEST(Cases, KeysChosenByTheirHashAndRepeatedGiveOneFileUnderAnyBudget) {
  std::vector<u64> keys = skewed_keys(1'000'000, 2);
  const Filter expected = build_filter(keys, {.threads = 1});
  EXPECT_TRUE(expected.structure().header().geometry.scattered);
  EXPECT_EQ(count_accepted(expected, keys), keys.size());
  keys.insert(keys.end(), 1000, u64{keys[5]});
  EXPECT_TRUE(same_bytes(build_filter(keys, {.threads = 9}), expected));
  EXPECT_TRUE(same_bytes(build_filter(keys, {.memory = 32 << 20}), expected));
}

TEST(Cases, KeysChosenByTheirHashStillBuild) {
  const std::vector<u64> keys = skewed_keys(30'000, 6);
  for (const Layout layout : kAnyWidth) {
    for (const unsigned log2_shards : {0U, 2U}) {
      const Function function(build_tuned(Kind::function, keys, {}, {.layout = layout}, {log2_shards}));
      for_each_isa([&] { EXPECT_EQ(get_all(function, keys), sequence(keys.size())); });
      EXPECT_EQ(function.get(keys[9]), 9U);
      EXPECT_LT(function.info().overhead, 0.3);
    }
  }
  const Filter filter = build_filter(keys);
  EXPECT_TRUE(std::ranges::all_of(keys, [&](u64 key) { return filter.contains(key); }));
  EXPECT_TRUE(is_binomial(count_accepted(filter, random_keys(300'000)), 300'000, 8));
}

}  // namespace
}  // namespace hyperpeel::testing
