// What the kernels of every layout that a device solves have in common. All pointers are to device memory.
#pragma once

#include "kernels.hpp"
#include "layouts/equations.hpp"

namespace hyperpeel::detail {

/// A ShardResult is what the kernels tell the host about one shard. It starts as zeros.
struct ShardResult {
  u32 steps;  ///< 0 unless the shard has been solved. A layout may count its rounds or levels here.
  u32 seed;
  u64 record_sum;     ///< The sum of record_sum() over the records that the table was asked about.
  u64 value_union;    ///< The OR of the values of those records.
  u64 wrong_answers;  ///< The table was wrong about this many of them.
  u64 entry_sum;      ///< The sum of entry_term() over the packed entries, plus the stored seed.
};

/// The factor is odd and differs for each word, so a sum of these terms changes with any bit, and with the
/// order.
HYPERPEEL_INLINE u64 entry_term(u64 word, u64 index) { return word * (2 * index + 1); }

/// A ShardBatch is some consecutive shards, with the memory in which they are solved.
struct ShardBatch {
  Equations equations;
  unsigned width;
  u64 first_shard = 0;
  u32 shards = 0;
  const u64* records = nullptr;
  const u32* bounds = nullptr;   ///< The index of each shard's first record, and then the end.
  std::byte* scratch = nullptr;  ///< The layout's own.
  std::byte* packed = nullptr;   ///< The entries, as the file has them.
  u8* seeds = nullptr;
  ShardResult* results = nullptr;
};

/// Asks `table`, with the code of queries, about every record of the shards that were solved. It does not
/// wait.
cudaError_t launch_verify(const ShardBatch& batch, const Table& table, cudaStream_t stream);

}  // namespace hyperpeel::detail
