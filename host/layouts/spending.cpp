#include "layouts/spending.hpp"

#include <hyperpeel/detail/format/format.hpp>

#include "layouts/bounds.hpp"
#include "layouts/fuse2/fuse2.hpp"
#include "layouts/rounds/rounds.hpp"
#include "plan/graph_plan.hpp"

namespace hyperpeel::detail {
namespace {

/// A Search tries one size of segment or window after another.
class Search {
 public:
  Search(const PlanOptions& options, u64 keys, double usual_overhead, unsigned fewest)
      : options_(options),
        keys_(keys),
        allowed_((1 + options.overhead.value_or(usual_overhead)) * (1 - 1e-12)),
        most_(most_log2_shards_to_spend(options, keys)),
        fewest_(options.log2_shards.value_or(std::min(fewest, most_))) {}

  /// Tries each number of shards, from the most. `smallest` returns the smallest graph for a load, if it has
  /// one. Returns whether one was within the overhead.
  template <class Smallest>
  bool finds(const Smallest& smallest) {
    for (unsigned log2 = most_ + 1; log2-- > fewest_;) {
      const ShardLoad load = expected_load(options_, keys_, log2, 0);
      const std::optional<GraphSize> size = smallest(load);
      if (!size) break;
      const bool fits = size->vertices() <= allowed_ * load.mean;
      if (const Sharding found{log2, *size}; fits || !has_best() || found.vertices() < best_.vertices())
        best_ = found;
      if (!fits) continue;
      // Beyond twice the keys, space buys no speed.
      best_.size.segments =
          std::max(size->segments, static_cast<u64>(std::min(allowed_, 2.0) * load.mean) / size->segment);
      return true;
    }
    return false;
  }

  [[nodiscard]] bool has_best() const { return best_.size.segments != 0; }
  [[nodiscard]] const Sharding& best() const { return best_; }

 private:
  const PlanOptions& options_;
  u64 keys_;
  double allowed_;
  unsigned most_;
  unsigned fewest_;
  Sharding best_;
};

Sharding spend_on_rounds(const PlanOptions& options, u64 keys) {
  Search search(options, keys, kRoundsOverhead, 0);
  for (const unsigned log2_segment : {kLog2UsualSegment, 9U, 8U, 7U, kLog2SmallestSegment, 11U, 12U, 13U}) {
    if (log2_segment > kLog2UsualSegment && !options.overhead && search.has_best()) break;
    if (search.finds([&](const ShardLoad& load) { return smallest_rounds_graph(load, log2_segment); })) break;
  }
  if (!search.has_best()) throw InputError(std::to_string(keys) + " keys are too many for the solver rounds");
  Sharding best = search.best();
  best.size.eliminates = best.size.vertices() <= kLargestRescuedShard;
  return best;
}

Sharding spend_on_words(const PlanOptions& options, u64 keys) {
  Search search(options, keys, usual_overhead(keys), bit_width(keys / kLargestShard));
  for (unsigned log2_window = kLog2SmallestWindow; log2_window <= kLog2LargestWindow; ++log2_window) {
    if (search.finds([&](const ShardLoad& load) { return smallest_graph(load, log2_window); })) break;
  }
  return search.best();
}

}  // namespace

unsigned most_log2_shards_to_spend(const PlanOptions& options, u64 keys) {
  const bool in_rounds = options.solver == Solver::rounds;
  unsigned most =
      std::min(kMaxLog2Shards, bit_width(keys / (in_rounds ? kSmallestRoundsShard : kSmallestShard) / 2));
  if (!in_rounds) most = std::min(most, std::max(kLog2PlentyOfShards, bit_width(keys / kLargestShard) + 1));
  if (options.epsilon) {
    const double bound = balls_and_bins_bound(static_cast<double>(std::max<u64>(keys, 1)), *options.epsilon);
    most = static_cast<unsigned>(std::clamp<double>(bound, 0, most));
  }
  return options.log2_shards.value_or(most);
}

Sharding spend_overhead(const PlanOptions& options, u64 keys) {
  return options.solver == Solver::rounds ? spend_on_rounds(options, keys) : spend_on_words(options, keys);
}

}  // namespace hyperpeel::detail
