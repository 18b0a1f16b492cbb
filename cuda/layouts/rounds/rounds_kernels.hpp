// The launches of the kernels that solve shards in rounds; layouts/rounds/rules.hpp has the method. All
// pointers are to device memory. None of the functions waits.
#pragma once

#include "layouts/device_layout.hpp"
#include "layouts/rounds/rules.hpp"

namespace hyperpeel::detail {

DeviceLayout rounds_on_device();

/// A ScratchLayout gives the offsets, in 32-bit words, of the parts of one shard's scratch memory. The first
/// part has the index of the first edge of each segment, and then the end.
struct ScratchLayout {
  u32 round_ends;  ///< The length of the log after each round.
  u32 log;
  u32 ring;  ///< Present only if the ring does not fit shared memory.
  u32 size;

  ScratchLayout(const rounds::RingShape& shape, bool has_ring)
      : round_ends(shape.segments + 1),
        log(round_ends + shape.max_rounds()),
        ring(static_cast<u32>(round_up(log + shape.vertices(), 4))),
        size(ring + (has_ring ? shape.cells() : 0)) {}
};

/// SharedMemory says what a block keeps in shared memory. None of it changes the result.
struct SharedMemory {
  /// The length of the log comes first, padded for the ring's loads.
  static constexpr u32 kCounterBytes = 16;

  u32 ring_cells;      ///< 0 if the ring is in global memory.
  u32 queue_capacity;  ///< Any further leaves of a round wait in the log.
  u32 limit;           ///< The device gives a block at most this many bytes.

  [[nodiscard]] u32 bytes() const { return kCounterBytes + 4 * (ring_cells + queue_capacity); }
};

/// One block solves each shard. Its records are grouped by the segment where their edges start.
struct RoundsBatch : ShardBatch {
  rounds::RingShape shape;
  ScratchLayout layout;
  std::byte* entries;  ///< Each takes entry_bytes() here. The same as `packed` if they need no packing.
};

/// Copies the records, whose order within a shard is arbitrary, to `out`, grouped as they must be.
cudaError_t launch_group(const RoundsBatch& batch, u64* out, cudaStream_t stream);

/// Peels each shard with one seed after another, and writes its log and its seed.
cudaError_t launch_peel(const RoundsBatch& batch, const SharedMemory& shared, cudaStream_t stream);

/// Assigns the entries of the shards that were peeled, and packs them.
cudaError_t launch_assign(const RoundsBatch& batch, cudaStream_t stream);

}  // namespace hyperpeel::detail
