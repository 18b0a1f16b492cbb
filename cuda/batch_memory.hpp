// The device memory in which a batch of shards is solved.
#pragma once

#include "layouts/device_layout.hpp"
#include "runtime.hpp"

namespace hyperpeel::detail {

/// Returns what solves the tables of a plan that solves_on_device().
DeviceLayout device_layout_of(const Header& header);

/// A BatchPlan holds what all the batches of a build have in common.
struct BatchPlan {
  /// Returns the device memory for a batch of this many shards.
  [[nodiscard]] u64 bytes(u64 shards) const;

  TableSetup table;
  std::shared_ptr<const LayoutKernels> kernels;
  bool uploads_records;  ///< If this is not set, the records are on the device already, and sorted.
  bool is_in_place;      ///< If set, entries and seeds go straight to a file on the device.
};

/// BatchMemory is one allocation, divided into the arrays of a ShardBatch.
class BatchMemory {
 public:
  /// Throws OutOfDeviceMemory.
  BatchMemory(const Context& context, const BatchPlan& plan, u64 shards);

  /// Returns a batch that points to this memory. It lacks what the plan says is elsewhere: the records, or
  /// the packed entries and the seeds. Its bounds have room after its results.
  [[nodiscard]] const ShardBatch& batch() const { return arrays_.batch; }

  [[nodiscard]] u64* uploaded() const { return arrays_.uploaded; }

 private:
  friend struct BatchPlan;

  struct Arrays {
    Arrays(const BatchPlan& plan, u64 shards, std::byte* memory);

    ShardBatch batch;
    u64* uploaded = nullptr;
    u64 bytes = 0;
  };

  DeviceBuffer buffer_;
  Arrays arrays_;
};

}  // namespace hyperpeel::detail
