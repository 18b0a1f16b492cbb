#include "partition/cost_model.hpp"

#include <algorithm>

namespace hyperpeel::detail {
namespace {

/// Nanoseconds a key, on one thread of the host.
struct HostRates {
  double hash;   ///< Hashing and partitioning.
  double order;  ///< Ordering a range for the solver.
  double solve;  ///< Solving sorted records.
  double check;  ///< Checking records that come from the device.
  double keep;   ///< Storing those records in new pages.
};

/// For records of one, two and three words. The middle row is interpolated between the measured ones.
constexpr HostRates kHostRates[] = {{6.5, 5, 25, 0.7, 4.8}, {12, 7, 34, 1.7, 11}, {17, 9, 43, 2.6, 18}};

constexpr double kHashingPerString = 12;
constexpr double kHashingPerByte = 0.17;
constexpr double kPackingPerString = 4;
constexpr double kPackingPerByte = 0.21;

/// The kernels that hash, sort and check read or write a record this many times.
constexpr double kRecordPasses = 14;
/// Solving a key on a device takes as long as this many instructions, with the waits between them.
constexpr double kSolvingInstructions = 1000;

}  // namespace

bool is_faster_on(const CardRates& card, const Workload& work) {
  const HostRates& host = kHostRates[work.words - 1];
  const double threads = work.threads;
  const double record_bytes = 8.0 * work.words;
  const double hash =
      host.hash + (work.are_strings ? kHashingPerString + kHashingPerByte * work.key_bytes : 0);
  const double pack = kPackingPerByte * work.key_bytes + (work.are_strings ? kPackingPerString : 0);
  const double from_runs = (host.order + host.solve) * work.solving_time / threads;

  // A copy overlaps with the threads' work on either side of it, but not with the sort.
  const double upload = std::max(work.key_bytes / card.bus_bytes, pack / threads);
  const double copy = record_bytes / card.bus_bytes;
  const double to_runs = std::max(copy, (host.check + host.keep) / threads);
  double solve =
      work.stays_on_device ? std::max(copy, (host.check + host.solve) / threads) : to_runs + from_runs;
  if (work.solves_on_device) {
    const double kernels = kSolvingInstructions / card.instructions;
    solve = work.stays_on_device ? kernels : to_runs + std::max({kernels, copy, host.order / threads});
  }
  const double start = 1e9 * work.start_seconds / static_cast<double>(work.keys);
  return start + upload + kRecordPasses * record_bytes / card.memory_bytes + solve <
         hash / threads + from_runs;
}

}  // namespace hyperpeel::detail
