// What holds for each layout whose entries are whole bytes: `fuse2` and `blocks`.
#include <map>
#include <random>

#include <hyperpeel/stages.hpp>

#include "support/skewed.hpp"

namespace hyperpeel::testing {
namespace {

class WholeBytes : public ::testing::TestWithParam<Layout> {
 protected:
  static BuildOptions in_layout(BuildOptions options = {}) {
    options.layout = GetParam();
    return options;
  }

  static std::string name() { return std::string(to_string(GetParam())); }
};

INSTANTIATE_TEST_SUITE_P(Layouts, WholeBytes, ::testing::Values(Layout::fuse2, Layout::blocks),
                         [](const auto& each) { return std::string(to_string(each.param)); });

/// Checks that both kinds of query, on every path, give the same answers about members and other keys.
void expect_paths_agree(const Structure& built, const std::vector<u64>& asked) {
  std::vector<Answer> expected(asked.size());
  std::ranges::transform(asked, expected.begin(),
                         [&](u64 key) { return find_in(built.table(), IntegerHasher(0).hash(key)); });
  for_each_isa([&] {
    std::vector<u8> found(asked.size());
    std::vector<u64> values(asked.size());
    if (built.header().kind == Kind::filter) {
      const Filter filter = Filter::view(built.bytes());
      filter.contains(asked, found);
      for (std::size_t i = 0; i < asked.size(); ++i) {
        ASSERT_EQ(found[i] != 0, expected[i].found);
        ASSERT_EQ(filter.contains(asked[i]), expected[i].found);
      }
      return;
    }
    const Function function = Function::view(built.bytes());
    built.find(asked, values.data(), found.data(), asked.size());
    for (std::size_t i = 0; i < asked.size(); ++i) {
      ASSERT_EQ(std::pair(values[i], found[i] != 0), std::pair(expected[i].value, expected[i].found));
      ASSERT_EQ(function.get(asked[i]), expected[i].value);
      ASSERT_EQ(built.find(asked[i]).found, expected[i].found);
    }
  });
}

TEST_P(WholeBytes, EveryWidthAnswersAlikeOnEveryPath) {
  const std::vector<u64> asked = random_keys(5003);
  const std::span keys = std::span(asked).first(3000);
  for (unsigned bits = 8; bits <= 64; bits += 8) {
    for (const unsigned log2_shards : {0U, 2U}) {
      const Filter filter(build_tuned(Kind::filter, keys, {}, in_layout({.bits = bits}), {log2_shards}));
      EXPECT_EQ(count_accepted(filter, keys), keys.size());
      EXPECT_EQ(filter.info().format_version, facts_of(GetParam()).version);
      expect_paths_agree(filter.structure(), asked);

      const unsigned check_bits = log2_shards == 0 ? 0 : bits / 2 - 1;
      std::vector<u64> values = random_keys(keys.size(), bits);
      for (u64& value : values) value &= low_mask(bits - check_bits);
      const Function function(build_tuned(Kind::function, keys, Values(values),
                                          in_layout({.check_bits = check_bits}), {log2_shards}));
      EXPECT_EQ(function.info().bits, bits - check_bits);
      EXPECT_EQ(get_all(function, keys), values);
      expect_paths_agree(function.structure(), asked);
    }
  }
}

TEST_P(WholeBytes, EverySmallSetIsBuilt) {
  for (std::size_t count = 0; count < 30'000; count += 1 + count / 16) {
    const std::vector<u64> keys = random_keys(count, count);
    ASSERT_EQ(count_accepted(build_filter(keys, in_layout({.bits = 8 + count % 8 * 8})), keys), count);
    const std::vector<std::string> strings = as_strings(keys);
    ASSERT_EQ(get_all(build_index(strings, in_layout({.check_bits = 3})), strings), sequence(count));
  }
  EXPECT_EQ(count_accepted(build_filter(sequence(0), in_layout()), sequence(5000)), 0U);
  const Function sparse(build_tuned(Kind::function, sequence(3), {}, in_layout(), {.log2_shards = 3}));
  EXPECT_EQ(get_all(sparse, sequence(3)), sequence(3));
}

TEST_P(WholeBytes, FalsePositivesComeAtThePromisedRate) {
  for (const u64 step : {u64{1}, u64{1} << 32, u64{0x0101'0101'0101}}) {
    std::vector<u64> keys = sequence(2'030'000);
    for (u64& key : keys) key *= step;
    const std::span others = std::span(keys).subspan(30'000);
    for (const unsigned bits : {8U, 16U, 24U}) {
      const Filter filter = build_filter(std::span(keys).first(30'000), in_layout({.bits = bits}));
      EXPECT_TRUE(is_binomial(count_accepted(filter, others), others.size(), bits)) << step;
    }
  }
}

TEST_P(WholeBytes, TheFileIsTheSameWhateverTheOrderThreadsDuplicatesAndSpilling) {
  std::vector<u64> keys = random_keys(300'000);
  const auto build = [&](unsigned threads, Tuning tuning = {}) {
    tuning.log2_shards = 1;
    return build_tuned(Kind::filter, keys, {}, in_layout({.threads = threads}), tuning);
  };
  const Structure expected = build(1);
  std::ranges::shuffle(keys, std::mt19937_64(keys[0]));
  for_each_isa([&] { EXPECT_TRUE(same_bytes(build(3), expected)); });
  // A build first tries without counting. Two equal equations are dependent, so they cannot go unnoticed.
  keys.push_back(keys[5]);
  EXPECT_TRUE(same_bytes(build(2), expected));
  EXPECT_TRUE(same_bytes(build(2, {.max_records_in_memory = 70'000}), expected));
  EXPECT_ERROR(build_index(keys, in_layout()), ConflictError, "5 and 300000");
}

TEST_P(WholeBytes, StagesAndResumingGiveTheSameFile) {
  const std::vector<u64> keys = random_keys(500'000);
  const BuildOptions options = in_layout({.overhead = 0.2});
  const Function expected = build_index(keys, options);
  ASSERT_GT(expected.info().shards, 1U);
  const TempDir folder;
  const Job job(folder / "work", Kind::function, 2, options);
  for (u64 i = 0; i < 2; ++i) {
    PieceWriter piece = job.partition(i);
    piece.add(std::span(keys).subspan(i * 250'000, 250'000), Values::counting(i * 250'000, 250'000));
    piece.finish();
  }
  for (u64 part = 0; part < job.parts(); ++part) job.count(part);
  const JobPlan plan = job.plan();
  for (u64 shard = plan.shards; shard-- != 0;) ASSERT_TRUE(job.solve(plan, shard));
  job.assemble(plan, folder / "f.hpl");
  EXPECT_TRUE(same_bytes(Function::open(folder / "f.hpl"), expected));

  BuildReport report;
  BuildOptions named =
      in_layout({.temp_dir = folder.path(), .job = "job", .resume = true, .report = &report});
  named.overhead = options.overhead;
  named.progress = [](const Progress& now) { return now.phase != Phase::write; };
  const Tuning spills{.max_records_in_memory = 100'000};
  EXPECT_ERROR(build_tuned(Kind::function, keys, {}, named, spills), Cancelled, "cancelled");
  named.progress = {};
  EXPECT_TRUE(same_bytes(build_tuned(Kind::function, keys, {}, named, spills), expected));
  EXPECT_EQ(report.resumed_shards, expected.info().shards);
}

TEST_P(WholeBytes, SkewedAndEqualLocalSignaturesAreBuilt) {
  std::vector<u64> keys = skewed_keys(20'000, 6);
  keys.insert(keys.end(), std::begin(kTwins), std::end(kTwins));
  for (const unsigned log2_shards : {0U, 2U}) {
    const Function index(build_tuned(Kind::function, keys, {}, in_layout(), {log2_shards}));
    EXPECT_TRUE(index.structure().header().geometry.scattered);
    EXPECT_EQ(get_all(index, keys), sequence(keys.size()));
    expect_paths_agree(index.structure(), keys);
    const Filter filter(build_tuned(Kind::filter, keys, {}, in_layout(), {log2_shards}));
    EXPECT_EQ(count_accepted(filter, keys), keys.size());
    expect_paths_agree(filter.structure(), keys);
  }
}

TEST_P(WholeBytes, AWidthIsRoundedUpUnlessTheUserGaveIt) {
  const std::vector<u64> keys = sequence(600);
  BuildReport report;
  EXPECT_EQ(build_index(keys, in_layout({.report = &report})).info().bits, 16U);
  EXPECT_EQ(report.needed_bits, 10U);
  EXPECT_EQ(build_index(keys, in_layout({.check_bits = 7})).info().bits, 17U);
  EXPECT_ERROR(FilterBuilder(in_layout({.bits = 9})), UsageError, name(), "the next for bits is 16");
  EXPECT_ERROR(FunctionBuilder(in_layout({.bits = 16, .check_bits = 3})), UsageError,
               "the next for bits is 21");
  EXPECT_EQ(get_all(build_index(keys, in_layout({.bits = 21, .check_bits = 3})), keys), keys);
  const Function labelled = build_function(keys, as_labels(keys), in_layout());
  EXPECT_EQ(labelled.label(labelled.get(599)), "label 599");
}

TEST_P(WholeBytes, WhatItCannotBuildIsRefusedByName) {
  EXPECT_ERROR(FunctionBuilder(in_layout({.compress = true})), UsageError, "compress", "fine");
  EXPECT_ERROR(FilterBuilder(in_layout({.solver = Solver::rounds})), UsageError, name(), "solver stack");
}

TEST_P(WholeBytes, TheDefaultKeepsToTheDocumentedOverheadAndShards) {
  const bool is_fuse2 = GetParam() == Layout::fuse2;
  // Each bound on the entries for a key holds from so many keys on.
  using Bounds = std::map<u64, double>;
  const Bounds bounds =
      is_fuse2 ? Bounds{{100'000, 1.1}, {1'000'000, 1.06}, {10'000'000, 1.045}, {50'000'000, 1.04}}
               : Bounds{{100'000, 1.09}, {1'000'000, 1.08}, {10'000'000, 1.075}};
  std::vector<u64> counts = {100'000, 1'000'000, 10'000'000, 50'000'000, 100'000'000};
  for (u64 keys = 1; keys < 2'000'000'000'000; keys += 1 + keys / 100) counts.push_back(keys);
  for (const u64 keys : counts) {
    const PlanOptions options{.layout = GetParam()};
    const Geometry geometry = plan_graph(options, keys, std::nullopt, 0).value_or(GraphPlan{}).geometry;
    ASSERT_TRUE(is_sound(geometry)) << keys;
    ASSERT_LE(geometry.log2_shards, max_log2_shards(options, keys)) << keys;
    ASSERT_LE(keys >> geometry.log2_shards, 8'000'000U) << keys;
    ASSERT_GE(geometry.shards(), keys >= 100'000'000 ? 16U : 1U) << keys;
    if (keys < bounds.begin()->first) continue;
    const double most = std::prev(bounds.upper_bound(keys))->second;
    ASSERT_LE(static_cast<double>(geometry.shards() * geometry.shard_vertices()),
              most * static_cast<double>(keys))
        << keys;
  }
}

TEST_P(WholeBytes, AnOverheadThatIsTooLowIsRefusedWithOneThatWorks) {
  const std::vector<u64> keys = random_keys(200'000);
  try {
    static_cast<void>(build_filter(keys, in_layout({.overhead = 0.03})));
    FAIL() << "an overhead of 0.03 was accepted";
  } catch (const UsageError& error) {
    const std::string message = error.what();
    const double least = std::stod(message.substr(message.find("the least is ") + 13));
    const Filter filter = build_filter(keys, in_layout({.overhead = least}));
    EXPECT_EQ(count_accepted(filter, keys), keys.size());
    EXPECT_LE(filter.info().overhead, least);
  }
}

}  // namespace
}  // namespace hyperpeel::testing
