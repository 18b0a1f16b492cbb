// Sizes the graphs of Solver::rounds, whose shards are small enough for a ring in a GPU's shared memory. The
// plan never depends on the card. The constants are fitted to `./dev bench sweep`.
#pragma once

#include <optional>

#include "layouts/sizing.hpp"

namespace hyperpeel::detail {

/// The solver spends this overhead unless the user sets another, or a small set needs more.
inline constexpr double kRoundsOverhead = 0.21;

/// A shard has at least this many keys on average, unless it is the only one.
inline constexpr u64 kSmallestRoundsShard = 1 << 15;

/// A cell has 27 bits for the index of an edge.
inline constexpr u64 kMaxRoundsVertices = u64{1} << 27;

/// Every card gives a block shared memory for a ring of segments up to this size. A larger segment wastes
/// less space, but its ring may have to live in global memory.
inline constexpr unsigned kLog2UsualSegment = 10;
inline constexpr unsigned kLog2LargestSegment = 13;

/// A shard then ends on a word of 64 bits, whatever the width of its entries.
inline constexpr unsigned kLog2SmallestSegment = 6;

/// Returns the number of segments in the ring.
unsigned ring_segments(unsigned log2_segment);

/// Returns the graph with this segment that has the fewest vertices and is likely to be peeled, or nothing if
/// the segment is too small for such a shard.
std::optional<GraphSize> smallest_rounds_graph(const ShardLoad& load, unsigned log2_segment);

}  // namespace hyperpeel::detail
