// What the layouts share whose solver sets edges aside and mends the table, which lets their shards be small.
#pragma once

#include "layouts/bounds.hpp"
#include "layouts/mended/forecast.hpp"

namespace hyperpeel::detail {

class MendedLayout : public TableLayout {
 public:
  [[nodiscard]] unsigned log2_shards(const PlanOptions& options, u64 keys) const final;
  [[nodiscard]] unsigned max_log2_shards(const PlanOptions& options, u64 max_keys) const final;
  [[nodiscard]] GraphSize size(const PlanOptions& options, const ShardLoad& load,
                               unsigned log2_shards) const final;
  [[nodiscard]] std::unique_ptr<TableSolver> make_solver(const TableSetup& setup) const final;

 protected:
  constexpr explicit MendedLayout(Layout stored)
      : TableLayout(stored,
                    {.holds_codewords = true, .least_expansion = threshold(arity_of(shape_of(stored)))}) {}
  ~MendedLayout() = default;

  /// Returns the vertices that the layout spends on each of so many keys, unless the user sets `overhead`.
  [[nodiscard]] virtual double usual_expansion(double keys) const = 0;

  /// Returns a number that rises from 0 to 1 as ln `keys` rises from ln `from` to ln `to`.
  static double ramp(double keys, double from, double to) {
    return keys <= from ? 0 : std::min(1.0, ln(keys / from) / ln(to / from));
  }

 private:
  [[nodiscard]] std::optional<Forecast> fastest_within(const PlanOptions& options,
                                                       const ShardLoad& load) const;
};

}  // namespace hyperpeel::detail
