#include "pipeline/cost_model.hpp"

#include <algorithm>

namespace hyperpeel::detail {
namespace {

/// Nanoseconds a key, on one thread or on the device.
struct Rates {
  double hash;    ///< and partition, on the CPU
  double order;   ///< a range, for the solver
  double solve;   ///< sorted records
  double check;   ///< records from the device
  double keep;    ///< them, in new pages
  double device;  ///< all its kernels, at 500 GB/s
};

/// By the words of a record.
constexpr Rates kRates[] = {{6, 5, 25, 1, 3, 0.4}, {12, 9, 30, 2, 6, 0.7}, {17, 13, 38, 3, 9, 1.1}};

constexpr double kBusBytesPerNanosecond = 12;
constexpr double kPackingPerByte = 0.15;
constexpr double kHashingPerString = 12;
constexpr double kHashingPerByte = 0.17;
constexpr double kPackingPerString = 3;
constexpr double kSerial = 0.1;

}  // namespace

Costs model_costs(const Workload& work) {
  const Rates& rates = kRates[work.words - 1];
  const double threads = work.threads;
  const double hash =
      rates.hash + (work.are_strings ? kHashingPerString + kHashingPerByte * work.key_bytes : 0);
  const double pack = kPackingPerByte * work.key_bytes + (work.are_strings ? kPackingPerString : 0);
  const double from_runs = (rates.order + rates.solve) / threads;

  // A copy overlaps with the threads' work on either side of it, but not with the sort.
  const double up = std::max(work.key_bytes / kBusBytesPerNanosecond, pack / threads);
  const double down = 8 * work.words / kBusBytesPerNanosecond;
  const double after_sort = work.stays_on_device
                                ? std::max(down, (rates.check + rates.solve) / threads)
                                : std::max(down, (rates.check + rates.keep) / threads) + from_runs;
  const double device_keys = kSerial + rates.device + after_sort;
  return {hash / threads + from_runs,
          1e9 * work.start_seconds / static_cast<double>(work.keys) + up + device_keys, device_keys};
}

}  // namespace hyperpeel::detail
