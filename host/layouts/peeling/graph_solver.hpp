// A GraphSolver solves one graph with one seed: it peels, mends or eliminates, and assigns. It belongs to one
// thread, and keeps its buffers from one graph to the next.
#pragma once

#include "layouts/peeling/aside_chooser.hpp"
#include "layouts/peeling/mender.hpp"
#include "layouts/peeling/small_graph.hpp"
#include "layouts/table_solver.hpp"

namespace hyperpeel::detail {

struct SolverBuffers {
  Pages cells;
  Pages ring;
  Pages stacks;
  Pages list;
  Pages entries;
  AsideChooser chooser;
  Stalls stalls;
  Mender mender;
  SmallGraphSolver small;
};

class GraphSolver {
 public:
  GraphSolver(const Header& header, const SolverOptions& options) : header_(header), options_(options) {}

  /// Writes the shard's entries to `place`, which must be aligned for their width, or to a buffer of the
  /// solver's if `place` is null.
  [[nodiscard]] Attempt solve(const Shard& shard, std::byte* place);

  /// Returns how many edges the last graph set aside.
  [[nodiscard]] u64 asides() const { return buffers_.stalls.asides.size() + buffers_.small.asides(); }

  /// Returns in how many leading bits records must ascend to be solved nearly as fast as sorted ones, and
  /// within bytes().
  static unsigned sorted_bits(const Header& header, const SolverOptions& options);

  /// Returns the most memory that a GraphSolver holds.
  static u64 bytes(const Header& header, const SolverOptions& options, unsigned words, bool has_place);

 private:
  Header header_;
  SolverOptions options_;
  SolverBuffers buffers_;
};

}  // namespace hyperpeel::detail
