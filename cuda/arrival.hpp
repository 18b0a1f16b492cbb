// Sorted records on their way to the host, checked as they come: in order, within their ranges, and complete.
#pragma once

#include <mutex>

#include "device_records.hpp"
#include "staging.hpp"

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
class ArrivingSignatures final : public Signatures {
 public:
  ArrivingSignatures(const Context& context, Staging& staging, SortedRecords records, unsigned words);

  [[nodiscard]] const Census& census() const override { return census_; }
  [[nodiscard]] RangeReader reader() override;
  [[nodiscard]] u64 resident_bytes() const override { return memory_.size(); }
  void confirm() override;

 private:
  /// Returns how many words have come: at least `wanted`.
  u64 await(u64 wanted);

  const Context& context_;
  unsigned words_;
  Census census_;
  Pages memory_;
  std::mutex mutex_;
  Arrival arrival_;
  std::exception_ptr error_;
  std::atomic<u64> arrived_{0};
};

}  // namespace hyperpeel::detail
