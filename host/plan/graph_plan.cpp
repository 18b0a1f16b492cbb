#include "plan/graph_plan.hpp"

#include <charconv>
#include <cmath>

#include <hyperpeel/detail/format/format.hpp>

#include "layouts/bounds.hpp"
#include "layouts/mended/forecast.hpp"
#include "layouts/rounds/rounds.hpp"
#include "layouts/spending.hpp"

namespace hyperpeel::detail {
namespace {

/// These chances of a duplicate edge give the paper's shard counts: those of Table 1, and of its MWHC
/// example.
constexpr double kFuseEta = 0.05;
constexpr double kMwhcEta = 0.001;

constexpr double kSmallestFuseShard = 2e7;

/// Elimination takes more than linear time and much memory, so small sets are sharded too.
constexpr u64 kLargestEliminatedShard = 200'000;
constexpr unsigned kMaxLog2EliminatedShards = 2;

unsigned whole_log2_shards(double bound) {
  return static_cast<unsigned>(std::clamp<double>(bound, 0, kMaxLog2Shards));
}

/// Returns lg of the most shards that the paper's bounds allow. The result never falls as `keys` grows.
unsigned bounded_log2_shards(const PlanOptions& options, u64 keys) {
  if (options.layout == Layout::unsharded) return 0;
  const auto n = static_cast<double>(std::max<u64>(keys, 1));
  if (options.layout == Layout::mwhc) {
    return whole_log2_shards(std::min(balls_and_bins_bound(n, options.epsilon.value_or(0.01)),
                                      mwhc_duplicate_edge_bound(n, kMwhcExpansion, kMwhcEta)));
  }
  return whole_log2_shards(
      std::min({balls_and_bins_bound(n, options.epsilon.value_or(0.001)), lg(n / kSmallestFuseShard) + 1e-9,
                fuse_duplicate_edge_bound(n, kFuseExpansion, kFuseEta)}));
}

/// A ShardChoice bounds lg of the number of shards, in a layout that mends. No bound falls as `keys` grows.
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

std::optional<Forecast> fastest_within(const PlanOptions& options, const ShardLoad& load) {
  return fastest_graph(
      options.layout, load,
      options.overhead ? (1 + *options.overhead) * load.mean : usual_vertices(options.layout, load));
}

/// The file must not depend on the number of threads. The planner therefore takes the most shards that would
/// slow a build on one thread only a little.
unsigned mended_log2_shards(const PlanOptions& options, u64 keys) {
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

/// Returns whether a table wastes so few bytes that it is allowed whatever the `overhead`. A small set cannot
/// meet a low overhead, and one option should serve files of all sizes.
bool is_excused(const PlanOptions& options, double keys, double vertices) {
  constexpr double kFreeBytes = 512;
  constexpr double kFreeEntries = 512;
  return vertices - keys <= std::max(kFreeEntries, 8 * kFreeBytes / options.entry_bits);
}

[[noreturn]] void refuse_overhead(const PlanOptions& options, u64 keys, double least_vertices) {
  throw OverheadError(options, keys,
                      std::floor((least_vertices / static_cast<double>(keys) - 1) * 1e4 + 1.001) / 1e4);
}

std::string explain_overhead(const PlanOptions& options, u64 keys, double least) {
  const auto decimal = [](double number) {
    char text[32];
    return std::string(text, std::to_chars(text, std::end(text), number, std::chars_format::general, 6).ptr);
  };
  const char* lower = options.layout == Layout::fuse4 || options.layout == Layout::fuse2 || keys < 100
                          ? ""
                          : "; the layout fuse4 goes lower";
  if (options.solver == Solver::rounds) lower = " with the solver rounds; the solver stack goes lower";
  return "an overhead of " + decimal(options.overhead.value_or(0)) + " is too small: for " +
         std::to_string(keys) + " keys in the layout " + std::string(to_string(options.layout)) +
         ", the least is " + decimal(least) + lower;
}

/// Sizes the graph of a layout that mends. `load` is as counted, and `expected` as chance would have it. An
/// overhead is refused only if `expected` cannot meet it.
GraphSize size_to_mend(const PlanOptions& options, const ShardLoad& load, const ShardLoad& expected) {
  std::optional<Forecast> forecast = fastest_within(options, load);
  if (!forecast) forecast = fastest_within(options, expected);
  if (!forecast && options.overhead && load.keys != 0) {
    const auto keys = static_cast<u64>(load.keys);
    const ShardChoice choice(options, keys);
    double least = HUGE_VAL;
    for (unsigned log2 = choice.fewest; log2 <= choice.most; ++log2) {
      const GraphSize size = smallest_graph(options.layout, expected_load(options, keys, log2, 0));
      least = std::min(least, std::ldexp(size.vertices(), static_cast<int>(log2)));
    }
    if (!is_excused(options, load.keys, least)) refuse_overhead(options, keys, least);
  }
  GraphSize size = forecast ? forecast->size : smallest_graph(options.layout, load);
  size.eliminates = size.vertices() <= kLargestRescuedShard;
  return size;
}

struct Retry {
  bool scatters;
  double growth;  ///< The table grows by this fraction.
};

/// Returns what an attempt changes. The first attempts change only the seed. The next ones scatter the
/// signatures, which also moves the first vertex of each edge. The last ones grow the table, until any set of
/// distinct signatures is all but sure to be solved.
std::optional<Retry> plan_retry(Layout layout, u64 keys, unsigned attempt, bool eliminates) {
  constexpr unsigned kGrowths = 10;
  const bool is_small = mends(layout) || layout == Layout::fuse2 ? keys <= kMaxKeysToEliminate : eliminates;
  const bool has_shard_seeds = Geometry{layout}.has_shard_seeds();
  const unsigned seeds = is_small && !has_shard_seeds ? 12 : 4;
  // With a seed of its own, each shard has tried many seeds within one attempt, so the second attempt changes
  // more than the seed.
  const unsigned stage = has_shard_seeds ? (attempt + seeds - 1) / seeds : attempt / seeds;
  if (stage > 2 + kGrowths) return std::nullopt;
  if (stage == 0) return Retry{false, 0};
  // Scattering costs a large build more passes over its keys, so its table grows a little first.
  if (stage == 1) return is_small ? Retry{true, 0} : Retry{false, 0.005};
  return Retry{true, 0.01 * (stage - 2) * (stage - 2)};
}

}  // namespace

ShardLoad expected_load(const PlanOptions& options, u64 keys, unsigned log2_shards, double deviations) {
  const auto shards = static_cast<double>(u64{1} << log2_shards);
  const double mean = static_cast<double>(keys) / shards;
  const double variance = mean * options.clump.value_or(1);
  const double excess =
      log2_shards == 0 ? 0 : std::sqrt(2 * variance * ln(shards)) + deviations * std::sqrt(variance);
  return {static_cast<double>(keys), mean, mean + excess, options.clump};
}

unsigned plan_log2_shards(const PlanOptions& options, u64 keys) {
  if (options.log2_shards) return *options.log2_shards;
  if (spends_overhead(options)) return spend_overhead(options, keys).log2_shards;
  if (mends(options.layout)) return mended_log2_shards(options, keys);
  if (keys <= kMaxKeysToEliminate && options.layout == Layout::fuse) {
    return keys == 0 ? 0 : bit_width((keys - 1) / kLargestEliminatedShard);
  }
  unsigned log2_shards = bounded_log2_shards(options, keys);
  // The size of a segment grows with all the keys. The two extra segments at the end of a shard therefore
  // waste more, the smaller the shard is, and may call for fewer shards.
  for (; options.layout == Layout::fuse && log2_shards != 0; --log2_shards) {
    const ShardLoad load = expected_load(options, keys, log2_shards, 1);
    if (size_graph(options.layout, load).vertices() <= kFuseLimit * load.mean) break;
  }
  return log2_shards;
}

unsigned max_log2_shards(const PlanOptions& options, u64 max_keys) {
  if (spends_overhead(options)) return most_log2_shards_to_spend(options, max_keys);
  if (mends(options.layout)) return ShardChoice(options, max_keys).most;
  return options.log2_shards.value_or(
      std::max(kMaxLog2EliminatedShards, bounded_log2_shards(options, max_keys)));
}

constexpr double kSkewedDeviations = 8;  // Chance never gives this many standard deviations.

bool is_skewed(u64 keys, unsigned log2_shards, u64 largest_shard) {
  return static_cast<double>(largest_shard) >
         expected_load({}, keys, log2_shards, kSkewedDeviations).largest + kSkewedDeviations;
}

OverheadError::OverheadError(const PlanOptions& options, u64 keys, double least_overhead)
    : UsageError(explain_overhead(options, keys, least_overhead)), least(least_overhead) {}

std::optional<GraphPlan> plan_graph(const PlanOptions& options, u64 keys, std::optional<u64> largest_shard,
                                    unsigned attempt) {
  const unsigned log2_shards = plan_log2_shards(options, keys);
  const auto size_for = [&](const ShardLoad& load) {
    if (spends_overhead(options)) return spend_overhead(options, keys).size;
    return mends(options.layout) ? size_to_mend(options, load, expected_load(options, keys, log2_shards, 0))
                                 : size_graph(options.layout, load);
  };
  const ShardLoad expected = expected_load(options, keys, log2_shards, 1);
  const bool is_uneven = largest_shard && is_skewed(keys, log2_shards, *largest_shard);
  ShardLoad load = is_uneven ? expected_load(options, keys, log2_shards, kSkewedDeviations) : expected;
  if (largest_shard && !is_uneven) load.largest = static_cast<double>(*largest_shard);

  GraphSize size = size_for(load);
  const std::optional<Retry> retry = plan_retry(options.layout, keys, attempt, size.eliminates);
  if (!retry) return std::nullopt;
  const bool scatters = retry->scatters || is_uneven || options.scatters;
  if (scatters) size = size_for(expected);  // The shards are not counted again after scattering.
  const auto fits = [&](const GraphSize& graph) {
    return !options.overhead || keys == 0 || graph.vertices() <= (1 + *options.overhead) * expected.mean;
  };
  const auto all_vertices = [&](const GraphSize& graph) {
    return std::ldexp(graph.vertices(), static_cast<int>(log2_shards));
  };
  const auto is_small = [&](const GraphSize& graph) {
    return is_excused(options, expected.keys, all_vertices(graph));
  };
  if (!fits(size) && !is_small(size)) refuse_overhead(options, keys, all_vertices(size));

  GraphSize grown = size;
  u64& count = options.layout == Layout::mwhc ? grown.segment : grown.segments;
  count += static_cast<u64>(std::ceil(retry->growth * static_cast<double>(count)));
  grown.segment = round_up(grown.segment, 8);
  if (fits(size) ? fits(grown) : is_small(grown)) size = grown;
  if (size.segment * size.segments > (size.ring != 0 ? kMaxRoundsVertices : kMaxShardVertices)) {
    throw InputError("a shard of " + std::to_string(largest_shard.value_or(keys >> log2_shards)) +
                     " keys is too large: choose a layout with shards, or a larger epsilon");
  }
  return GraphPlan{
      {options.layout, options.full_signatures, scatters, log2_shards, static_cast<u32>(size.segment),
       static_cast<u32>(size.segments), attempt, size.log2_window},
      size.eliminates,
      size.unknowns,
      size.ring};
}

}  // namespace hyperpeel::detail
