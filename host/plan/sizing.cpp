#include "plan/sizing.hpp"

#include <algorithm>
#include <cmath>

#include "plan/bounds.hpp"
#include "plan/plan.hpp"

namespace hyperpeel::detail {
namespace {

/// Vertices for each edge below which a large random system has no solution. Fuse graphs peel down to it.
double threshold(unsigned arity) { return arity == 3 ? 1.0894 : 1.0238; }

double size_of(unsigned log2_segment) { return static_cast<double>(u64{1} << log2_segment); }

GraphSize at_least(double vertices, unsigned log2_segment, unsigned arity, bool eliminates) {
  const auto segments = static_cast<u64>(std::ceil(vertices / size_of(log2_segment)));
  return {u64{1} << log2_segment, std::max<u64>(segments, arity), eliminates};
}

/// The vertices at which most systems have full rank. Edges thin out at both ends of the graph.
double vertices_to_eliminate(double keys, double segment, unsigned arity) {
  return threshold(arity) * keys + (arity == 3 ? 1.1 : 1.7) * segment + std::sqrt(keys);
}

/// Takes the space that is promised for this size, and the largest segment that fits in it: small
/// segments make duplicate edges, which no elimination can mend.
GraphSize size_to_eliminate(const Load& load, unsigned arity) {
  if (load.keys >= 1e4) {
    const double expansion = arity == 4 ? 1.07 : (load.keys < 3e4 ? 1.135 : 1.12);
    for (unsigned log2_segment = arity == 4 ? 9 : 11; log2_segment >= (arity == 4 ? 6 : 7); --log2_segment) {
      const double segment = size_of(log2_segment);
      const double segments = std::floor(expansion * load.mean / segment);
      if (segments * segment >= vertices_to_eliminate(load.largest, segment, arity)) {
        return {u64{1} << log2_segment, static_cast<u64>(segments), true};
      }
    }
  }
  unsigned log2_segment = 3;
  while (expected_duplicate_edges(load.keys, 1.1, size_of(log2_segment), arity) > (arity == 3 ? 0.3 : 0.03))
    ++log2_segment;
  return at_least(vertices_to_eliminate(load.largest, size_of(log2_segment), arity) + std::sqrt(load.largest),
                  log2_segment, arity, true);
}

/// The vertices at which peeling runs through every shard. The wave of peeling stalls where edges happen
/// to lie denser, which is likelier the smaller the segments are, and the more of them there are.
double vertices_to_peel(const Load& load, double segment, unsigned arity) {
  const double stalls = 1 + 0.025 * (std::max(lg(load.keys / segment), 7.0) - 9);
  const double bulk = threshold(arity) + 0.0008 + 2.1 * stalls / std::sqrt(segment);
  return bulk * load.largest + (arity - 1) * segment;
}

GraphSize size_to_peel(Layout layout, const Load& load, unsigned arity) {
  // A shard with its own seed is redone alone, so only its own duplicate edges and stalls count.
  const Load alone = layout == Layout::fine ? Load{load.mean, load.mean, load.largest} : load;
  // A first attempt should succeed nine times in ten. Segments from 2^16 hardly stall, and each doubling of
  // them slows the solver by about 40%, so large sets spend all of that on duplicate edges.
  const double most_duplicates = load.keys < 5e8 ? 0.06 : 0.105;
  // What a doubling of the segment must save, to be worth the cache misses.
  const double price_of_doubling = arity == 3 ? 0.0025 : 0.007;

  const unsigned most = max_log2_segment(shape_of(layout));
  unsigned log2_segment = arity == 3 ? 13 : 8;  // up to there, the wave fits any L2 cache
  while (log2_segment < most && expected_duplicate_edges(alone.keys, threshold(arity), size_of(log2_segment),
                                                         arity) > most_duplicates) {
    ++log2_segment;
  }
  const auto needed = [&](unsigned log2) { return vertices_to_peel(alone, size_of(log2), arity); };
  while (log2_segment < most &&
         needed(log2_segment + 1) + price_of_doubling * load.mean < needed(log2_segment)) {
    ++log2_segment;
  }

  const double margin = arity == 3 ? kFuseExpansion * load.mean : 0;
  GraphSize size = at_least(std::max(needed(log2_segment), margin), log2_segment, arity, false);
  // Rounding up to whole segments may cross a promised overhead where a slightly lower chance would not.
  const double fewer = size.vertices() - size_of(log2_segment);
  for (const double limit : {kFuseLimit, 1.113}) {
    if (size.vertices() > limit * load.mean && fewer <= limit * load.mean &&
        fewer + 0.0005 * load.mean >= needed(log2_segment)) {
      return {size.segment, size.segments - 1, false};
    }
  }
  // Around a million keys a segment is most of a percent, and only smaller ones fill the limit closely.
  const double limit = (layout == Layout::fine && load.keys != load.mean ? 1.14 : 1.135) * load.mean;
  if (size.vertices() <= limit) return size;
  if (fewer < needed(log2_segment) || fewer > limit) size.segment = std::max<u64>(size.segment / 2, 1 << 12);
  return {size.segment, static_cast<u64>(limit) / size.segment, false};
}

GraphSize size_partite(const Load& load) {
  constexpr double kFewestToPeel = 1e5;
  const auto segment = static_cast<u64>(std::ceil(kMwhcExpansion * load.largest / 3));
  const bool is_small = load.largest < kFewestToPeel;
  return {round_up(segment + (is_small ? 4 : 0), 8), 3, is_small};
}

}  // namespace

GraphSize size_graph(Layout layout, const Load& load) {
  const Shape shape = shape_of(layout);
  if (shape == Shape::partite) return size_partite(load);
  return load.mean <= kMostKeysToEliminate ? size_to_eliminate(load, arity_of(shape))
                                           : size_to_peel(layout, load, arity_of(shape));
}

}  // namespace hyperpeel::detail
