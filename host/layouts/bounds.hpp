// The bounds on shards and graphs that layouts share. They use only + - * / and sqrt, which IEEE 754 defines
// to the last bit, so every machine plans alike.
#pragma once

#include "layouts/layout.hpp"
#include "support/logarithm.hpp"

namespace hyperpeel::detail {

/// Returns the w for which w * e^w = x, for x > 0.
double lambert_w(double x);

/// Returns lg of the most shards that keep the largest within 1 + epsilon of the mean: the
/// balls-and-bins bound, with alpha = 1.
double balls_and_bins_bound(double keys, double epsilon);

/// Returns a bound on lg of the shards as a whole number, which a file can hold.
inline unsigned whole_log2_shards(double bound) {
  return static_cast<unsigned>(std::clamp<double>(bound, 0, kMaxLog2Shards));
}

/// Returns how many pairs of equal edges to expect in fuse graphs. That does not depend on the number of
/// shards.
double expected_duplicate_edges(double keys, double expansion, double segment, unsigned arity);

/// Returns the number of vertices at which most systems have full rank. It allows for the ends of the graph,
/// where edges thin out.
double vertices_to_eliminate(double keys, double segment, unsigned arity);

/// The documented overheads hold from this many keys. size_tiny() sizes a graph for fewer.
inline constexpr double kMinForPromise = 1e4;
GraphSize size_tiny(const ShardLoad& load, unsigned arity);

inline double small_expansion(double keys) { return keys < 3e4 ? 1.135 : 1.12; }

}  // namespace hyperpeel::detail
