// The memory budget of a build, and how each step divides it among records, workers and the table.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>
#include <hyperpeel/error.hpp>

namespace hyperpeel::detail {

/// Each hashing thread holds a buffer of this size.
inline constexpr u64 kHashingBytes = u64{2} << 20;

/// This BudgetError says that the labels have outgrown the budget. Any other is about the smallest build, or
/// about one shard.
class LabelBudgetError : public BudgetError {
 public:
  using BudgetError::BudgetError;
};

/// MemoryNeeds says what one pass over the ranges would like to hold. Sizes are in bytes, unless they count
/// records or tasks.
struct MemoryNeeds {
  u64 resident = 0;        ///< For the records in memory, or for the index of those on disk.
  bool can_spill = false;  ///< Says whether the resident records could go to disk.
  u64 table = 0;           ///< Zero unless the table is best kept in memory.
  u64 solver = 0;
  /// A solver needs only this much if the table is in memory, which saves it a buffer.
  u64 solver_beside_table = 0;
  u64 tasks = 1;
  u64 reader = 0;  ///< What a RangeReader holds, apart from the records it returns.
  u64 reader_for_each_record = 1;
  u64 min_records = 0;  ///< With room for fewer records, a reader goes over its ranges more than once.
  u64 max_records = 0;  ///< A reader has no use for room beyond this many records.
};

struct MemoryPlan {
  bool spills = false;  ///< If set, the rest is not: spill the records, and plan again.
  bool keeps_table = false;
  unsigned threads = 1;
  u64 reader_records = 0;
  unsigned helpers = 0;  ///< So many of the threads have room to solve a shard outside the table.
};

class Budget {
 public:
  /// Throws BudgetError if the memory is too small for any build.
  Budget(u64 memory, unsigned threads);

  /// Returns the smallest memory budget whose room() is at least `room`.
  static u64 memory_for(u64 room, unsigned threads);

  /// Divides the room among what a pass needs. Throws BudgetError if not even one worker fits; only the
  /// message of that error depends on the machine.
  [[nodiscard]] MemoryPlan plan(const MemoryNeeds& needs) const;

  [[nodiscard]] unsigned threads() const { return threads_; }
  [[nodiscard]] unsigned hashing_threads() const;
  [[nodiscard]] unsigned spilling_threads() const;

  /// Returns the part of the budget that is left for records, solvers and the table.
  [[nodiscard]] u64 room() const { return room_; }

 private:
  u64 memory_;
  unsigned threads_;
  u64 room_;
};

}  // namespace hyperpeel::detail
