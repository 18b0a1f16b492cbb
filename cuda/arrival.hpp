// Sorted records on their way to the host, checked as they come: in order, within their ranges, and complete.
#pragma once

#include <mutex>

#include "device_records.hpp"
#include "front/buckets.hpp"
#include "staging.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail {

class Arrival {
 public:
  Arrival(Staging& staging, SortedRecords records, unsigned words);

  /// The next records, which last until the next call; empty at the end. Throws DeviceError.
  [[nodiscard]] Chunk next();

  [[nodiscard]] const SortedRecords& records() const { return records_; }

 private:
  template <unsigned Words>
  void check(std::span<const Record<Words>> part);

  Staging& staging_;
  SortedRecords records_;
  unsigned words_;
  u64 count_ = 0;
  u64 sum_ = 0;
  u64 value_union_ = 0;
  Signature last_{};
};

/// The result of a build that fit on the device. Whichever solver thread first needs records that have not
/// come fetches them, so the first shard is solved while later ones are in transit. They stay, for a retry.
class ArrivingRecords final : public Buckets {
 public:
  ArrivingRecords(const Context& context, Staging& staging, SortedRecords records, unsigned words);

  [[nodiscard]] Census census() const override { return census_; }
  [[nodiscard]] bool is_sorted() const override { return true; }
  [[nodiscard]] unsigned resolution() const override { return census_.resolution(); }
  void read(Range range, RecordSink& sink) const override;
  [[nodiscard]] u64 resident_bytes() const override { return memory_.size(); }
  void confirm() const override;

 private:
  /// Returns how many words have come: at least `wanted`.
  u64 await(u64 wanted) const;

  const Context& context_;
  unsigned words_;
  Census census_;
  Pages memory_;
  mutable std::mutex mutex_;
  mutable Arrival arrival_;
  mutable std::exception_ptr error_;
  mutable std::atomic<u64> arrived_{0};
};

}  // namespace hyperpeel::detail
