// Plans for Solver::rounds and for the layout `fuse2`. Both do not mend a stall, so they spend all the space
// that the overhead allows: a sparser graph stalls less often. They allow for the largest shard that chance
// gives, and so need only the number of keys.
#pragma once

#include <cmath>

#include "layouts/sizing.hpp"
#include "options/settings.hpp"

namespace hyperpeel::detail {

inline bool spends_overhead(const PlanOptions& options) {
  return options.solver == Solver::rounds || options.layout == Layout::fuse2;
}

/// A Sharding is a number of shards, and the graph of each.
struct Sharding {
  unsigned log2_shards = 0;
  GraphSize size{};

  [[nodiscard]] double vertices() const { return std::ldexp(size.vertices(), static_cast<int>(log2_shards)); }
};

/// Chooses the smallest ring or window that is within the overhead, and then the most shards. If none is
/// within the overhead, it returns the smallest table.
Sharding spend_overhead(const PlanOptions& options, u64 keys);

/// Returns a bound on the shards that spend_overhead() gives. It never falls as `keys` grows.
unsigned most_log2_shards_to_spend(const PlanOptions& options, u64 keys);

}  // namespace hyperpeel::detail
