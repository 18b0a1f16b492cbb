// A way to size and solve the default layout's table, whose shards are small enough for a ring in a GPU's
// shared memory. The plan never depends on the card.
#pragma once

#include "layouts/rounds/rules.hpp"
#include "layouts/spending.hpp"

namespace hyperpeel::detail {

/// Returns the number of segments in the ring.
unsigned ring_segments(unsigned log2_segment);

struct RoundsLayout final : SpendingLayout {
  constexpr explicit RoundsLayout(Layout stored)
      : SpendingLayout(stored,
                       {.takes_epsilon = false,
                        .solves_on_device = true,
                        .max_shard_vertices = rounds::kMaxVertices,
                        .solving_time = 2.3},
                       Solver::rounds) {}

  [[nodiscard]] unsigned max_log2_shards(const PlanOptions& options, u64 max_keys) const override;
  [[nodiscard]] Sharding spend(const PlanOptions& options, u64 keys) const override;
  [[nodiscard]] std::unique_ptr<TableSolver> make_solver(const TableSetup& setup) const override;
};

}  // namespace hyperpeel::detail
