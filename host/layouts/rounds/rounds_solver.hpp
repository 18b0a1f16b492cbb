// The CPU's side of Solver::rounds: the rounds themselves, and the fallback for a shard that they cannot
// solve.
#pragma once

#include "layouts/rounds/rounds_peeler.hpp"
#include "layouts/seeded_solver.hpp"

namespace hyperpeel::detail {

/// A FallbackSolver mends the shards that the rounds leave, on either back end. It starts from seed 0, so its
/// result does not depend on where the rounds ran. It takes records in any order.
class FallbackSolver final : public ShardSolver {
 public:
  FallbackSolver(const Settings& settings, const FilePlan& plan)
      : header_(plan.header), format_(settings.format), stack_(settings, plan) {}

  [[nodiscard]] unsigned sorted_bits() const override { return header_.geometry.log2_shards; }
  [[nodiscard]] u64 bytes(bool has_place) const override;
  std::vector<u64> solve(std::span<const u64> shards, ShardReader& reader,
                         const ShardDestination& destination) override;
  void add_to(BuildReport& report) const override { report.fallback_shards += solved_; }

 private:
  const Header& header_;
  RecordFormat format_;
  StackSolver stack_;
  Pages records_;
  u64 solved_ = 0;
};

class RoundsSolver final : public ShardSolver {
 public:
  RoundsSolver(const Settings& settings, const FilePlan& plan)
      : header_(plan.header),
        format_(settings.format),
        peeler_(plan.header, format_.words, plan.graphs[0].ring),
        fallback_(settings, plan) {}

  [[nodiscard]] unsigned sorted_bits() const override { return header_.geometry.log2_shards; }
  [[nodiscard]] u64 bytes(bool has_place) const override;
  std::vector<u64> solve(std::span<const u64> shards, ShardReader& reader,
                         const ShardDestination& destination) override;
  void add_to(BuildReport& report) const override { fallback_.add_to(report); }

 private:
  [[nodiscard]] std::optional<SolvedShard> solve_in_rounds(Chunk records, std::byte* place);

  const Header& header_;
  RecordFormat format_;
  rounds::RoundsPeeler peeler_;
  FallbackSolver fallback_;
  Pages records_;
  Pages entries_;
};

}  // namespace hyperpeel::detail
