#include "layouts/fuse2/fuse2.hpp"

#include <algorithm>
#include <cmath>

#include <hyperpeel/detail/layouts/fuse2/dot_layout.hpp>

#include "support/logarithm.hpp"

namespace hyperpeel::detail {

double usual_overhead(u64 keys) {
  if (keys < 10'000'000) return keys < 1'000'000 ? 0.10 : 0.06;
  return keys < 50'000'000 ? 0.045 : 0.04;
}

GraphSize smallest_graph(const ShardLoad& load, unsigned log2_window) {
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

}  // namespace hyperpeel::detail
