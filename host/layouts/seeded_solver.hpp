// The solvers that give each graph to one CPU thread, which tries one seed after another.
#pragma once

#include "layouts/fuse2/wide_peeler.hpp"
#include "layouts/peeling/graph_solver.hpp"
#include "solver/solver.hpp"

namespace hyperpeel::detail {

/// A SeededSolver tries one seed after another on each table of a shard. A `Peeler` does each try.
template <class Peeler>
class SeededSolver final : public ShardSolver {
 public:
  using Read = std::function<void(const ChunkVisitor&)>;

  SeededSolver(const Settings& settings, const FilePlan& plan) : settings_(settings), plan_(plan) {}

  [[nodiscard]] unsigned sorted_bits() const override;
  [[nodiscard]] u64 bytes(bool has_place) const override;
  std::vector<u64> solve(std::span<const u64> shards, ShardReader& reader,
                         const ShardDestination& destination) override;

  /// Solves one table of the shard whose records `read` gives. `place` is as for GraphSolver::solve().
  std::optional<SolvedShard> solve_table(Part part, const Read& read, unsigned sorted_bits, std::byte* place);

 private:
  [[nodiscard]] Header table(Part part) const;
  [[nodiscard]] SolverOptions options(Part part) const;
  [[nodiscard]] unsigned max_seeds() const;
  std::optional<SolvedShard> solve_tables(const Read& read, unsigned sorted_bits);

  const Settings& settings_;
  const FilePlan& plan_;
  const Header& header_ = plan_.header;
  unsigned words_ = settings_.format.words;
  std::array<std::optional<Peeler>, std::size(kParts)> solvers_;
  Pages joined_;  // This holds one shard of each table, side by side.
};

/// This is the default solver. It peels with the paper's stack visit, and mends or eliminates what peeling
/// leaves.
using StackSolver = SeededSolver<GraphSolver>;

/// This is the solver of the layout `fuse2`.
using WordSolver = SeededSolver<WidePeeler>;

extern template class SeededSolver<GraphSolver>;
extern template class SeededSolver<WidePeeler>;

}  // namespace hyperpeel::detail
