// The device memory in which a batch of shards is solved.
#pragma once

#include "kernels/solver_kernels.hpp"
#include "runtime.hpp"

namespace hyperpeel::detail {

/// A BatchPlan holds what all the batches of a build have in common.
struct BatchPlan {
  /// `queue_capacity` replaces the usual one, for tests. The context's device must be current.
  BatchPlan(const Context& context, const Header& header, unsigned words, unsigned ring,
            std::optional<u32> queue_capacity);

  /// Returns the device memory for a batch of this many shards.
  [[nodiscard]] u64 bytes(u64 shards) const;

  SharedMemory shared;
  ShardBatch blank;  ///< This batch has no shards, and no memory.
  u64 shard_bytes;
  bool uploads_records = false;  ///< If this is not set, the records are on the device already, and sorted.
  bool is_in_place = false;      ///< If set, entries and seeds go straight to a file on the device.
};

/// BatchMemory is one allocation, divided into the arrays of a ShardBatch.
class BatchMemory {
 public:
  /// Throws OutOfDeviceMemory.
  BatchMemory(const Context& context, const BatchPlan& plan, u64 shards);

  /// Returns a batch that points to this memory. It lacks what the plan says is elsewhere: the records, or
  /// the packed entries and the seeds.
  [[nodiscard]] const ShardBatch& batch() const { return arrays_.batch; }

  [[nodiscard]] u32* bounds() const { return arrays_.bounds; }
  [[nodiscard]] u64* uploaded() const { return arrays_.uploaded; }
  [[nodiscard]] u64* grouped() const { return arrays_.grouped; }

 private:
  friend struct BatchPlan;

  struct Arrays {
    Arrays(const BatchPlan& plan, u64 shards, std::byte* memory);

    ShardBatch batch;
    u32* bounds = nullptr;
    u64* uploaded = nullptr;
    u64* grouped = nullptr;
    u64 bytes = 0;
  };

  DeviceBuffer buffer_;
  Arrays arrays_;
};

}  // namespace hyperpeel::detail
