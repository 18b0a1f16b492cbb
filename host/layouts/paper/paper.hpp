// The paper's layouts, which peel or eliminate but do not mend.
#pragma once

#include "layouts/layout.hpp"

namespace hyperpeel::detail {

/// Returns lg of the most shards that keep the chance of any duplicate edge below `eta`.
double mwhc_duplicate_edge_bound(double keys, double expansion, double eta);
double fuse_duplicate_edge_bound(double keys, double expansion, double eta);

class PaperLayout final : public TableLayout {
 public:
  constexpr explicit PaperLayout(Layout stored) : TableLayout(stored, {}) {}

  [[nodiscard]] unsigned log2_shards(const PlanOptions& options, u64 keys) const override;
  [[nodiscard]] unsigned max_log2_shards(const PlanOptions& options, u64 max_keys) const override;
  [[nodiscard]] GraphSize size(const PlanOptions& options, const ShardLoad& load,
                               unsigned log2_shards) const override;
  [[nodiscard]] bool is_small(u64 /*keys*/, const GraphSize& size) const override { return size.eliminates; }
  [[nodiscard]] std::unique_ptr<TableSolver> make_solver(const TableSetup& setup) const override;
};

}  // namespace hyperpeel::detail
