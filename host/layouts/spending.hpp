// What the layouts share that do not mend a stall. They spend all the space that the overhead allows, since a
// sparser graph stalls less often. They allow for the largest shard that chance gives, and so need only the
// number of keys.
#pragma once

#include <cmath>

#include "layouts/bounds.hpp"

namespace hyperpeel::detail {

struct Sharding {
  unsigned log2_shards = 0;
  GraphSize size{};

  [[nodiscard]] double vertices() const { return std::ldexp(size.vertices(), static_cast<int>(log2_shards)); }
};

/// Looks for the most shards that are within the overhead. If none is, `best` is the smallest table.
struct ShardingSearch {
  const PlanOptions& options;
  u64 keys;
  double usual_overhead;
  unsigned fewest;
  unsigned most;
  std::optional<Sharding> best{};

  /// `smallest` returns the smallest graph for a load, if it has one. Returns whether one was within the
  /// overhead.
  template <class Smallest>
  bool finds(const Smallest& smallest) {
    const double allowed = (1 + options.overhead.value_or(usual_overhead)) * (1 - 1e-12);
    for (unsigned log2 = options.log2_shards.value_or(most) + 1;
         log2-- > options.log2_shards.value_or(std::min(fewest, most));) {
      const ShardLoad load = expected_load(options, keys, log2, 0);
      const std::optional<GraphSize> size = smallest(load);
      if (!size) break;
      Sharding found{log2, *size};
      const bool fits = size->vertices() <= allowed * load.mean;
      // Beyond twice the keys, space buys no speed.
      if (fits)
        found.size.segments =
            std::max(size->segments, static_cast<u64>(std::min(allowed, 2.0) * load.mean) / size->segment);
      if (fits || !best || found.vertices() < best->vertices()) best = found;
      if (fits) return true;
    }
    return false;
  }
};

class SpendingLayout : public TableLayout {
 public:
  [[nodiscard]] unsigned log2_shards(const PlanOptions& options, u64 keys) const final {
    return spend(options, keys).log2_shards;
  }
  [[nodiscard]] GraphSize size(const PlanOptions& options, const ShardLoad& load,
                               unsigned /*log2_shards*/) const final {
    return spend(options, static_cast<u64>(load.keys)).size;
  }

 protected:
  using TableLayout::TableLayout;
  ~SpendingLayout() = default;

  [[nodiscard]] virtual Sharding spend(const PlanOptions& options, u64 keys) const = 0;
};

}  // namespace hyperpeel::detail
