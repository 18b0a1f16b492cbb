// A shard whose first seed fails ends after the others. Workers that have run out of shards therefore try its
// next seeds beside its owner. The lowest seed that ends the search wins, as it does on one thread.
//
// A shard that has not failed is never raced. Its seed nearly always works, so a helper would only take
// memory bandwidth, or half a core, from the try that counts.
#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>

#include "layouts/table_solver.hpp"

namespace hyperpeel::detail {

class SeedRaces {
 public:
  using ReadAnyShard = std::function<void(u64 shard, const ChunkTaker&)>;

  /// Only so many workers may ever help, since each needs a buffer for the entries.
  explicit SeedRaces(unsigned helpers) : helpers_(helpers) {}

  /// Does what SeedSearch::solve() does. The entries may lie in the buffer of a helper's solver.
  std::optional<SolvedTable> solve(u64 shard, SeedSearch& solver, const ReadShard& read, unsigned sorted_bits,
                                   std::byte* place);

  /// Tries seeds for others, until one works or none is left to try. The solver must then be kept, unused,
  /// until every solve() has returned and its entries have been taken.
  void help(SeedSearch& solver, const ReadAnyShard& read, unsigned sorted_bits);

 private:
  struct Race {
    Race(u64 late_shard, unsigned seeds) : shard(late_shard), end(seeds) {}

    u64 shard;
    unsigned next = 1;
    u64 running = 0;  ///< Has a bit for each seed that is being tried.
    /// No seed from this one on need be tried. It gave `result`, if it was. A try reads it without the lock.
    std::atomic<unsigned> end;
    std::optional<SolvedTable> result;
  };

  bool try_next(Race& race, std::unique_lock<std::mutex>& lock, SeedSearch& solver, const ReadShard& read,
                unsigned sorted_bits, std::byte* place);
  Race* neediest();

  std::mutex mutex_;
  std::condition_variable try_has_ended_;
  unsigned helpers_;
  std::deque<Race> races_;
};

}  // namespace hyperpeel::detail
