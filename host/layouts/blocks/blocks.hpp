// The layout in which a query reads one cache line, which holds the solution of a small dense system.
#pragma once

#include "layouts/spending.hpp"

namespace hyperpeel::detail {

struct BlockLayout final : SpendingLayout {
  /// Solvers name a record of a shard in 24 bits.
  static constexpr u64 kMaxShardEntries = u64{1} << 24;

  constexpr BlockLayout()
      : SpendingLayout(Layout::blocks, {.takes_epsilon = false,
                                        .solves_on_device = true,
                                        .least_expansion = 1.045,
                                        .max_shard_vertices = kMaxShardEntries,
                                        .solving_time = 0.6}) {}

  [[nodiscard]] unsigned max_log2_shards(const PlanOptions& options, u64 max_keys) const override;
  [[nodiscard]] Sharding spend(const PlanOptions& options, u64 keys) const override;
  [[nodiscard]] std::unique_ptr<TableSolver> make_solver(const TableSetup& setup) const override;
};

}  // namespace hyperpeel::detail
