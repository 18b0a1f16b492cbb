// The layout whose edges have two vertices, each with eight unknowns of GF(256) for every byte of an entry.
#pragma once

#include "layouts/spending.hpp"

namespace hyperpeel::detail {

struct Fuse2Layout final : SpendingLayout {
  constexpr Fuse2Layout() : SpendingLayout(Layout::fuse2, {.least_expansion = 1}) {}

  [[nodiscard]] unsigned max_log2_shards(const PlanOptions& options, u64 max_keys) const override;
  [[nodiscard]] Sharding spend(const PlanOptions& options, u64 keys) const override;
  [[nodiscard]] std::unique_ptr<TableSolver> make_solver(const TableSetup& setup) const override;
};

}  // namespace hyperpeel::detail
