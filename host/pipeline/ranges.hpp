// The middle of every build. A worker fetches a range of signatures, orders it, and counts or solves it.
// A thread, a staged process and a Dask task all come through here.
#pragma once

#include "pipeline/attempt.hpp"

namespace hyperpeel::detail {

/// Where solved shards go. Threads call both at once.
struct ShardTarget {
  std::function<std::byte*(u64 shard)> place;  ///< where one is best solved; may be null, or give null
  std::function<void(u64 shard, const SolvedShard&)> put;
};

class Ranges {
 public:
  /// All of these outlive it.
  Ranges(const Settings& settings, const Budget& budget, Crew& crew, const Buckets& buckets)
      : settings_(settings), budget_(budget), crew_(crew), buckets_(buckets), records_(buckets.census()) {}

  [[nodiscard]] const Buckets& buckets() const { return buckets_; }

  /// Of the records as they are.
  [[nodiscard]] const Census& records() const { return records_; }

  [[nodiscard]] Demand to_count() const;

  /// The distinct records of buckets `first` to `end - 1`, among `all_keys`. Throws ConflictError.
  [[nodiscard]] Census count(const Allowance& allowance, u32 first, u32 end, u64 all_keys) const;

  [[nodiscard]] Demand to_solve(const Attempt& attempt) const;

  /// `shards` ascend, and `census` is the one that the attempt was planned from. False if any cannot be
  /// solved.
  [[nodiscard]] bool solve(const Attempt& attempt, const Census& census, const Allowance& allowance,
                           std::span<const u64> shards, const ShardTarget& target) const;

 private:
  const Settings& settings_;
  const Budget& budget_;
  Crew& crew_;
  const Buckets& buckets_;
  Census records_;
};

}  // namespace hyperpeel::detail
