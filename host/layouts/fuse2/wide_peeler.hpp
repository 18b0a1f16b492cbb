// Solves one graph of the layout `fuse2` with one seed. A vertex with at most eight edges, whose coefficients
// are independent, can be chosen last to satisfy them all: so it is a leaf, and is peeled with all its edges.
#pragma once

#include "layouts/table_solver.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail {

/// The solver's log has 16 bits for the distance between the two vertices of an edge.
inline constexpr unsigned kLog2LargestWindow = 14;

/// A graph of at most this many vertices is held whole, so that a wave from its far end can clear a stall.
inline constexpr u32 kVerticesHeldWhole = 1 << 15;

/// A WidePeeler belongs to one thread, and keeps its buffers from one graph to the next.
class WidePeeler {
 public:
  /// It has the interface of a GraphSolver, but none of the options applies to it.
  WidePeeler(const Header& header, const SolverOptions& /*options*/) : header_(header) {}

  /// Writes the shard's entries to `place`, or to a buffer of the peeler's if that is null. They do not
  /// depend on the order of the records.
  [[nodiscard]] Attempt solve(const Shard& shard, std::byte* place);

  /// Returns in how many leading bits the records must ascend.
  static unsigned sorted_bits(const Header& header, const SolverOptions& options);

  /// Returns the most memory that a WidePeeler holds.
  static u64 bytes(const Header& header, const SolverOptions& options, unsigned words, bool has_place);

  struct Buffers {
    Pages states;
    Pages slots;
    Pages queue;
    Pages log;
  };

 private:
  Header header_;
  Buffers buffers_;
  Pages table_;
};

}  // namespace hyperpeel::detail
