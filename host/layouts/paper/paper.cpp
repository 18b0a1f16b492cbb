#include <algorithm>
#include <cmath>

#include "layouts/bounds.hpp"
#include "layouts/sizing.hpp"
#include "plan/graph_plan.hpp"

namespace hyperpeel::detail {
namespace {

double size_of(unsigned log2_segment) { return static_cast<double>(u64{1} << log2_segment); }

GraphSize at_least(double vertices, unsigned log2_segment, unsigned arity, bool eliminates) {
  const auto segments = static_cast<u64>(std::ceil(vertices / size_of(log2_segment)));
  return {u64{1} << log2_segment, std::max<u64>(segments, arity), eliminates};
}

/// Returns the number of vertices at which most systems have full rank. It allows for the ends of the graph,
/// where edges thin out.
double vertices_to_eliminate(double keys, double segment, unsigned arity) {
  return threshold(arity) * keys + (arity == 3 ? 1.1 : 1.7) * segment + std::sqrt(keys);
}

/// The documented overheads hold from this many keys.
constexpr double kMinForPromise = 1e4;

double small_expansion(double keys) { return keys < 3e4 ? 1.135 : 1.12; }

GraphSize size_tiny(const ShardLoad& load, unsigned arity) {
  unsigned log2_segment = 3;
  while (expected_duplicate_edges(load.keys, 1.1, size_of(log2_segment), arity) > (arity == 3 ? 0.3 : 0.03))
    ++log2_segment;
  return at_least(vertices_to_eliminate(load.largest, size_of(log2_segment), arity) + std::sqrt(load.largest),
                  log2_segment, arity, true);
}

/// Spends the overhead that is documented for this many keys, on the largest segment that fits in it. Small
/// segments make duplicate edges, which elimination cannot solve.
GraphSize size_to_eliminate(const ShardLoad& load) {
  for (unsigned log2_segment = 11; log2_segment >= 7 && load.keys >= kMinForPromise; --log2_segment) {
    const double segment = size_of(log2_segment);
    const double segments = std::floor(small_expansion(load.keys) * load.mean / segment);
    if (segments * segment >= vertices_to_eliminate(load.largest, segment, 3))
      return {u64{1} << log2_segment, static_cast<u64>(segments), true};
  }
  return size_tiny(load, 3);
}

/// Returns the number of vertices at which peeling gets through every shard. The wave stalls where edges
/// happen to lie densely. That is likelier the smaller the segments are, and the more of them there are.
double vertices_to_peel(const ShardLoad& load, double segment) {
  const double stalls = 1 + 0.025 * (std::max(lg(load.keys / segment), 7.0) - 9);
  const double bulk = threshold(3) + 0.0008 + 2.1 * stalls / std::sqrt(segment);
  return bulk * load.largest + 2 * segment;
}

GraphSize size_to_peel(const ShardLoad& load) {
  // A first attempt should succeed nine times in ten. Segments of 2^16 or more hardly ever stall, and each
  // doubling slows the solver by about 40%. Large sets therefore spend all of that tenth on duplicate edges.
  const double max_duplicates = load.keys < 5e8 ? 0.06 : 0.105;
  // Doubling the segment must save this share of the space, to be worth the cache misses.
  constexpr double kPriceOfDoubling = 0.0025;

  const unsigned most = max_log2_segment(Shape::three_wise);
  unsigned log2_segment = 13;  // Up to this size, the wave fits any L2 cache.
  while (log2_segment < most &&
         expected_duplicate_edges(load.keys, threshold(3), size_of(log2_segment), 3) > max_duplicates) {
    ++log2_segment;
  }
  const auto needed = [&](unsigned log2) { return vertices_to_peel(load, size_of(log2)); };
  while (log2_segment < most &&
         needed(log2_segment + 1) + kPriceOfDoubling * load.mean < needed(log2_segment))
    ++log2_segment;

  GraphSize size =
      at_least(std::max(needed(log2_segment), kFuseExpansion * load.mean), log2_segment, 3, false);
  // Rounding up to whole segments may cross a documented overhead. One segment fewer is then taken, if that
  // lowers the chance of success only slightly.
  const double fewer = size.vertices() - size_of(log2_segment);
  for (const double limit : {kFuseLimit, 1.113}) {
    if (size.vertices() > limit * load.mean && fewer <= limit * load.mean &&
        fewer + 0.0005 * load.mean >= needed(log2_segment)) {
      return {size.segment, size.segments - 1, false};
    }
  }
  // At around a million keys, one segment is most of a per cent of the table, so only smaller segments come
  // close to the limit.
  const double limit = 1.135 * load.mean;
  if (size.vertices() <= limit) return size;
  if (fewer < needed(log2_segment) || fewer > limit) size.segment = std::max<u64>(size.segment / 2, 1 << 12);
  return {size.segment, static_cast<u64>(limit) / size.segment, false};
}

/// Returns a number that rises from 0 to 1 as ln `keys` rises from ln `from` to ln `to`.
double ramp(double keys, double from, double to) {
  return keys <= from ? 0 : std::min(1.0, ln(keys / from) / ln(to / from));
}

GraphSize size_partite(const ShardLoad& load) {
  constexpr double kMinToPeel = 1e5;
  const auto segment = static_cast<u64>(std::ceil(kMwhcExpansion * load.largest / 3));
  const bool is_small = load.largest < kMinToPeel;
  return {round_up(segment + (is_small ? 4 : 0), 8), 3, is_small};
}

}  // namespace

GraphSize size_graph(Layout layout, const ShardLoad& load) {
  if (layout == Layout::mwhc) return size_partite(load);
  return load.mean <= kMaxKeysToEliminate ? size_to_eliminate(load) : size_to_peel(load);
}

double usual_vertices(Layout layout, const ShardLoad& load) {
  const unsigned arity = arity_of(shape_of(layout));
  if (load.mean < kMinForPromise) return size_tiny({load.mean, load.mean, load.largest}, arity).vertices();
  const double expansion = arity == 4
                               ? 1.07 - 0.02 * ramp(load.keys, 1e5, 1e7) - 0.005 * ramp(load.keys, 1e7, 1e8)
                               : small_expansion(load.keys) - 0.007 * ramp(load.keys, 2e6, 1e7) -
                                     0.006 * ramp(load.keys, 2e7, 3e7);
  const double for_clumps = std::min(0.02, 0.012 * ln(load.clump.value_or(1)));
  // The last factor keeps rounding from crossing the documented overhead.
  return (expansion + for_clumps) * load.mean * (1 - 1e-12);
}

}  // namespace hyperpeel::detail
