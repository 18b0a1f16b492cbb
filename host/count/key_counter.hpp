// Counts the distinct keys in each range of signatures, and their values if the file depends on those.
#pragma once

#include "count/value_counter.hpp"
#include "partition/partitioned_input.hpp"
#include "plan/range_division.hpp"

namespace hyperpeel::detail {

class KeyCounter {
 public:
  KeyCounter(BuildContext& context, const PartitionedInput& input) : context_(context), input_(input) {}

  /// Returns whether the file depends on how often each value occurs.
  [[nodiscard]] bool counts_values() const {
    return context_.settings.options.compress || context_.settings.options.exclude || input_.summary->labels;
  }

  /// Returns the memory that the records and the labels hold until the build ends.
  [[nodiscard]] u64 resident_bytes() const;
  [[nodiscard]] MemoryNeeds needs() const;

  /// Sorts buckets `first` to `end - 1`, a range at a time, and counts their keys. Throws ConflictError.
  [[nodiscard]] KeyCounts count(const MemoryPlan& memory, u32 first, u32 end) const;

  /// Histograms can be merged only by a ValueCounter from here, which tells the same values apart as count().
  [[nodiscard]] ValueCounter make_value_counter(const MemoryPlan& memory) const;

 private:
  [[nodiscard]] RangeDivision divide() const {
    return {*input_.buckets, input_.record_counts, context_.settings.format};
  }
  [[nodiscard]] u64 max_distinct_values() const;

  BuildContext& context_;
  const PartitionedInput& input_;
};

}  // namespace hyperpeel::detail
