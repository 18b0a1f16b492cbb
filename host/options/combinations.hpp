// The list of layouts, and which options go with each.
#pragma once

#include "layouts/layout.hpp"

namespace hyperpeel::detail {

std::span<const TableLayout* const> all_layouts();

/// Throws UsageError if the two options name no TableLayout.
const TableLayout& layout_of(Layout layout, Solver solver = Solver::stack);

/// Returns the layout of any width that can take the least space.
const TableLayout& leanest_layout();

/// Throws UsageError if the layout cannot build what the options ask for, with values of this type.
void check_combination(const BuildOptions& options, ValueType type);

/// Returns the fewest bits, from `bits` on, that the layout can store beside so many check bits.
inline unsigned round_bits(Layout layout, unsigned bits, unsigned check_bits = 0) {
  return static_cast<unsigned>(round_up(bits + check_bits, facts_of(layout).entry_step)) - check_bits;
}

}  // namespace hyperpeel::detail
