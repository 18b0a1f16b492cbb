#include "layouts/bounds.hpp"
#include "layouts/paper/paper.hpp"
#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

/// With the largest shard that chance would give.
GraphPlan plan_for(double size, Layout layout = Layout::fuse, unsigned attempt = 0) {
  const PlanOptions options{layout};
  const auto keys = static_cast<u64>(size);
  const double shards = std::ldexp(1, static_cast<int>(plan_log2_shards(options, keys)));
  const double mean = static_cast<double>(keys) / shards;
  const std::optional<GraphPlan> plan =
      plan_graph(options, keys, static_cast<u64>(mean + std::sqrt(2 * mean * std::log(shards))), attempt);
  if (!plan) throw Error("no plan");
  return *plan;
}

double overhead(double keys, Layout layout = Layout::fuse) {
  return Header{.keys = static_cast<u64>(keys), .geometry = plan_for(keys, layout).geometry}.info().overhead;
}

TEST(Bounds, LogarithmAndLambertWAreAccurate) {
  for (int step = -80; step < 300; ++step) {
    const double x = std::pow(1.17, step);
    EXPECT_NEAR(ln(x), std::log(x), 1e-14);
    const double w = lambert_w(x);
    EXPECT_NEAR(w * std::exp(w) / x, 1, 1e-13);
  }
  EXPECT_NEAR(lambert_w(1), 0.5671432904097838, 1e-15);
}

TEST(Bounds, TheyGiveThePapersShardCounts) {
  EXPECT_EQ(std::floor(fuse_duplicate_edge_bound(1e10, 1.105, 0.05)), 7);
  EXPECT_EQ(std::floor(fuse_duplicate_edge_bound(1e11, 1.105, 0.05)), 9);
  EXPECT_EQ(std::floor(fuse_duplicate_edge_bound(1e12, 1.105, 0.05)), 11);
  EXPECT_EQ(std::floor(fuse_duplicate_edge_bound(1e12, 1.105, 1e-3)), 8);  // the text says 11
  EXPECT_EQ(std::floor(mwhc_duplicate_edge_bound(1e12, 1.23, 1e-3)), 13);
  const double shards = std::exp2(balls_and_bins_bound(1e9, 0.001));
  EXPECT_NEAR(std::sqrt(2 * shards / 1e9 * std::log(shards)), 0.001, 1e-12);
}

TEST(Plan, ItFollowsTable1) {
  EXPECT_EQ(plan_for(1e10).geometry.log2_shards, 7U);
  EXPECT_EQ(plan_for(1e11).geometry.log2_shards, 9U);
  EXPECT_EQ(plan_for(1e12).geometry.log2_shards, 11U);
  EXPECT_EQ(plan_for(1e12, Layout::mwhc).geometry.shards(), 8192U);
  EXPECT_GE(plan_for(1e8).geometry.shards(), 4U);
  EXPECT_EQ(plan_for(1e9, Layout::unsharded).geometry.shards(), 1U);
}

TEST(Plan, SpaceStaysWithinItsPromisesAtEverySize) {
  for (int step = 0; step <= 4000; ++step) {
    const double keys = std::floor(1e4 * std::pow(10, step / 500.0));
    SCOPED_TRACE(keys);
    ASSERT_LE(overhead(keys), keys >= 3e7 ? 0.107 : (keys >= 1e7 ? 0.113 : 0.135));
    ASSERT_LE(overhead(keys), keys >= 3e4 && keys <= 8e5 ? 0.12 : 1);
    ASSERT_LE(overhead(keys, Layout::fine),
              keys >= 3e7 ? 0.107 : (keys >= 1e7 ? 0.113 : (keys >= 3e4 ? 0.12 : 0.135)));
    ASSERT_LE(overhead(keys, Layout::fuse4), keys >= 1e7 ? 0.05 : 0.07);
    ASSERT_LE(overhead(keys, Layout::mwhc), 0.245);
  }
}

TEST(Plan, ShardsAreSmallAndManyAtEverySize) {
  for (const Layout layout : {Layout::fine, Layout::fuse4}) {
    for (int step = 0; step <= 1200; ++step) {
      const double keys = std::floor(1e6 * std::pow(10, step / 200.0));
      const auto shards = static_cast<double>(plan_for(keys, layout).geometry.shards());
      ASSERT_GE(shards, keys >= 1e8 ? 32 : 4) << keys;
      ASSERT_LE(keys / shards, 7.95e6) << keys;
    }
  }
}

TEST(Plan, MoreOverheadIsSpentOnlyWhileItSavesTime) {
  const auto spent = [](u64 keys, double most) {
    const PlanOptions options{.overhead = most};
    const GraphPlan plan =
        plan_graph(options, keys, keys >> plan_log2_shards(options, keys), 0).value_or(GraphPlan{});
    return Header{.keys = keys, .geometry = plan.geometry}.info().overhead;
  };
  for (const u64 keys : {1'000'000, 100'000'000}) {
    EXPECT_LE(spent(keys, 0.105), 0.105);
    EXPECT_GT(spent(keys, 0.3), 0.12);
    EXPECT_LT(spent(keys, 5), 0.25);
  }
  EXPECT_ERROR(spent(100'000'000, 0.09), UsageError, "the least is 0.09", "fuse4");
  for (unsigned attempt = 0;
       const std::optional<GraphPlan> plan = plan_graph({.overhead = 0.12}, 50'000, 50'000, attempt);
       ++attempt)
    EXPECT_LE(plan->geometry.shard_vertices(), 56'000U);
}

TEST(Plan, EveryPlanIsSoundAndLikelyToSucceed) {
  for (const Layout layout : kAnyWidth) {
    for (int step = 0; step <= (layout == Layout::unsharded ? 950 : 1200); ++step) {
      const double keys = std::floor(std::pow(10, step / 100.0)) - 1;
      const Geometry geometry = plan_for(keys, layout).geometry;
      const PlanOptions options{layout};
      ASSERT_TRUE(is_sound(geometry) && !geometry.scattered) << keys;
      ASSERT_GT(static_cast<double>(geometry.shards() * geometry.shard_vertices()), keys);
      for (const u64 factor : {1, 2, 1000}) {
        ASSERT_GE(max_log2_shards(options, static_cast<u64>(keys) * factor), geometry.log2_shards);
      }
      if (layout == Layout::fuse && keys > 1e6) {
        ASSERT_GT(std::exp(-expected_duplicate_edges(keys, 1.09, geometry.segment, 3)), 0.9) << keys;
      }
    }
  }
}

TEST(Plan, EpsilonBoundsTheShards) {
  for (const Layout layout : {Layout::fuse, Layout::fine, Layout::fuse4}) {
    EXPECT_EQ(plan_log2_shards({layout, 1e-5}, 1'000'000'000), 0U);
    EXPECT_LE(plan_log2_shards({layout, 1e-3}, 100'000'000), balls_and_bins_bound(1e8, 1e-3));
  }
  EXPECT_LT(plan_log2_shards({Layout::mwhc, 0.001}, 100'000'000),
            plan_log2_shards({Layout::mwhc, 0.01}, 100'000'000));
}

TEST(Plan, RetriesChangeTheSeedThenTheGeometryAndEnd) {
  const Geometry first = plan_for(1e7).geometry;
  const Geometry second = plan_for(1e7, Layout::fuse, 1).geometry;
  EXPECT_NE(first.graph_seed, second.graph_seed);
  EXPECT_EQ(first.shard_vertices(), second.shard_vertices());
  EXPECT_GT(plan_for(1e7, Layout::fuse, 4).geometry.shard_vertices(), first.shard_vertices());
  EXPECT_TRUE(plan_for(1e7, Layout::fuse, 8).geometry.scattered);
  EXPECT_FALSE(plan_graph({}, 100, 100, 200));
}

TEST(Plan, SkewedShardsAreScatteredAtOnceAndHugeOnesRefused) {
  const std::optional<GraphPlan> plan = plan_graph({Layout::fuse}, 100'000'000, 100'000'000, 0);
  EXPECT_TRUE(plan && plan->geometry.scattered && plan->geometry.shard_vertices() < 28'000'000);
  EXPECT_ERROR(plan_for(5e9, Layout::unsharded), InputError, "too large");
}

TEST(Plan, LocalSignaturesAreUsedOnlyWhereTheirFloorCannotMatter) {
  for (unsigned bits = 1; bits <= 64; ++bits) {
    EXPECT_TRUE(needs_full_signatures(Kind::function, bits));
    const double floor_over_rate = std::ldexp(1e12, static_cast<int>(bits) - 64);
    EXPECT_TRUE(needs_full_signatures(Kind::filter, bits) || floor_over_rate < 0.005);
  }
  EXPECT_FALSE(needs_full_signatures(Kind::filter, 16));
}

TEST(Plan, AShardThatIsTooLargeIsRefusedWithAdviceThatWorks) {
  constexpr u64 kKeys = 20'000'000'000;
  EXPECT_ERROR(plan_graph({.layout = Layout::unsharded}, kKeys, {}, 0), InputError, "a layout with shards");
  EXPECT_TRUE(plan_graph({.layout = Layout::fine}, kKeys, {}, 0));
  EXPECT_ERROR(plan_graph({.layout = Layout::mwhc, .epsilon = 1e-6}, kKeys, {}, 0), InputError,
               "a larger epsilon");
  EXPECT_TRUE(plan_graph({.layout = Layout::mwhc, .epsilon = 1e-3}, kKeys, {}, 0));
}

}  // namespace
}  // namespace hyperpeel::testing
