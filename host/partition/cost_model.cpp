#include "partition/cost_model.hpp"

#include <algorithm>

namespace hyperpeel::detail {
namespace {

/// Rates are in nanoseconds a key, on one thread or on the device.
struct Rates {
  double hash;    ///< The CPU hashes and partitions.
  double order;   ///< The CPU orders a range for the solver.
  double solve;   ///< The CPU solves sorted records.
  double check;   ///< The CPU checks records that come from the device.
  double keep;    ///< The CPU stores those records in new pages.
  double device;  ///< The device runs all its kernels, at 500 GB/s.
  double rounds;  ///< The CPU orders and solves with Solver::rounds.
  double send;    ///< The CPU reads records from its own memory, and sends them back to the device.
  double table;   ///< Not a rate, but the bytes of a typical table for each key: 8, 24 and 27 bits.
};

/// These rates are for records of one, two and three words. The middle row is interpolated between the
/// measured ones.
constexpr Rates kRates[] = {{6.5, 5, 25, 0.7, 4.8, 0.4, 76, 4, 1.2},
                            {12, 7, 34, 1.7, 11, 0.7, 92, 7, 3.6},
                            {17, 9, 43, 2.6, 18, 1.1, 107, 10, 4}};

constexpr double kBusBytesPerNanosecond = 12;
constexpr double kPackingPerByte = 0.21;
constexpr double kHashingPerString = 12;
constexpr double kHashingPerByte = 0.17;
constexpr double kPackingPerString = 4;
constexpr double kSerialSeconds = 0.0012;
constexpr double kReceivingPerTableByte = 0.7;

/// Returns the time that the kernels of Solver::rounds take. The first three constants are counted, and the
/// others are assumed, after a small card such as the T4. No overlap of instructions with waiting is assumed.
double rounds_on_device(u64 keys) {
  constexpr double kInstructions = 550;  // This many threads' instructions peel, assign and check one key.
  constexpr double kKeysInRound = 210;
  constexpr double kKeysInShard = 100'000;
  constexpr double kMultiprocessors = 40;
  constexpr double kInstructionsPerNanosecond = 48;  // A multiprocessor does 32 in each cycle, at 1.5 GHz.
  constexpr double kRoundNanoseconds = 2000;         // A round waits this long for memory and barriers.
  const double busy = std::clamp(static_cast<double>(keys) / kKeysInShard, 1.0, kMultiprocessors);
  return (kInstructions / kInstructionsPerNanosecond + kRoundNanoseconds / kKeysInRound) / busy;
}

}  // namespace

Costs model_costs(const Workload& work) {
  const Rates& rates = kRates[work.words - 1];
  const double threads = work.threads;
  const auto for_each_key = [&](double seconds) { return 1e9 * seconds / static_cast<double>(work.keys); };
  const double hash =
      rates.hash + (work.are_strings ? kHashingPerString + kHashingPerByte * work.key_bytes : 0);
  const double pack = kPackingPerByte * work.key_bytes + (work.are_strings ? kPackingPerString : 0);
  const bool in_rounds = work.solves_on_device;
  const double from_runs = (in_rounds ? rates.rounds : rates.order + rates.solve) / threads;

  // A copy overlaps with the threads' work on either side of it, but not with the sort.
  const double up = std::max(work.key_bytes / kBusBytesPerNanosecond, pack / threads);
  const double records = 8 * work.words / kBusBytesPerNanosecond;
  const double table = rates.table / kBusBytesPerNanosecond;
  const double to_runs = std::max(records, (rates.check + rates.keep) / threads);
  double solve =
      work.stays_on_device ? std::max(records, (rates.check + rates.solve) / threads) : to_runs + from_runs;
  double to_host = 0;
  double to_device = table;
  if (in_rounds) {
    const double kernels = rounds_on_device(work.keys);
    solve = work.stays_on_device ? kernels : to_runs + std::max({kernels, records, rates.send / threads});
    // One thread receives the table for each 512 shards, which is about 5 * 10^7 keys.
    const double receivers = std::clamp(static_cast<double>(work.keys) / 5e7, 1.0, threads);
    to_host = std::max(table, kReceivingPerTableByte * rates.table / receivers);
    to_device = 0;
  }
  const double from_device = rates.device + solve;
  const double serial = for_each_key(kSerialSeconds);
  return {hash / threads + from_runs, for_each_key(work.start_seconds) + up + from_device + to_host,
          serial + from_device + to_host, serial + from_device + to_device};
}

}  // namespace hyperpeel::detail
