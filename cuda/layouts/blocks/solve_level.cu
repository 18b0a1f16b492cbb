#include "blocks_kernels.hpp"
#include "kernels/kernel_helpers.cuh"
#include "team_system.cuh"

namespace hyperpeel::detail {
namespace {

constexpr unsigned kTeams = 16;
constexpr unsigned kIndexBits = 24;

/// The records and the buckets of the shard that a row of the grid works on.
template <unsigned Words>
struct BlocksShard {
  __device__ explicit BlocksShard(const BlocksBatch& given)
      : batch(given),
        records(reinterpret_cast<const Record<Words>*>(given.records) + given.bounds[blockIdx.y]),
        keys(given.bounds[blockIdx.y + 1] - given.bounds[blockIdx.y]) {}

  [[nodiscard]] __device__ u64 digest(const Record<Words>& record) const {
    return Words > 1 ? BlocksLayout::digest(batch.equations.graph(), record.signature()) : record.high();
  }

  [[nodiscard]] __device__ u32 first_spot(u32 index) const {
    return static_cast<u32>(batch.equations.graph().first_vertex(records[index].high()));
  }

  [[nodiscard]] __device__ u64 bucket(u32 block) const {
    return u64{blockIdx.y} * batch.buckets + (block - batch.first_bucket);
  }

  __device__ void add_to_bucket(u32 index, u32 spot) const {
    const u64 own = bucket(spot >> kRankBits);
    const u32 place = atomicAdd(&batch.counts[own], 1);
    if (place < kBucketItems) batch.items[own * kBucketItems + place] = spot << kIndexBits | index;
  }

  /// Returns the first sorted record from `index` on that is not before `block`. It looks at 8 * `step`.
  [[nodiscard]] __device__ u32 find(u32 block, u32 index, u32 step) const {
    for (; step != 0; step /= kTeam) {
      const u32 probe = index + (team_thread() + 1) * step - 1;
      index += step * team_count(probe < keys && first_spot(probe) >> kRankBits < block);
    }
    return index;
  }

  const BlocksBatch& batch;
  const Record<Words>* records;
  u32 keys;
};

/// The keys of a team's block, in the order of their ranks.
template <unsigned Words>
class BlockKeys {
 public:
  /// A team that `is_idle` has no keys. `room` is the team's own, in shared memory.
  __device__ BlockKeys(const BlocksShard<Words>& shard, u32 block, bool is_idle, bool has_bucket, u32* room)
      : shard_(shard), items_(has_bucket ? room : nullptr) {
    if (has_bucket) {
      size_ = is_idle ? 0 : shard.batch.counts[shard.bucket(block)];
      const u32* items = shard.batch.items + shard.bucket(block) * kBucketItems;
      for (u32 i = team_thread(); i < size(); i += kTeam) {
        const u32 item = items[i];
        u32 place = 0;
        for (u32 other = 0; other < size(); ++other) place += items[other] < item ? 1 : 0;
        room[place] = item;
      }
      __syncwarp();
      return;
    }
    u32 step = 1;
    while (step * kTeam < shard.keys) step *= kTeam;
    start_ = shard.find(block, 0, step);
    size_ = shard.find(block + 1, start_, kTeam * kTeam) - start_;
  }

  [[nodiscard]] __device__ bool overflows() const { return size_ > kBucketItems; }
  [[nodiscard]] __device__ u32 size() const { return ::min(size_, kBucketItems); }

  [[nodiscard]] __device__ u32 index(u32 row) const {
    return items_ != nullptr ? items_[row] & low_mask(kIndexBits) : start_ + row;
  }

  [[nodiscard]] __device__ u32 rank(u32 row) const {
    return items_ != nullptr ? items_[row] >> kIndexBits : shard_.first_spot(start_ + row) & 255;
  }

  /// Returns this thread's row `8 * i + t`, or zeros if there are not so many.
  [[nodiscard]] __device__ Record<Words> own(u32 i) const {
    const u32 row = kTeam * i + team_thread();
    return row < size() ? shard_.records[index(row)] : Record<Words>{};
  }

  /// Returns this thread's bit of one byte of every row's entry.
  [[nodiscard]] __device__ u64 plane(unsigned byte) const {
    u64 bytes = 0;
#pragma unroll
    for (unsigned i = 0; i < 8; ++i) {
      const Record<Words> record = own(i);
      const u64 entry = shard_.batch.equations.template entry<Words>(record.signature(), record.value());
      bytes |= (entry >> 8 * byte & 0xff) << 8 * i;
    }
    return exchange_bits(bytes);
  }

 private:
  const BlocksShard<Words>& shard_;
  const u32* items_;
  u32 start_ = 0;
  u32 size_ = 0;
};

template <unsigned Words>
__global__ void __launch_bounds__(kThreads) distribute(BlocksBatch batch) {
  const BlocksShard<Words> shard(batch);
  for_each_index(shard.keys, [&](u64 i) {
    const auto index = static_cast<u32>(i);
    shard.add_to_bucket(index, shard.first_spot(index));
  });
}

template <unsigned Words>
__global__ void __launch_bounds__(kTeams* kTeam) solve_level(BlocksBatch batch, Level level) {
  __shared__ u32 sorted[kTeams][kBucketItems];
  const u32 team = threadIdx.x / kTeam;
  const u32 in_level = blockIdx.x * kTeams + team;
  if (in_level / 4 * 4 >= level.blocks) return;  // The idle teams of a warp that has work go along with it.
  const bool is_idle = in_level >= level.blocks;
  const u32 block = level.first + in_level;
  const BlocksShard<Words> shard(batch);
  const BlockKeys<Words> keys(shard, block, is_idle, level.first >= batch.first_bucket, sorted[team]);

  u64 rows[8];
#pragma unroll
  for (unsigned i = 0; i < 8; ++i) rows[i] = BlocksLayout::coefficients(shard.digest(keys.own(i)));
  u64 plane = keys.plane(0);
  TeamSystem system(rows);
  u32 kept = ::min(system.eliminate<true>(plane), keys.size());
  const u32 lowest_bumped = kept == keys.size() ? 256 : keys.rank(kept);
  while (kept != 0 && keys.rank(kept - 1) == lowest_bumped) --kept;

  const unsigned bytes = batch.width / 8;
  const u64 shard_blocks = batch.first_bucket + batch.buckets;
  u64* const words = reinterpret_cast<u64*>(batch.packed) + (blockIdx.y * shard_blocks + block) * bytes * 8;
  u64 threshold = team_thread() == kTeam - 1 ? u64{lowest_bumped - 1} << 56 : 0;
  for (unsigned byte = 0;; threshold = 0) {
    const u64 word = system.substitute(plane, kept) | threshold;
    if (!is_idle) words[8 * byte + team_thread()] = word;
    if (++byte == bytes) break;
    plane = keys.plane(byte);
    system.eliminate<false>(plane);
  }

  // An item has no room for the indices of a shard with more keys than entries.
  const bool has_failed = keys.overflows() || lowest_bumped == 0 || shard.keys > shard_blocks * kLineBytes;
  if (level.is_last()) {
    if (threadIdx.x != 0 || has_failed || kept != keys.size() || batch.failures[blockIdx.y] != 0) return;
    batch.results[blockIdx.y].steps = level.number + 1;
    batch.seeds[blockIdx.y] = 0;
  } else if (has_failed) {
    atomicOr(&batch.failures[blockIdx.y], 1);
  } else {
    const Level next = level.next(batch.equations.graph().later_share);
    for (u32 row = kept + team_thread(); row < keys.size(); row += kTeam) {
      const u32 index = keys.index(row);
      const u64 digest = shard.digest(shard.records[index]);
      shard.add_to_bucket(
          index, next.spot(BlocksLayout::later_position(next, digest, batch.equations.shard_factor())));
    }
  }
}

}  // namespace

cudaError_t launch_distribute(const BlocksBatch& batch, cudaStream_t stream) {
  const auto kernel =
      with_words(batch.equations.words(), []<unsigned Words>(WordsTag<Words>) { return distribute<Words>; });
  kernel<<<dim3(blocks_for(u64{batch.buckets} * kTeams), batch.shards), kThreads, 0, stream>>>(batch);
  return cudaGetLastError();
}

cudaError_t launch_solve_level(const BlocksBatch& batch, const Level& level, cudaStream_t stream) {
  const auto kernel =
      with_words(batch.equations.words(), []<unsigned Words>(WordsTag<Words>) { return solve_level<Words>; });
  const dim3 grid(static_cast<unsigned>(divide_up(level.blocks, kTeams)), batch.shards);
  kernel<<<grid, kTeams * kTeam, 0, stream>>>(batch, level);
  return cudaGetLastError();
}

}  // namespace hyperpeel::detail
