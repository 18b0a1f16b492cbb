// The Solver interface, used as the pipeline uses it: ranges of shards in, entries and seeds or failures out.
#include "partition/partitioner.hpp"
#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

class SolverInterface : public ::testing::Test {
 protected:
  static constexpr Tuning kEightShards{.log2_shards = 3};

  const Buckets& partition(const std::vector<u64>& keys) {
    const Batch batch = partitioner_.make_batch(Keys(keys).column(), {}, false);
    partitioner_.prepare(batch);
    partitioner_.add(batch);
    return *partitioner_.collect(kLog2Buckets);
  }

  /// Returns the shards that a new solver leaves unsolved.
  std::vector<u64> solve(const FilePlan& plan, const Buckets& buckets, const std::vector<u64>& shards,
                         TableWriter& table) {
    std::atomic<bool> has_failed{false};
    ShardReader reader(context_, plan, buckets, {.range_bits = 3, .capacity = 20'000}, has_failed);
    const auto put = [&](u64 shard, const SolvedShard& solved) {
      solved_.push_back(shard);
      table.put(shard, solved);
    };
    return HostSolver(context_.settings, plan)
        .solve(shards, reader, {[&](u64 shard) { return table.place(shard); }, put});
  }

  BuildContext context_{Kind::filter, {.backend = Backend::cpu}, kEightShards};
  Partitioner partitioner_{context_, {}, {}};
  std::vector<u64> solved_;
};

TEST_F(SolverInterface, RangesOfOneShardOrManyGiveTheFileOfAWholeBuild) {
  const std::vector<u64> keys = random_keys(80'000);
  const Buckets& buckets = partition(keys);
  const FilePlan plan = plan_file(context_.settings, partitioner_.input(), buckets.key_counts(), 0);
  TableWriter table(plan.header, nullptr);
  for (const std::vector<u64>& shards : {std::vector<u64>{7}, {0, 1, 2, 4}, {3, 5, 6}})
    EXPECT_THAT(solve(plan, buckets, shards, table), ::testing::IsEmpty());
  EXPECT_THAT(solved_, ::testing::ElementsAre(7, 0, 1, 2, 4, 3, 5, 6));
  table.finish();
  EXPECT_TRUE(same_bytes(table.open(), build_tuned(Kind::filter, keys, {}, {}, kEightShards)));
}

TEST_F(SolverInterface, TheShardsThatOneSolverLeavesCanGoToAnother) {
  std::vector<u64> keys = random_keys(80'000);
  const Structure expected = build_tuned(Kind::filter, keys, {}, {}, kEightShards);
  const auto is_in_shard_5 = [](u64 key) { return leading(IntegerHasher(0).hash(key).high, 3) == 5; };
  const u64 duplicate = *std::ranges::find_if(keys, is_in_shard_5);
  keys.push_back(duplicate);
  const Buckets& buckets = partition(keys);
  KeyCounts distinct = buckets.key_counts();
  --distinct.per_range[bucket_of(IntegerHasher(0).hash(duplicate).high)];

  // A solver that takes the keys for distinct fails at the duplicate, and one that does not takes over.
  FilePlan plan = plan_file(context_.settings, partitioner_.input(), distinct, 0);
  TableWriter table(plan.header, nullptr);
  plan.assumes_distinct = true;
  const std::vector<u64> unsolved = solve(plan, buckets, sequence(8), table);
  EXPECT_THAT(unsolved, ::testing::ElementsAre(5, 6, 7));
  plan.assumes_distinct = false;
  EXPECT_THAT(solve(plan, buckets, unsolved, table), ::testing::IsEmpty());
  EXPECT_EQ(solved_, sequence(8));
  table.finish();
  EXPECT_TRUE(same_bytes(table.open(), expected));
}

}  // namespace
}  // namespace hyperpeel::testing
