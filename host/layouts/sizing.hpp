// Works out how large a shard's graph must be. The constants are fitted to `./dev bench sweep`.
#pragma once

#include <hyperpeel/detail/layouts/edge.hpp>

namespace hyperpeel::detail {

struct ShardLoad {
  double keys;     ///< All the shards together have this many keys.
  double mean;     ///< A shard has this many keys on average.
  double largest;  ///< The largest shard has this many keys.
  /// This is set only for a coded table, whose "keys" are equations. The equations of one key lie together in
  /// a *clump*, which has this size on average.
  std::optional<double> clump{};
};

struct GraphSize {
  u64 segment = 0;
  u64 segments = 0;
  bool eliminates = false;
  /// A patch of mending needs room for this many equations. It is 0 if no edge is set aside.
  unsigned unknowns = 0;
  unsigned ring = 0;         ///< See GraphPlan::ring.
  unsigned log2_window = 0;  ///< See Geometry::log2_window.

  [[nodiscard]] double vertices() const { return static_cast<double>(segment * segments); }
};

/// Sizes the graph for one of the paper's layouts, which peel or eliminate but do not mend.
GraphSize size_graph(Layout layout, const ShardLoad& load);

/// Returns how many vertices `fine` and `fuse4` spend on a shard, unless the user sets `overhead`.
double usual_vertices(Layout layout, const ShardLoad& load);

/// Returns the vertices for each edge below which a large random system has no solution. Fuse graphs can be
/// peeled down to this threshold.
constexpr double threshold(unsigned arity) { return arity == 3 ? 1.0894 : 1.0238; }

/// A solver that sets edges aside has three limits. A segment is so small that the offsets of an edge's
/// vertices fit one word. A patch has at most kMaxUnknowns equations. A shard has at most max_asides() edges
/// set aside.
inline constexpr unsigned kMaxLog2MendedSegment = 16;
inline constexpr unsigned kMaxUnknowns = 2048;
constexpr u64 max_asides(u64 vertices) { return kMaxUnknowns + vertices / 512; }

/// Returns whether a graph that is mended goes to the SmallGraphSolver. That numbers the vertices, and one
/// more, with 16 bits, and their places in a segment with 12.
constexpr bool is_small_graph(u64 segment, u64 segments) {
  return segment <= 1 << 12 && segment * segments < 1 << 16;
}

/// These are the paper's expansion factor for large fuse graphs, and the most that sharding may raise it to.
inline constexpr double kFuseExpansion = 1.105;
inline constexpr double kFuseLimit = 1.107;

inline constexpr double kMwhcExpansion = 1.23;

}  // namespace hyperpeel::detail
