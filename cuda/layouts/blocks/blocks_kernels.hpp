// The kernels that solve the layout `blocks`, with one launch for each level.
#pragma once

#include "layouts/device_layout.hpp"

namespace hyperpeel::detail {

/// A block to which more keys come leaves its shard to the CPU.
inline constexpr u32 kBucketItems = 128;

/// Unless its keys lie together in sorted records, a block has a *bucket*, to which they are added in any
/// order. An item of a bucket is a key's rank, above 24 bits of its index in the shard.
struct BlocksBatch : ShardBatch {
  u32 first_bucket;  ///< The earlier blocks of a shard have none.
  u32 buckets;       ///< So many of a shard's blocks have one.
  u32* failures;     ///< A word for each shard, which starts as zero.
  u32* counts;       ///< A word for each bucket, which starts as zero.
  u32* items;
};

/// Adds every record to the bucket of its block in the first level.
cudaError_t launch_distribute(const BlocksBatch& batch, cudaStream_t stream);

/// Writes the blocks of a level under seed 0, and adds the keys that they bump to the buckets of the next.
/// The last level writes the shards' results.
cudaError_t launch_solve_level(const BlocksBatch& batch, const Level& level, cudaStream_t stream);

DeviceLayout blocks_on_device();

}  // namespace hyperpeel::detail
