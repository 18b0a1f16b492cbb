// The steps of a build that follow partitioning: count, plan, solve and assemble. There are two ways to run
// them. LocalBuild calls run(), which does them all on the threads of one process. A Job calls one step in
// each process, and the steps meet in a work folder.
#pragma once

#include "count/key_counter.hpp"
#include "pipeline/build_output.hpp"
#include "solver/shard_scheduler.hpp"

namespace hyperpeel::detail {

/// A DriverInput is what the steps read, and where they save their results.
struct DriverInput {
  PartitionedInput records;
  const WorkFolder* checkpoints = nullptr;  ///< If this is null, no step is saved.
  /// Moves the records to disk, and returns them there. It is null if they are on disk already.
  std::function<DriverInput()> spill{};
};

class Driver {
 public:
  Driver(BuildContext& context, DriverInput input) : context_(context), input_(std::move(input)) {}

  /// Counts, plans, solves and assembles, and plans again for as long as a shard cannot be solved. Returns
  /// the header of the file that `output` then has.
  [[nodiscard]] Header run(Output& output);

  /// Counts the distinct keys in one part of the buckets, or in all of them. Throws ConflictError.
  KeyCounts count(const std::optional<CountPart>& part = {});
  /// Adds up the saved counts of all the parts, and counts a part again if its checkpoint is damaged.
  [[nodiscard]] KeyCounts merge_counts(std::span<const CountPart> parts);

  [[nodiscard]] FilePlan plan(const KeyCounts& key_counts, unsigned attempt) const;

  /// Returns whether any process has found a shard of this plan that cannot be solved.
  [[nodiscard]] bool is_abandoned(const FilePlan& plan) const {
    return input_.checkpoints != nullptr && input_.checkpoints->is_abandoned(plan.checkpoint_key());
  }

  /// Solves and saves the shards, and gives them to `table` unless that is null. Returns false, and abandons
  /// the plan, if one cannot be solved. Without `memory`, it plans the memory for just these shards.
  [[nodiscard]] bool solve(const FilePlan& plan, const KeyCounts& key_counts, std::span<const u64> shards,
                           const ShardDestination* table = nullptr, std::optional<MemoryPlan> memory = {});

  /// Puts the saved shards together in `output`, and solves those that are missing or damaged. Returns false
  /// if a shard cannot be solved.
  [[nodiscard]] bool assemble(const FilePlan& plan, const KeyCounts& key_counts, Output& output,
                              std::optional<MemoryPlan> memory = {});

  /// Checks the output against the keys that a GPU has sampled, and puts it in place.
  void publish(Output& output, std::span<const SampledKey> samples);

 private:
  [[nodiscard]] KeyCounter counter() const { return {context_, input_.records}; }
  [[nodiscard]] MemoryNeeds needs_to_solve(const FilePlan& plan, const KeyCounts& key_counts) const;
  [[nodiscard]] MemoryPlan plan_to_solve(const FilePlan& plan, const KeyCounts& key_counts,
                                         bool prefers_memory);
  [[nodiscard]] MemoryPlan plan_memory(const std::function<MemoryNeeds()>& needs);
  [[nodiscard]] KeyCounts load_or_count(const std::optional<CountPart>& part = {});
  [[nodiscard]] std::optional<Header> try_without_counting(Output& output);
  [[nodiscard]] std::optional<Header> try_plan(const FilePlan& plan, const KeyCounts& key_counts,
                                               Output& output);

  BuildContext& context_;
  DriverInput input_;
};

}  // namespace hyperpeel::detail
