#include "layouts/fuse2/fuse2.hpp"

#include "layouts/fuse2/wide_peeler.hpp"

namespace hyperpeel::detail {
namespace {

double usual_overhead(u64 keys) {
  if (keys < 10'000'000) return keys < 1'000'000 ? 0.10 : 0.06;
  return keys < 50'000'000 ? 0.045 : 0.04;
}

/// Returns the graph with this window that has the fewest vertices and is likely to be peeled.
GraphSize smallest_windowed_graph(const ShardLoad& load, unsigned log2_window) {
  const auto window = static_cast<double>(u64{1} << log2_window);
  const double full_vertices = load.largest / kVertexEntries;
  const double log2_windows = lg(std::max(full_vertices / window, 1.0));
  // A wave stalls where edges happen to lie densely, so it needs room for so many deviations of a window's
  // load. A shard of more windows has more chances to stall.
  const auto vertices_with = [&](double margin) {
    const auto first_vertices = static_cast<u64>(std::ceil(full_vertices * (1 + margin / std::sqrt(window))));
    return std::max<u64>(first_vertices, 1) + (u64{1} << log2_window);
  };
  // A graph that is held whole survives one stall. It must still be so when the planner has added to it.
  const u64 whole = vertices_with(0.7 + 0.135 * log2_windows);
  return {.segment = kVertexEntries,
          .segments = whole <= kVerticesHeldWhole * 4 / 5 ? whole : vertices_with(1 + 0.15 * log2_windows),
          .log2_window = log2_window};
}

}  // namespace

unsigned Fuse2Layout::max_log2_shards(const PlanOptions& options, u64 max_keys) const {
  const unsigned most = std::min({kMaxLog2Shards, bit_width(max_keys / kSmallestShard / 2),
                                  std::max(kLog2PlentyOfShards, bit_width(max_keys / kLargestShard) + 1)});
  const auto keys = static_cast<double>(std::max<u64>(max_keys, 1));
  return options.epsilon ? std::min(most, whole_log2_shards(balls_and_bins_bound(keys, *options.epsilon)))
                         : most;
}

/// Takes the smallest window that is within the overhead.
Sharding Fuse2Layout::spend(const PlanOptions& options, u64 keys) const {
  ShardingSearch search{options, keys, usual_overhead(keys), bit_width(keys / kLargestShard),
                        max_log2_shards(options, keys)};
  for (unsigned log2_window = 2; log2_window <= kLog2LargestWindow; ++log2_window) {
    if (search.finds([&](const ShardLoad& load) { return smallest_windowed_graph(load, log2_window); }))
      break;
  }
  return search.best.value_or(Sharding{});
}

std::unique_ptr<TableSolver> Fuse2Layout::make_solver(const TableSetup& setup) const {
  return std::make_unique<SeededSolver<WidePeeler>>(setup);
}

}  // namespace hyperpeel::detail
