// Solves shards on a GPU. Each worker thread has a stream, and solves its shards there in batches.
#pragma once

#include "device_buckets.hpp"
#include "solver/solver.hpp"

namespace hyperpeel::detail {

/// Returns what ShardResult::entry_sum must be for a shard.
u64 entry_sum(const SolvedShard& solved);

/// Returns the address at which an array would start, if `part` lay `bytes` into it. A Table can then be
/// asked about the shards of that part.
template <class T>
T* bytes_before(T* part, u64 bytes) {
  return std::bit_cast<T*>(std::bit_cast<std::uintptr_t>(part) - bytes);
}

/// A SolvingRoom is what a hasher lends to the solvers on its device.
struct SolvingRoom {
  const Context& context;
  Transfers& transfers;
  u64 bytes;                      ///< The solvers together may hold this much device memory.
  const DeviceBuckets* resident;  ///< Null unless the records are on the device.
};

/// Does what SolverDevice::make_solvers() promises.
std::vector<std::unique_ptr<ShardSolver>> make_device_solvers(const SolvingRoom& room,
                                                              const Settings& settings, const FilePlan& plan,
                                                              u64 shards, unsigned threads,
                                                              const ShardDestination& destination);

}  // namespace hyperpeel::detail
