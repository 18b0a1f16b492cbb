// A GraphSolver solves one graph with one seed: it peels, mends or eliminates, and assigns. It belongs to one
// thread, and keeps its buffers from one graph to the next.
#pragma once

#include <optional>

#include "layouts/peeling/aside_chooser.hpp"
#include "layouts/peeling/mender.hpp"
#include "layouts/peeling/small_graph.hpp"

namespace hyperpeel::detail {

struct SolverOptions {
  Visit visit = Visit::low_memory;
  PeelBy peel_by = PeelBy::edge;
  bool eliminates = false;  ///< If this is set, what is left unsolved goes to lazy Gaussian elimination.
  unsigned unknowns = 0;  ///< A patch of mending may have this many equations. With 0, no edge is set aside.

  [[nodiscard]] bool mends() const { return unknowns != 0; }
};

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

  /// Returns the shard's entries, or nothing if this graph cannot be solved. They are written to `place`,
  /// which must be aligned for their width, or to a buffer of the solver's if `place` is null. Throws
  /// DuplicateKey.
  [[nodiscard]] std::optional<std::span<const std::byte>> solve(const Shard& shard, std::byte* place);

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
