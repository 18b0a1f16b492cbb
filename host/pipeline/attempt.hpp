// One try at the table: a plan, and the solving of a shard by it.
#pragma once

#include "front/range_reader.hpp"
#include "pipeline/settings.hpp"
#include "solver/solver.hpp"
#include "store/table_writer.hpp"

namespace hyperpeel::detail {

class Attempt {
 public:
  /// From a census of the distinct records. Throws Error once the planner has nothing left to try.
  Attempt(const Settings& settings, KeyKind key_kind, const Census& census, unsigned number);

  /// The first attempt, from a census of the records as they came, in the hope that they are distinct. If it
  /// succeeds they were, and its table is that of the attempt numbered 0. Nothing if they do not look it.
  static std::optional<Attempt> hope(const Settings& settings, KeyKind key_kind, const Census& census);

  /// Tells it from the others of a build.
  [[nodiscard]] unsigned name() const { return may_repeat_ ? ~0U : number_; }
  [[nodiscard]] unsigned number() const { return number_; }
  [[nodiscard]] bool may_repeat() const { return may_repeat_; }
  [[nodiscard]] const Header& header() const { return header_; }
  [[nodiscard]] u64 shards() const { return header_.geometry.shards(); }

  /// In how many leading bits its solver wants records to ascend.
  [[nodiscard]] unsigned sorted_bits() const { return Solver::sorted_bits(header_, options_); }
  [[nodiscard]] Solver make_solver() const { return {header_, options_}; }
  [[nodiscard]] u64 solver_bytes(bool has_place) const {
    return Solver::bytes(header_, options_, words_, has_place);
  }

  /// Nothing if the shard cannot be solved, and so neither can this attempt.
  [[nodiscard]] std::optional<SolvedShard> solve(u64 shard, Solver& solver, RangeReader& reader,
                                                 std::byte* place, Crew& crew) const;

 private:
  Header header_;
  SolverOptions options_;
  unsigned words_;
  unsigned number_;
  bool may_repeat_ = false;
};

}  // namespace hyperpeel::detail
