// One try at the table: a plan, and the solving of its shards. Whichever process or thread solves a shard,
// from wherever its signatures are, goes through here.
#pragma once

#include "pipeline/settings.hpp"
#include "solver/solver.hpp"
#include "store/table_writer.hpp"

namespace hyperpeel::detail {

class Attempt {
 public:
  /// Throws Error once the planner has nothing left to try.
  Attempt(const Settings& settings, KeyKind key_kind, const Census& census, unsigned number,
          unsigned sorted_bits = 64);

  [[nodiscard]] const Header& header() const { return header_; }
  [[nodiscard]] u64 shards() const { return header_.geometry.shards(); }
  [[nodiscard]] bool takes_unsorted() const {
    return Solver::takes_unsorted(header_, options_, sorted_bits_);
  }
  [[nodiscard]] Solver make_solver() const { return {header_, options_}; }
  [[nodiscard]] u64 solver_bytes(bool has_place) const {
    return Solver::bytes(header_, options_, words_, has_place);
  }

  /// Nothing if the shard cannot be solved, and so neither can this attempt.
  [[nodiscard]] std::optional<SolvedShard> solve(u64 shard, Solver& solver, const RangeReader& reader,
                                                 std::byte* place, Crew& crew) const;

 private:
  void read_scattered(u64 shard, const RangeReader& reader, const ChunkVisitor& visit) const;

  Header header_;
  SolverOptions options_;
  unsigned words_;
  unsigned sorted_bits_;
};

}  // namespace hyperpeel::detail
