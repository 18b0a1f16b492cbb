#include "layouts/mended/mended.hpp"

#include <cmath>

#include "layouts/peeling/graph_solver.hpp"

namespace hyperpeel::detail {
namespace {

/// Bounds on lg of the number of shards. No bound falls as `keys` grows.
struct ShardChoice {
  ShardChoice(const PlanOptions& options, u64 keys) {
    fewest = std::min(kMaxLog2Shards, bit_width(keys / kLargestShard));
    usual = std::max(fewest, keys >= 100'000'000 ? 5U : (keys >= 1'000'000 ? 2U : 0U));
    most = std::min(bit_width(keys / kSmallestShard / 2),
                    std::clamp(fewest + 1, kLog2PlentyOfShards, kMaxLog2Shards));
    if (options.epsilon)
      most = std::min(most,
                      whole_log2_shards(balls_and_bins_bound(static_cast<double>(keys), *options.epsilon)));
    if (options.log2_shards) fewest = usual = most = *options.log2_shards;
    fewest = std::min(fewest, most);  // An explicit epsilon outranks kLargestShard.
    usual = std::min(usual, most);
  }

  unsigned fewest;
  unsigned usual;  ///< A plan has fewer shards than this only if that many do not fit the space.
  unsigned most;
};

}  // namespace

std::optional<Forecast> MendedLayout::fastest_within(const PlanOptions& options,
                                                     const ShardLoad& load) const {
  if (options.overhead) return fastest_graph(layout, load, (1 + *options.overhead) * load.mean);
  if (load.mean < kMinForPromise) {
    return fastest_graph(
        layout, load, size_tiny({load.mean, load.mean, load.largest}, arity_of(shape_of(layout))).vertices());
  }
  const double for_clumps = std::min(0.02, 0.012 * ln(load.clump.value_or(1)));
  // The last factor keeps rounding from crossing the documented overhead.
  return fastest_graph(layout, load, (usual_expansion(load.keys) + for_clumps) * load.mean * (1 - 1e-12));
}

/// The file must not depend on the number of threads. The planner therefore takes the most shards that would
/// slow a build on one thread only a little.
unsigned MendedLayout::log2_shards(const PlanOptions& options, u64 keys) const {
  constexpr double kOtherNanoseconds = 8;  // Hashing and fetching a key take this long.
  // A solver pays this for its buffers on its first shard, and reuses them for the others.
  constexpr double kFirstTouchNanoseconds = 3;
  constexpr double kTolerance = 1.08;
  const ShardChoice choice(options, keys);
  unsigned chosen = choice.fewest;
  std::optional<double> least;
  for (unsigned log2 = choice.fewest; log2 <= choice.most && choice.fewest != choice.most; ++log2) {
    const std::optional<Forecast> forecast = fastest_within(options, expected_load(options, keys, log2, 0));
    if (!forecast) continue;
    const double time = forecast->nanoseconds + kOtherNanoseconds +
                        kFirstTouchNanoseconds / static_cast<double>(u64{1} << log2);
    least = log2 <= choice.usual ? time : std::min(time, least.value_or(time));
    if (time <= kTolerance * *least) chosen = log2;
  }
  return chosen;
}

unsigned MendedLayout::max_log2_shards(const PlanOptions& options, u64 max_keys) const {
  return ShardChoice(options, max_keys).most;
}

/// An overhead is out of reach only if the load that chance gives cannot meet it.
GraphSize MendedLayout::size(const PlanOptions& options, const ShardLoad& load, unsigned log2_shards) const {
  const auto keys = static_cast<u64>(load.keys);
  std::optional<Forecast> forecast = fastest_within(options, load);
  if (!forecast) forecast = fastest_within(options, expected_load(options, keys, log2_shards, 0));
  GraphSize graph = forecast ? forecast->size : smallest_graph(layout, load);
  graph.eliminates = graph.vertices() <= kLargestRescuedShard;
  if (forecast || !options.overhead || keys == 0) return graph;
  const ShardChoice choice(options, keys);
  for (unsigned log2 = choice.fewest; log2 <= choice.most; ++log2) {
    const GraphSize least = smallest_graph(layout, expected_load(options, keys, log2, 0));
    graph.least_vertices = std::min(graph.least_vertices.value_or(HUGE_VAL),
                                    std::ldexp(least.vertices(), static_cast<int>(log2)));
  }
  return graph;
}

std::unique_ptr<TableSolver> MendedLayout::make_solver(const TableSetup& setup) const {
  return std::make_unique<SeededSolver<GraphSolver>>(setup);
}

}  // namespace hyperpeel::detail
