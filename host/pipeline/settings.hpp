// A build's options, checked, with every default worked out.
#pragma once

#include "front/front_end.hpp"
#include "plan/plan.hpp"

namespace hyperpeel::detail {

/// Reaches, with few keys, what otherwise takes very many. For tests.
struct Tuning {
  std::optional<unsigned> log2_shards{};
  std::optional<u64> most_records_in_memory{};
};

struct Settings {
  /// Throws UsageError, or BudgetError if no build fits the budget.
  Settings(Kind kind, const BuildOptions& options, const Tuning& tuning = {});

  /// The smallest budget that leaves `room` bytes for signatures, solvers and the table.
  [[nodiscard]] u64 budget_for(u64 room) const;

  /// The most that one reader of spilled signatures may hold.
  [[nodiscard]] u64 reader_limit() const { return room / 3; }

  /// Throws BudgetError unless one thread's `each` bytes fit beside `shared`.
  void require_room(u64 shared, u64 each) const;

  /// How many threads to run, if each needs `each` bytes beside `shared`. At least one.
  [[nodiscard]] unsigned threads_within(u64 shared, u64 each) const;

  Kind kind;
  BuildOptions options;
  Tuning tuning;
  RecordFormat format;
  ValueLimit limit;
  PlanOptions plan;
  unsigned threads;
  unsigned hashing_threads;
  u64 memory;
  u64 room;  ///< what is left of `memory` for signatures, solvers and the table
  std::filesystem::path temp_dir;
  u64 tag;  ///< of everything that decides the file, but for the keys
};

}  // namespace hyperpeel::detail
