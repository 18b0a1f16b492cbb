// One shard of a batch, as the block that works on it sees it.
#pragma once

#include "kernels/kernel_helpers.cuh"
#include "rounds_kernels.hpp"

namespace hyperpeel::detail {

/// A ShardView is for records of `Words` words.
template <unsigned Words>
class ShardView {
 public:
  __device__ ShardView(const RoundsBatch& batch, u32 shard)
      : equations_(batch.equations),
        records_(reinterpret_cast<const Record<Words>*>(batch.records) + batch.bounds[shard]),
        keys_(batch.bounds[shard + 1] - batch.bounds[shard]),
        scratch_(reinterpret_cast<u32*>(batch.scratch) + u64{shard} * batch.layout.size),
        layout_(batch.layout) {}

  __device__ void set_seed(u32 seed) { equations_.set_seed(static_cast<u8>(seed)); }

  [[nodiscard]] __device__ u32 keys() const { return keys_; }
  [[nodiscard]] __device__ u32* segment_starts() const { return scratch_; }
  [[nodiscard]] __device__ u32* round_ends() const { return scratch_ + layout_.round_ends; }
  [[nodiscard]] __device__ u32* log() const { return scratch_ + layout_.log; }
  [[nodiscard]] __device__ u32* ring() const { return scratch_ + layout_.ring; }

  [[nodiscard]] __device__ Record<Words> record(u32 index) const { return records_[index]; }

  [[nodiscard]] __device__ rounds::Vertices vertices(const Record<Words>& record) const {
    const Edge edge = equations_.edge<Shape::three_wise, (Words > 1)>(record.signature());
    return {static_cast<u32>(edge.vertex[0]), static_cast<u32>(edge.vertex[1]),
            static_cast<u32>(edge.vertex[2])};
  }

  /// Returns what the entries of a record's edge must XOR to.
  [[nodiscard]] __device__ u64 entry(const Record<Words>& record) const {
    return equations_.entry<Words>(record.signature(), record.value());
  }

 private:
  Equations equations_;
  const Record<Words>* records_;
  u32 keys_;
  u32* scratch_;
  ScratchLayout layout_;
};

}  // namespace hyperpeel::detail
