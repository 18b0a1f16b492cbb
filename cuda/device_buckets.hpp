// Sorted records that stay on the device. A thread that reads a range downloads it, and checks that it is in
// order, within its bounds, and complete.
#pragma once

#include "device_records.hpp"
#include "records/buckets.hpp"
#include "transfers.hpp"

namespace hyperpeel::detail {

class DeviceBuckets final : public SortedBuckets {
 public:
  DeviceBuckets(Transfers& transfers, SortedRecords records, unsigned words)
      : transfers_(transfers), records_(std::move(records)), words_(words) {}

  [[nodiscard]] const SortedRecords& records() const { return records_; }

  [[nodiscard]] KeyCounts key_counts() const override;
  [[nodiscard]] unsigned resolution() const override { return bit_width(records_.sums.size()) - 1; }
  [[nodiscard]] u64 resident_bytes() const override { return 0; }

  /// This and confirm() throw DeviceError if a check fails.
  void visit(Range range, const ChunkVisitor& visitor) const override;
  void confirm() const override;

  /// Tells confirm() of values that a kernel has read in place.
  void note_values(u64 value_union) const { value_union_ |= value_union; }

 private:
  Transfers& transfers_;
  SortedRecords records_;
  unsigned words_;
  mutable std::atomic<u64> value_union_{0};  // The OR of the values that have been read.
};

}  // namespace hyperpeel::detail
