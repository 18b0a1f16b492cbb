#include "options/combinations.hpp"

#include "layouts/blocks/blocks.hpp"
#include "layouts/fine/fine.hpp"
#include "layouts/fuse2/fuse2.hpp"
#include "layouts/fuse4/fuse4.hpp"
#include "layouts/paper/paper.hpp"
#include "layouts/rounds/rounds.hpp"

namespace hyperpeel::detail {
namespace {

constexpr FineLayout kFine;
constexpr Fuse4Layout kFuse4;
constexpr Fuse2Layout kFuse2;
constexpr BlockLayout kBlocks;
constexpr RoundsLayout kRounds(Layout::fine);
constexpr PaperLayout kFuse(Layout::fuse);
constexpr PaperLayout kMwhc(Layout::mwhc);
constexpr PaperLayout kUnsharded(Layout::unsharded);
constexpr const TableLayout* kEveryLayout[] = {&kFine,   &kFuse4, &kFuse2, &kBlocks,
                                               &kRounds, &kFuse,  &kMwhc,  &kUnsharded};

std::string name_of(Layout layout) { return "the layout " + std::string(to_string(layout)); }

[[noreturn]] void refuse_solver(Solver solver, const std::string& feature) {
  throw UsageError("the solver " + std::string(to_string(solver)) + " does not work with " + feature +
                   ": use the solver stack");
}

/// Throws UsageError unless the layout has a limit that an option needs, and names those that have it.
void require(const TableLayout& chosen, bool Limits::* allows, const std::string& option) {
  if (chosen.limits.*allows) return;
  if (chosen.solver != Solver::stack && layout_of(chosen.layout).limits.*allows)
    refuse_solver(chosen.solver, option);
  std::string names;
  for (const TableLayout* other : kEveryLayout) {
    if (other->limits.*allows) names.append(names.empty() ? "" : " or ").append(to_string(other->layout));
  }
  throw UsageError(option + " needs the layout " + names);
}

}  // namespace

std::span<const TableLayout* const> all_layouts() { return kEveryLayout; }

const TableLayout& layout_of(Layout layout, Solver solver) {
  for (const TableLayout* each : kEveryLayout) {
    if (each->layout == layout && each->solver == solver) return *each;
  }
  if (to_string(layout).empty()) throw UsageError("unknown layout");
  if (to_string(solver).empty()) throw UsageError("unknown solver");
  refuse_solver(solver, name_of(layout));
}

const TableLayout& leanest_layout() {
  return **std::ranges::min_element(kEveryLayout, {}, [](const TableLayout* each) {
    return std::pair(facts_of(each->layout).entry_step, each->limits.least_expansion);
  });
}

void check_combination(const BuildOptions& options, ValueType type) {
  const TableLayout& layout = layout_of(options.layout, options.solver);
  if (options.compress) require(layout, &Limits::holds_codewords, "compress");
  if (options.epsilon) require(layout, &Limits::takes_epsilon, "epsilon");
  const unsigned bits = is_float(type) ? 8 * bytes_of(type) : options.bits.value_or(1);
  if (options.bits.value_or(bits) != bits) {
    throw UsageError("values of type " + std::string(to_string(type)) + " take " + std::to_string(bits) +
                     " bits: leave bits out");
  }
  const std::string step = std::to_string(facts_of(options.layout).entry_step);
  if (bits + options.check_bits > 64) {  // The check bits then have a table of their own.
    if (round_bits(options.layout, options.check_bits) < 64) return;
    throw UsageError(name_of(options.layout) + " rounds check bits up to a multiple of " + step +
                     ", which must be less than 64");
  }
  if (const unsigned next = round_bits(options.layout, bits, options.check_bits);
      options.bits && next != bits) {
    throw UsageError(name_of(options.layout) + " needs bits" +
                     (options.check_bits != 0 ? " and check bits together" : "") + " to be a multiple of " +
                     step + ": the next for bits is " + std::to_string(next));
  }
}

}  // namespace hyperpeel::detail
