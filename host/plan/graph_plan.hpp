// Plans the shards and the graph of one table. The result depends only on the counts and the options.
#pragma once

#include "options/settings.hpp"
#include "records/buckets.hpp"

namespace hyperpeel::detail {

/// Says that so many keys cannot meet `options.overhead`.
struct OverheadError : UsageError {
  OverheadError(const PlanOptions& options, u64 keys, double least_overhead);

  double least;
};

struct GraphPlan {
  Geometry geometry;
  bool eliminates = false;  ///< This and the next two are for SolverOptions.
  unsigned unknowns = 0;
  unsigned ring = 0;
};

unsigned plan_log2_shards(const PlanOptions& options, u64 keys);

/// Returns a bound on plan_log2_shards() for any number of keys up to `max_keys`.
unsigned max_log2_shards(const PlanOptions& options, u64 max_keys);

/// Returns the resolution at which to count up to `max_keys` keys: fine enough for the shards of any plan.
inline unsigned count_resolution(const PlanOptions& options, u64 max_keys) {
  return std::max(kLog2Buckets, max_log2_shards(options, max_keys));
}

/// Returns whether the largest shard has more keys than chance can explain.
bool is_skewed(u64 keys, unsigned log2_shards, u64 largest_shard);

/// Plans one attempt. `largest_shard` counts the keys of the largest of the shards that plan_log2_shards()
/// gives; without it, the plan allows for what chance would give. Later attempts change the graph seed, and
/// then the geometry; after a bounded number of them, it returns nothing. Throws InputError if a shard is too
/// large to address, and UsageError if no plan is within the overhead.
std::optional<GraphPlan> plan_graph(const PlanOptions& options, u64 keys, std::optional<u64> largest_shard,
                                    unsigned attempt);

}  // namespace hyperpeel::detail
