// Solver::rounds on the CPU. tests/cuda/rounds_test.cpp holds the GPU to the same bytes.
#include "support/rounds.hpp"

#include <random>

#include <hyperpeel/stages.hpp>

#include "layouts/rounds/rounds_peeler.hpp"

namespace hyperpeel::testing {
namespace {

TEST(RoundsOnCpu, EverySmallSetIsBuiltAtEveryWidth) {
  for (std::size_t count = 0; count < 6000; count += 1 + count / 16) {
    const std::vector<u64> keys = random_keys(count, count);
    const Filter filter = build_filter(keys, in_rounds({.bits = 1 + count % 64}));
    ASSERT_EQ(count_accepted(filter, keys), count);
    EXPECT_EQ(filter.info().format_version, 1U);
    EXPECT_EQ(filter.info().layout, Layout::fine);
    const auto check_bits = static_cast<unsigned>(count % 51);
    const Function index = build_index(keys, in_rounds({.check_bits = check_bits}));
    ASSERT_EQ(get_all(index, keys), sequence(count));
    EXPECT_TRUE(std::ranges::all_of(keys, [&](u64 key) { return index.structure().find(key).found; }));
  }
}

TEST(RoundsOnCpu, TheTableFollowsFromTheRulesAndTheRingsLength) {
  const std::vector<u64> keys = random_keys(4000);
  std::set<std::vector<u64>> tables;
  for (const unsigned ring : {12U, 13U, 60U}) {
    BuildReport report;
    const Structure built = build_with_graph(keys, {0, 128, 44, ring}, report);
    ASSERT_EQ(report.fallback_shards, 0U);
    EXPECT_EQ(entries_of(built), entries_by_the_rules(keys, built, ring));
    tables.insert(entries_of(built));
  }
  EXPECT_EQ(tables.size(), 3U);
}

TEST(RoundsOnCpu, FalsePositivesComeAtThePromisedRate) {
  const std::vector<u64> others = sequence(1'000'000, 1'000'000);
  for (const unsigned bits : {1U, 8U, 11U})
    EXPECT_TRUE(
        is_binomial(count_accepted(build_filter(sequence(150'000), in_rounds({.bits = bits})), others),
                    others.size(), bits));
}

TEST(RoundsOnCpu, TheFileIsTheSameWhateverTheOrderThreadsDuplicatesAndSpilling) {
  std::vector<u64> keys = random_keys(300'000);
  BuildReport report;
  const Filter expected = build_filter(keys, in_rounds({.threads = 1, .report = &report}));
  EXPECT_EQ(expected.info().shards, 4U);
  EXPECT_EQ(report.fallback_shards + report.gpu_shards, 0U);
  EXPECT_FALSE(same_bytes(expected, build_filter(keys)));
  std::ranges::shuffle(keys, std::mt19937_64(keys[0]));
  for_each_isa([&] { EXPECT_TRUE(same_bytes(build_filter(keys, in_rounds({.threads = 3})), expected)); });
  keys.push_back(keys[5]);
  EXPECT_TRUE(same_bytes(build_filter(keys, in_rounds()), expected));
  EXPECT_TRUE(same_bytes(build_tuned(Kind::filter, keys, {}, in_rounds(), {.max_records_in_memory = 70'000}),
                         expected));
}

TEST(RoundsOnCpu, StagesGiveTheSameFileAndRefuseAnotherSolversPieces) {
  const std::vector<u64> keys = random_keys(200'000);
  const TempDir folder;
  const Job job(folder / "work", Kind::function, 2, in_rounds());
  for (u64 i = 0; i < 2; ++i) {
    PieceWriter piece = job.partition(i);
    piece.add(std::span(keys).subspan(i * 100'000, 100'000), Values::counting(i * 100'000, 100'000));
    piece.finish();
  }
  EXPECT_ERROR(Job(folder / "work", Kind::function, 2).count(0), InputError, "other options");
  for (u64 part = 0; part < job.parts(); ++part) job.count(part);
  const JobPlan plan = job.plan();
  for (u64 shard = plan.shards; shard-- != 0;) ASSERT_TRUE(job.solve(plan, shard));
  job.assemble(plan, folder / "f.hpl");
  EXPECT_TRUE(same_bytes(Function::open(folder / "f.hpl"), build_index(keys, in_rounds())));
}

TEST(RoundsOnCpu, ADegreeThatOverflowsSendsOnlyItsShardToTheFallback) {
  for (const unsigned degree : {rounds::kMaxDegree, rounds::kMaxDegree + 1, 40U}) {
    const std::vector<u64> keys = keys_with_hub(12'000, degree, 2, 1);
    BuildReport report;
    const Function index(
        build_tuned(Kind::function, keys, {}, in_rounds({.report = &report}), {.log2_shards = 2}));
    EXPECT_EQ(get_all(index, keys), sequence(keys.size()));
    EXPECT_EQ(report.attempts, 1U);
    EXPECT_EQ(report.fallback_shards, degree > rounds::kMaxDegree ? 1U : 0U) << degree;
  }
  // The fallback has its own limit. Beyond it, the next attempt moves the first vertices.
  const std::vector<u64> keys = keys_with_hub(3000, 200);
  EXPECT_EQ(get_all(build_index(keys, in_rounds()), keys), sequence(keys.size()));
}

TEST(RoundsOnCpu, ShardsThatStallTryFurtherSeedsAndThenAreMended) {
  const std::vector<u64> keys = random_keys(24'000);
  BuildReport report;
  const Structure built = build_with_graph(keys, kTightGraph, report);
  EXPECT_EQ(get_all(Function(built), keys), sequence(keys.size()));
  EXPECT_THAT(report.fallback_shards, ::testing::AllOf(::testing::Gt(0U), ::testing::Lt(6U)));
  EXPECT_THAT(seeds_of(built), ::testing::Contains(::testing::Gt(2U)));
}

TEST(RoundsOnCpu, SkewedSignaturesAreScattered) {
  // The counts of the shards show the skew at once. A single shard must fail first.
  for (const unsigned log2_shards : {0U, 3U}) {
    const std::vector<u64> keys = skewed_keys(20'000, 3);
    BuildReport report;
    const Structure built =
        build_tuned(Kind::function, keys, {}, in_rounds({.report = &report}), {.log2_shards = log2_shards});
    EXPECT_EQ(get_all(Function(built), keys), sequence(keys.size()));
    EXPECT_TRUE(built.header().geometry.scattered);
    EXPECT_EQ(report.attempts, log2_shards == 0 ? 2U : 1U);
  }
}

TEST(RoundsOnCpu, WhatItCannotBuildIsRefusedByNameAndTheStackSolverBuildsIt) {
  const std::vector<u64> keys = sequence(100);
  const std::pair<BuildOptions, const char*> cases[] = {
      {{.layout = Layout::fuse}, "the layout fuse:"},
      {{.layout = Layout::fuse4}, "the layout fuse4"},
      {{.layout = Layout::mwhc}, "the layout mwhc"},
      {{.layout = Layout::unsharded}, "the layout unsharded"},
      {{.epsilon = 0.01}, "epsilon"},
      {{.compress = true}, "compress"}};
  for (const auto& each : cases) {
    EXPECT_ERROR(FunctionBuilder(in_rounds(each.first)), UsageError, "rounds", each.second, "solver stack");
    EXPECT_EQ(build_index(keys, each.first).size(), keys.size());
  }
  EXPECT_ERROR(FilterBuilder({.solver = std::bit_cast<Solver>(u8{9})}), UsageError, "unknown solver");
}

GraphPlan plan_rounds(u64 keys, std::optional<double> overhead = {}) {
  return plan_graph({.overhead = overhead, .solver = Solver::rounds}, keys, std::nullopt, 0)
      .value_or(GraphPlan{});
}

double overhead_of(const GraphPlan& plan, u64 keys) {
  return static_cast<double>(plan.geometry.shards() * plan.geometry.shard_vertices()) /
             static_cast<double>(keys) -
         1;
}

u64 ring_bytes(const GraphPlan& plan) { return u64{4} * plan.ring * plan.geometry.segment; }

TEST(RoundsPlan, TheDefaultTakesAtMost21PerCentAndARingThatFitsEveryCard) {
  for (u64 keys = 1; keys < 2'000'000'000'000; keys += 1 + keys / 50) {
    const GraphPlan plan = plan_rounds(keys);
    ASSERT_TRUE(is_sound(plan.geometry)) << keys;
    ASSERT_LE(ring_bytes(plan), 60U << 10) << keys;
    ASSERT_LE(plan.geometry.log2_shards, max_log2_shards({.solver = Solver::rounds}, keys)) << keys;
    if (keys < 10'000) continue;
    ASSERT_LE(overhead_of(plan, keys), keys < 30'000 ? 0.3 : (keys < 100'000 ? 0.26 : 0.21)) << keys;
    ASSERT_LT(keys >> plan.geometry.log2_shards, 250'000U) << keys;
  }
}

TEST(RoundsPlan, ALowerOverheadTakesALargerRingUntilItIsRefusedWithOneThatWorks) {
  constexpr u64 kKeys = 100'000'000;
  u64 last_ring = 0;
  for (const double overhead : {0.21, 0.17, 0.15, 0.135}) {
    const GraphPlan plan = plan_rounds(kKeys, overhead);
    EXPECT_LE(overhead_of(plan, kKeys), overhead);
    EXPECT_GT(ring_bytes(plan), std::exchange(last_ring, ring_bytes(plan))) << overhead;
  }
  EXPECT_GT(plan_rounds(kKeys, 0.3).geometry.shards(), plan_rounds(kKeys).geometry.shards());

  const std::vector<u64> keys = random_keys(600'000);
  BuildReport report;
  try {
    static_cast<void>(build_filter(keys, in_rounds({.overhead = 0.125})));
    FAIL() << "an overhead of 0.125 was accepted";
  } catch (const UsageError& error) {
    const std::string message = error.what();
    EXPECT_THAT(message, ::testing::HasSubstr("the solver stack goes lower"));
    const double least = std::stod(message.substr(message.find("the least is ") + 13));
    const Filter filter = build_filter(keys, in_rounds({.report = &report, .overhead = least}));
    EXPECT_EQ(count_accepted(filter, keys), keys.size());
    EXPECT_LE(filter.info().overhead, least);
    EXPECT_EQ(report.fallback_shards, 0U);
  }
  EXPECT_LE(build_filter(keys, {.overhead = 0.125}).info().overhead, 0.125);
}

}  // namespace
}  // namespace hyperpeel::testing
