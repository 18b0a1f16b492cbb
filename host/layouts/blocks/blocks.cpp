#include "layouts/blocks/blocks.hpp"

#include "layouts/blocks/level_solver.hpp"

namespace hyperpeel::detail {
namespace {

constexpr u32 kLargestShare = 255;
constexpr unsigned kHighestLoad = 128;

/// Entry i is the mean number of keys that a block bumps, if i keys come to it on average.
constexpr std::array<double, kHighestLoad + 1> kBumped = [] {
  constexpr unsigned kMostKeys = 2 * kHighestLoad;
  std::array<double, kHighestLoad + 1> bumped{};
  for (unsigned load = 0; load <= kHighestLoad; ++load) {
    double weight = 1;  // Poisson's, before it is normalised.
    double weights = 1;
    double independent = 1;  // The chance that so many rows of 63 bits are.
    double beyond = 0;       // The mean number of rows from the first dependent one on.
    for (unsigned keys = 1; keys <= kMostKeys; ++keys) {
      weights += weight *= static_cast<double>(load) / keys;
      independent *= keys < 64 ? 1 - 1 / static_cast<double>(u64{1} << (64 - keys)) : 0;
      beyond += 1 - independent;
      // Earlier rows of the same rank go with a dependent one.
      bumped[load] += weight * (beyond + (1 - independent) * load / 512);
    }
    bumped[load] /= weights;
  }
  return bumped;
}();

/// Returns whether a shard is all but sure to be solved with its first seed. It follows the keys through the
/// levels, and allows at each for several standard deviations.
bool holds_all(const ShardLoad& shard, u32 blocks, u32 share) {
  constexpr double kRoomInLastBlock = 52;
  double keys = shard.largest + (shard.largest > shard.mean ? 1.5 * std::sqrt(shard.mean) : 0);
  for (Level level = Level::of(0, 0, blocks, share); !level.is_last(); level = level.next(share)) {
    const double load = keys / level.blocks;
    if (load >= kHighestLoad) return false;
    const auto below = static_cast<std::size_t>(load);
    const double mean = level.blocks * (kBumped[below] + (load - static_cast<double>(below)) *
                                                             (kBumped[below + 1] - kBumped[below]));
    keys = mean + 5 * std::sqrt(mean);
  }
  return keys <= kRoomInLastBlock;
}

GraphSize fewest_blocks(const ShardLoad& shard) {
  u64 blocks = static_cast<u64>(shard.largest / 62) + 1;
  while (blocks * kLineBytes <= BlockLayout::kMaxShardEntries &&
         !holds_all(shard, static_cast<u32>(blocks), kLargestShare))
    blocks += blocks / 4096 + 1;
  return {.segment = kLineBytes, .segments = blocks};
}

}  // namespace

/// A smaller shard wastes more space on its last levels. The first 16 are worth that, for the threads.
unsigned BlockLayout::max_log2_shards(const PlanOptions& /*options*/, u64 max_keys) const {
  return std::min(kMaxLog2Shards, std::max({std::min(bit_width(max_keys / 500'000), 4U),
                                            std::min(bit_width(max_keys / 1'600'000), kLog2PlentyOfShards),
                                            bit_width(max_keys / kLargestShard)}));
}

/// Takes all the space that the overhead allows, and gives the first level as much of it as it can.
Sharding BlockLayout::spend(const PlanOptions& options, u64 keys) const {
  const double usual = keys < 10'000'000 ? (keys < 1'000'000 ? 0.09 : 0.08) : 0.075;
  ShardingSearch search{options, keys, usual, bit_width(keys / kLargestShard),
                        max_log2_shards(options, keys)};
  search.finds(fewest_blocks);
  Sharding best = search.best.value_or(Sharding{});
  const ShardLoad load = expected_load(options, keys, best.log2_shards, 0);
  while (best.size.later_share < kLargestShare &&
         !holds_all(load, static_cast<u32>(best.size.segments), best.size.later_share))
    ++best.size.later_share;
  return best;
}

std::unique_ptr<TableSolver> BlockLayout::make_solver(const TableSetup& setup) const {
  return std::make_unique<SeededSolver<LevelSolver>>(setup);
}

}  // namespace hyperpeel::detail
