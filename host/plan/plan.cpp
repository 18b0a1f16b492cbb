#include "plan/plan.hpp"

#include <cmath>

#include <hyperpeel/detail/format.hpp>

#include "plan/bounds.hpp"
#include "plan/sizing.hpp"

namespace hyperpeel::detail {
namespace {

/// The chances of a duplicate edge that give the paper's shard counts: Table 1, and its MWHC example.
constexpr double kFuseEta = 0.05;
constexpr double kMwhcEta = 0.001;

constexpr double kSmallestFuseShard = 2e7;
constexpr double kSmallestFineShard = 1e6;

/// Elimination takes more than linear time and much memory, so small sets are sharded too.
constexpr u64 kLargestEliminatedShard = 200'000;
constexpr unsigned kMostLog2EliminatedShards = 2;

/// The most shards that the layout's bounds allow; it never falls as `keys` grows.
unsigned bounded_log2_shards(const PlanOptions& options, u64 keys) {
  const auto n = static_cast<double>(std::max<u64>(keys, 1));
  double bound = balls_and_bins_bound(n, options.epsilon);
  if (options.layout == Layout::unsharded) {
    bound = 0;
  } else if (options.layout == Layout::mwhc) {
    bound = std::min(bound, mwhc_duplicate_edge_bound(n, kMwhcExpansion, kMwhcEta));
  } else if (options.layout == Layout::fine) {
    bound = lg(n / kSmallestFineShard) + 1e-9;
  } else {
    bound = std::min(bound, lg(n / kSmallestFuseShard) + 1e-9);
    if (options.layout == Layout::fuse)
      bound = std::min(bound, fuse_duplicate_edge_bound(n, kFuseExpansion, kFuseEta));
  }
  return static_cast<unsigned>(std::clamp<double>(bound, 0, kMaxLog2Shards));
}

/// Raab and Steger's maximum, and some standard deviations more.
Load expected_load(u64 keys, unsigned log2_shards, double deviations) {
  const auto shards = static_cast<double>(u64{1} << log2_shards);
  const double mean = static_cast<double>(keys) / shards;
  const double excess =
      log2_shards == 0 ? 0 : std::sqrt(2 * mean * ln(shards)) + deviations * std::sqrt(mean);
  return {static_cast<double>(keys), mean, mean + excess};
}

struct Retry {
  bool scatters;
  double growth;  ///< of the table, as a fraction
};

/// Seeds come first. Then signatures are scattered, which moves first vertices too, at the same size.
/// Last the table grows, to where any set of distinct signatures is all but sure to be solved.
std::optional<Retry> plan_retry(unsigned attempt, bool eliminates) {
  const unsigned seeds = eliminates ? 12 : 4;
  constexpr unsigned kGrowths = 10;
  const unsigned stage = attempt / seeds;
  if (stage > 2 + kGrowths) return std::nullopt;
  if (stage == 0) return Retry{false, 0};
  // Scattering costs a large build a pass over all keys for each shard, so that grows a little first.
  if (stage == 1) return eliminates ? Retry{true, 0} : Retry{false, 0.005};
  return Retry{true, 0.01 * (stage - 2) * (stage - 2)};
}

}  // namespace

double default_epsilon(Layout layout) { return layout == Layout::mwhc ? 0.01 : 0.001; }

bool needs_full_signatures(Kind kind, unsigned bits) {
  // A local signature adds keys / 2^64 to the false-positive rate: at 16 bits and 10^12 keys, 0.4% of it.
  // A function must never merge two keys, at any size.
  return kind == Kind::function || bits > 16;
}

unsigned plan_log2_shards(const PlanOptions& options, u64 keys) {
  if (options.log2_shards) return *options.log2_shards;
  if (keys <= kMostKeysToEliminate && options.layout != Layout::mwhc && options.layout != Layout::unsharded) {
    return keys == 0 ? 0 : bit_width((keys - 1) / kLargestEliminatedShard);
  }
  unsigned log2_shards = bounded_log2_shards(options, keys);
  // Segments must grow with all keys, and the two at a shard's end weigh more the smaller the shard is.
  for (; options.layout == Layout::fuse && log2_shards != 0; --log2_shards) {
    const Load load = expected_load(keys, log2_shards, 1);
    if (size_graph(options.layout, load).vertices() <= kFuseLimit * load.mean) break;
  }
  return log2_shards;
}

unsigned census_resolution(const PlanOptions& options, u64 most_keys) {
  return options.log2_shards.value_or(
      std::max(kMostLog2EliminatedShards, bounded_log2_shards(options, most_keys)));
}

std::optional<Plan> make_plan(const PlanOptions& options, u64 keys, u64 largest_shard, unsigned attempt) {
  constexpr double kNeverByChance = 8;
  const unsigned log2_shards = plan_log2_shards(options, keys);
  const Load worst = expected_load(keys, log2_shards, kNeverByChance);
  const bool is_skewed = static_cast<double>(largest_shard) > worst.largest + kNeverByChance;
  const Load counted{worst.keys, worst.mean, static_cast<double>(largest_shard)};

  GraphSize size = size_graph(options.layout, is_skewed ? worst : counted);
  const std::optional<Retry> retry = plan_retry(attempt, size.eliminates);
  if (!retry) return std::nullopt;
  const bool scatters = retry->scatters || is_skewed;
  if (scatters)
    size = size_graph(options.layout, expected_load(keys, log2_shards, 1));  // shards are not counted again
  const auto grow = [&](u64 count) {
    return count + static_cast<u64>(std::ceil(retry->growth * static_cast<double>(count)));
  };
  if (options.layout == Layout::mwhc) {
    size.segment = round_up(grow(size.segment), 8);
  } else {
    size.segments = grow(size.segments);
  }
  if (size.segment * size.segments > kMaxShardVertices) {
    throw InputError("a shard of " + std::to_string(largest_shard) +
                     " keys is too large: choose a layout with shards, or a larger epsilon");
  }
  return Plan{{options.layout, options.full_signatures, scatters, log2_shards, static_cast<u32>(size.segment),
               static_cast<u32>(size.segments), attempt},
              size.eliminates};
}

}  // namespace hyperpeel::detail
