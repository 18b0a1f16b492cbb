// How large a shard's graph must be. The constants are fitted to `./dev bench sweep`.
#pragma once

#include <hyperpeel/detail/edge.hpp>

namespace hyperpeel::detail {

struct Load {
  double keys;     ///< in all
  double mean;     ///< keys in a shard
  double largest;  ///< keys in the largest shard
};

struct GraphSize {
  u64 segment = 0;
  u64 segments = 0;
  bool eliminates = false;

  [[nodiscard]] double vertices() const { return static_cast<double>(segment * segments); }
};

GraphSize size_graph(Layout layout, const Load& load);

/// The paper's expansion factor for large fuse graphs, and the most that sharding may raise it to.
inline constexpr double kFuseExpansion = 1.105;
inline constexpr double kFuseLimit = 1.107;

inline constexpr double kMwhcExpansion = 1.23;

}  // namespace hyperpeel::detail
