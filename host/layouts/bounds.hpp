// The paper's bounds on the number of shards. They use only + - * / and sqrt, which IEEE 754 defines to the
// last bit, so every machine plans alike.
#pragma once

#include "support/logarithm.hpp"

namespace hyperpeel::detail {

/// Returns the w for which w * e^w = x, for x > 0.
double lambert_w(double x);

/// Returns lg of the most shards that keep the largest within 1 + epsilon of the mean. This is the
/// balls-and-bins bound, with alpha = 1.
double balls_and_bins_bound(double keys, double epsilon);

/// Returns lg of the most shards that keep the chance of any duplicate edge below `eta`.
/// fuse_duplicate_edge_bound() does the same for fuse graphs.
double mwhc_duplicate_edge_bound(double keys, double expansion, double eta);
double fuse_duplicate_edge_bound(double keys, double expansion, double eta);

/// Returns how many pairs of equal edges to expect in fuse graphs. That does not depend on the number of
/// shards.
double expected_duplicate_edges(double keys, double expansion, double segment, unsigned arity);

}  // namespace hyperpeel::detail
