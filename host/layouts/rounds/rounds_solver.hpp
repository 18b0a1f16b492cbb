// The CPU's solver: the rounds themselves, and the fallback for a shard that they cannot solve.
#pragma once

#include "layouts/peeling/graph_solver.hpp"
#include "layouts/rounds/rounds_peeler.hpp"

namespace hyperpeel::detail {

/// Takes records in any order. Its fallback starts from seed 0, so the result does not depend on where the
/// rounds ran.
class RoundsSolver final : public TableSolver {
 public:
  /// With `has_tried_rounds`, it is only for the shards that a GPU has left.
  explicit RoundsSolver(const TableSetup& setup, bool has_tried_rounds = false)
      : header_(setup.header),
        words_(setup.words),
        has_tried_rounds_(has_tried_rounds),
        peeler_(header_, words_, setup.options.ring),
        fallback_(setup) {}

  [[nodiscard]] unsigned sorted_bits() const override { return header_.geometry.log2_shards; }
  [[nodiscard]] u64 bytes(bool has_place) const override;
  std::optional<SolvedTable> solve(const ReadShard& read, unsigned sorted_bits, std::byte* place) override;
  void add_to(BuildReport& report) const override { report.fallback_shards += fallbacks_; }

 private:
  [[nodiscard]] std::optional<SolvedTable> solve_in_rounds(Chunk records, std::byte* place);

  Header header_;
  unsigned words_;
  bool has_tried_rounds_;
  rounds::RoundsPeeler peeler_;
  SeededSolver<GraphSolver> fallback_;
  Pages records_;
  Pages entries_;
  u64 fallbacks_ = 0;
};

}  // namespace hyperpeel::detail
