// Solves a graph whose vertices have 16-bit numbers. It fits a cache whole, so it needs no order among its
// records, no ring and no batches. Where peeling stalls, it sets edges aside and mends as the Mender does, in
// one patch.
#pragma once

#include "layouts/peeling/stalls.hpp"
#include "layouts/shard.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail {

/// A SmallGraphSolver numbers the vertices, and one more, with 16 bits, and their places in a segment
/// with 12.
constexpr bool is_small_graph(u64 segment, u64 segments) {
  return segment <= 1 << 12 && segment * segments < 1 << 16;
}

/// A SmallGraphSolver belongs to one thread, and keeps its memory from one graph to the next.
class SmallGraphSolver {
 public:
  /// Writes the entries, each of entry_bytes(width), which do not depend on the order of the records. It is
  /// out of unknowns if it would set more than `unknowns` edges aside, or if the edges are far from uniform.
  [[nodiscard]] Outcome solve(const Shard& shard, unsigned width, unsigned unknowns, std::byte* entries);

  /// Returns how many edges the last solved graph set aside.
  [[nodiscard]] u64 asides() const { return asides_; }

  /// Returns the most memory that a SmallGraphSolver holds.
  static u64 bytes(const Graph& graph, unsigned width, unsigned unknowns);

 private:
  Pages memory_;
  Pages masks_;
  u64 asides_ = 0;
};

}  // namespace hyperpeel::detail
