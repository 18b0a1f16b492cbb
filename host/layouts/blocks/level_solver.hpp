// Solves a shard of the layout `blocks` on the CPU, level by level.
#pragma once

#include "layouts/table_solver.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail {

/// The Peeler of a SeededSolver. It gives up only where a seed has no solution, never for want of room, so
/// a GPU that solves a shard has used the same seed.
class LevelSolver {
 public:
  LevelSolver(const Header& header, const SolverOptions& /*options*/) : header_(header) {}

  static unsigned sorted_bits(const Header& header, const SolverOptions& options);
  static u64 bytes(const Header& header, const SolverOptions& options, unsigned words, bool has_place);

  /// Solves into `place`, or into a buffer if that is null.
  Attempt solve(const Shard& shard, std::byte* place);

 private:
  const Header& header_;
  Pages buffers_;
  Pages lines_;
};

}  // namespace hyperpeel::detail
