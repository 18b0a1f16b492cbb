// The launches of the kernels that solve shards in rounds; layouts/rounds/rules.hpp has the method. All
// pointers are to device memory. None of the functions waits.
#pragma once

#include "kernels.hpp"
#include "layouts/rounds/rules.hpp"

namespace hyperpeel::detail {

/// A ShardResult is what the kernels tell the host about one shard. It starts as zeros.
struct ShardResult {
  u32 rounds;  ///< The seed that peeled the shard took this many rounds. It is 0 if no seed did.
  u32 seed;
  u64 record_sum;     ///< The sum of record_sum() over the records that the table was asked about.
  u64 value_union;    ///< The OR of the values of those records.
  u64 wrong_answers;  ///< The table was wrong about this many of them.
  u64 entry_sum;      ///< The sum of entry_term() over the packed entries, plus the stored seed.
};

/// The factor is odd and differs for each word, so a sum of these terms changes with any bit, and with the
/// order.
HYPERPEEL_INLINE u64 entry_term(u64 word, u64 index) { return word * (2 * index + 1); }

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
  static constexpr u32 kCounterBytes =
      16;  ///< The length of the log comes first, padded for the ring's loads.

  u32 ring_cells;      ///< 0 if the ring is in global memory.
  u32 queue_capacity;  ///< Any further leaves of a round wait in the log.
  u32 limit;           ///< The device gives a block at most this many bytes.

  [[nodiscard]] u32 bytes() const { return kCounterBytes + 4 * (ring_cells + queue_capacity); }
};

/// A ShardBatch is some consecutive shards, with the memory in which one block solves each.
struct ShardBatch {
  Equations equations;
  rounds::RingShape shape;
  ScratchLayout layout;
  unsigned width;
  u64 first_shard = 0;
  u32 shards = 0;
  const u64* records =
      nullptr;                  ///< Within a shard, these are grouped by the segment where their edges start.
  const u32* bounds = nullptr;  ///< The index of each shard's first record, and then the end.
  u32* scratch = nullptr;
  std::byte* entries = nullptr;  ///< Each entry takes entry_bytes() here.
  std::byte* packed = nullptr;   ///< The same as `entries` if they need no packing.
  u8* seeds = nullptr;
  ShardResult* results = nullptr;
};

/// Copies records, whose order within a shard is arbitrary, to `out`, grouped as ShardBatch::records must be.
cudaError_t launch_group(const ShardBatch& batch, const u64* records, u64* out, cudaStream_t stream);

/// Peels each shard with one seed after another, and writes its log and its seed.
cudaError_t launch_peel(const ShardBatch& batch, const SharedMemory& shared, cudaStream_t stream);

/// Assigns the entries of the shards that were peeled, and packs them.
cudaError_t launch_assign(const ShardBatch& batch, cudaStream_t stream);

/// Asks `table`, with the code of queries, about every record of the shards that were peeled.
cudaError_t launch_verify(const ShardBatch& batch, const Table& table, cudaStream_t stream);

}  // namespace hyperpeel::detail
