// Shares the shards of a plan among worker threads, each of which has a reader and a solver of its own.
#pragma once

#include "plan/range_division.hpp"
#include "records/scattered.hpp"
#include "solver/solver.hpp"

namespace hyperpeel::detail {

class ShardScheduler {
 public:
  ShardScheduler(BuildContext& context, const PartitionedInput& input, const FilePlan& plan);

  /// Returns the memory that the workers need, beside `resident` bytes.
  [[nodiscard]] MemoryNeeds needs(u64 resident) const;

  /// Solves the shards, which ascend. The plan was made from `key_counts`. Returns false as soon as one shard
  /// proves unsolvable.
  [[nodiscard]] bool solve(std::span<const u64> shards, const KeyCounts& key_counts, const MemoryPlan& memory,
                           const ShardDestination& destination) const;

 private:
  [[nodiscard]] const Buckets& buckets() const { return scattered_ ? *scattered_ : *input_.buckets; }
  [[nodiscard]] RangeDivision divide(const HostSolver& solver) const;
  [[nodiscard]] std::vector<std::size_t> cut_into_tasks(std::span<const u64> shards, unsigned range_bits,
                                                        std::size_t device_solvers) const;

  BuildContext& context_;
  const PartitionedInput& input_;
  const FilePlan& plan_;
  std::optional<ScatteredBuckets> scattered_;
  std::optional<KeyCounts> scattered_counts_;
};

}  // namespace hyperpeel::detail
