// Lazy Gaussian elimination (Genuzio, Ottaviano and Vigna), for the core that peeling leaves.
#pragma once

#include <optional>
#include <vector>

#include <hyperpeel/detail/layouts/edge.hpp>

namespace hyperpeel::detail {

/// An Equation says that the entries of its variables XOR to `value`. Its variables are distinct.
struct Equation {
  u32 variable[kMaxArity];
  u64 value;
};

struct System {
  std::vector<Equation> equations;
  unsigned arity = 3;
  u32 variables = 0;
  u32 segment = 1;  ///< Variables that are this close together are likely to share equations.
};

struct Solution {
  std::vector<u64> values;  ///< A variable that is in no equation gets zero.
  u64 active_variables = 0;
  u64 dense_equations = 0;
};

/// Solves the system, or returns nothing if it has no solution.
std::optional<Solution> eliminate(const System& system);

/// Returns the most memory that eliminate() holds, its input included, for a graph of this many vertices.
u64 elimination_bytes(u64 vertices);

}  // namespace hyperpeel::detail
