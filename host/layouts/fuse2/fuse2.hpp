// Sizes the graphs of the layout `fuse2`. The constants are fitted to `./dev bench sweep`.
#pragma once

#include "layouts/sizing.hpp"

namespace hyperpeel::detail {

inline constexpr unsigned kLog2SmallestWindow = 2;

/// The solver's log has 16 bits for the distance between the two vertices of an edge.
inline constexpr unsigned kLog2LargestWindow = 14;

/// The solver holds a graph of at most this many vertices whole, so that a wave from its far end can clear a
/// stall.
inline constexpr u32 kVerticesHeldWhole = 1 << 15;

/// Returns the overhead that `fuse2` spends on this many keys, unless the user sets another.
double usual_overhead(u64 keys);

/// Returns the graph with this window that has the fewest vertices and is likely to be peeled.
GraphSize smallest_graph(const ShardLoad& load, unsigned log2_window);

}  // namespace hyperpeel::detail
