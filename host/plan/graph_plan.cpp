#include "plan/graph_plan.hpp"

#include <charconv>
#include <cmath>

namespace hyperpeel::detail {
namespace {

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
  const TableLayout& leanest = leanest_layout();
  std::string lower;
  if (options.solver != Solver::stack) {
    lower = " with the solver " + std::string(to_string(options.solver)) + "; the solver stack goes lower";
  } else if (keys >= 100 &&
             leanest.limits.least_expansion < layout_of(options.layout).limits.least_expansion) {
    lower = "; the layout " + std::string(to_string(leanest.layout)) + " goes lower";
  }
  return "an overhead of " + decimal(options.overhead.value_or(0)) + " is too small: for " +
         std::to_string(keys) + " keys in the layout " + std::string(to_string(options.layout)) +
         ", the least is " + decimal(least) + lower;
}

struct Retry {
  bool scatters;
  double growth;  ///< The table grows by this fraction.
};

/// Returns what an attempt changes. The first attempts change only the seed. The next ones scatter the
/// signatures, which also moves the first vertex of each edge. The last ones grow the table, until any set of
/// distinct signatures is all but sure to be solved.
std::optional<Retry> plan_retry(unsigned attempt, bool is_small, bool has_shard_seeds) {
  constexpr unsigned kGrowths = 10;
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

unsigned plan_log2_shards(const PlanOptions& options, u64 keys) {
  return options.log2_shards ? *options.log2_shards
                             : layout_of(options.layout, options.solver).log2_shards(options, keys);
}

unsigned max_log2_shards(const PlanOptions& options, u64 max_keys) {
  return options.log2_shards.value_or(
      layout_of(options.layout, options.solver).max_log2_shards(options, max_keys));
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
  const TableLayout& layout = layout_of(options.layout, options.solver);
  const LayoutFacts facts = facts_of(options.layout);
  const auto size_for = [&](const ShardLoad& load) {
    const GraphSize size = layout.size(options, load, log2_shards);
    if (size.least_vertices && !is_excused(options, load.keys, *size.least_vertices))
      refuse_overhead(options, keys, *size.least_vertices);
    return size;
  };
  const ShardLoad expected = expected_load(options, keys, log2_shards, 1);
  const bool is_uneven = largest_shard && is_skewed(keys, log2_shards, *largest_shard);
  ShardLoad load = is_uneven ? expected_load(options, keys, log2_shards, kSkewedDeviations) : expected;
  if (largest_shard && !is_uneven) load.largest = static_cast<double>(*largest_shard);

  GraphSize size = size_for(load);
  const std::optional<Retry> retry = plan_retry(attempt, layout.is_small(keys, size), facts.has_shard_seeds);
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
  u64& count = facts.shape == Shape::partite ? grown.segment : grown.segments;
  count += static_cast<u64>(std::ceil(retry->growth * static_cast<double>(count)));
  grown.segment = round_up(grown.segment, 8);
  if (fits(size) ? fits(grown) : is_small(grown)) size = grown;
  if (size.segment * size.segments > layout.limits.max_shard_vertices) {
    throw InputError("a shard of " + std::to_string(largest_shard.value_or(keys >> log2_shards)) +
                     " keys is too large: choose a layout with shards, or a larger epsilon");
  }
  return GraphPlan{
      {options.layout, options.full_signatures, scatters, log2_shards, static_cast<u32>(size.segment),
       static_cast<u32>(size.segments), attempt, size.log2_window, size.later_share},
      size.eliminates,
      size.unknowns,
      size.ring};
}

}  // namespace hyperpeel::detail
