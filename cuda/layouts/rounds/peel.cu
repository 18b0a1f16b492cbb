// The kernels that peel shards in rounds, with one block for each shard.
//
// The queue of leaves and the log are one list. A round's leaves are a stretch of it, and each is replaced by
// the Step that it claims. A vertex is queued at most once, so the list has room for all. The first leaves of
// a round also fit shared memory, and are passed there instead.
#include "shard_view.cuh"

namespace hyperpeel::detail {
namespace {

using namespace rounds;

/// Four rounds in five have no more leaves than this. A thread keeps its first claim in registers, and must
/// work out any further one twice. With 512 threads, the idle ones would add a fifth to the instructions.
constexpr unsigned kPeelThreads = 384;

template <unsigned Words>
class BlockPeeler {
 public:
  __device__ BlockPeeler(const ShardView<Words>& shard, RingShape shape, u32* log_length, u32* cells,
                         u32* queue, u32 queue_capacity)
      : shard_(shard),
        shape_(shape),
        log_length_(log_length),
        cells_(cells),
        queue_(queue),
        queue_capacity_(queue_capacity),
        ring_(shape) {}

  /// Returns the number of rounds, or 0 if the seed stalls. Every thread of the block returns the same.
  __device__ u32 peel() {
    for (u32 i = threadIdx.x; i < shape_.cells(); i += kPeelThreads) cells_[i] = 0;
    if (threadIdx.x == 0) *log_length_ = 0;
    __syncthreads();  // The ring starts empty.
    u32 round = 0;
    for (; !ring_.has_ended(); ++round) {
      if (round == shape_.max_rounds() || !run_round()) return 0;
      if (threadIdx.x == 0) shard_.round_ends()[round] = end_;
      __syncthreads();  // The next round sees every subtraction, and every new leaf.
    }
    return round;
  }

 private:
  __device__ bool run_round() {
    const u32 start = end_;
    end_ = *log_length_;
    const u32 own = start + threadIdx.x;
    Claim first_claim;
    if (own < end_) {
      first_claim = claim_at(own, start);
      for (u32 place = own + kPeelThreads; place < end_; place += kPeelThreads) claim_at(place, start);
    }
    // All claims are made before any cell changes.
    const bool has_retired = __syncthreads_or(sees_edge_in_oldest()) == 0 && ring_.retire();
    if (ring_.can_admit()) {
      if (!admit()) return false;
    } else if (start == end_ && !has_retired) {
      return false;
    }
    if (own >= end_) return true;
    if (first_claim.step.has_edge()) subtract(first_claim);
    for (u32 place = own + kPeelThreads; place < end_; place += kPeelThreads) {
      const Step step{shard_.log()[place]};
      if (step.has_edge()) subtract({step, vertices_of(step.index())});
    }
    return true;
  }

  [[nodiscard]] __device__ Vertices vertices_of(u32 index) const {
    return shard_.vertices(shard_.record(index));
  }

  __device__ Claim claim_at(u32 place, u32 start) const {
    const u32 leaf = place - start < queue_capacity_ ? queue_[place - start] : shard_.log()[place];
    const Claim claimed = claim(leaf, cells_, ring_, [&](u32 index) { return vertices_of(index); });
    shard_.log()[place] = claimed.step.bits;
    return claimed;
  }

  /// Returns whether this thread's part of the oldest segment has a cell that is not empty.
  [[nodiscard]] __device__ bool sees_edge_in_oldest() const {
    u32 any = 0;
    for (u32 i = 4 * threadIdx.x; i < shape_.segment(); i += 4 * kPeelThreads) {
      const uint4 four = *reinterpret_cast<const uint4*>(cells_ + ring_.slot(ring_.oldest()) + i);
      any |= four.x | four.y | four.z | four.w;
    }
    return any != 0;
  }

  __device__ void enqueue(u32 leaf) const {
    const u32 place = atomicAdd(log_length_, 1);
    if (place - end_ < queue_capacity_) {
      queue_[place - end_] = leaf;
    } else {
      shard_.log()[place] = leaf;
    }
  }

  /// Adds the edges that start in the next segment, and queues its leaves. Returns false if a degree
  /// overflows.
  __device__ bool admit() {
    const u32 first = ring_.complete();
    const u32* starts = shard_.segment_starts() + (first >> shape_.log2_segment);
    bool overflows = false;
    for (u32 index = starts[0] + threadIdx.x, end = starts[1]; index < end; index += kPeelThreads) {
      const Vertices edge = vertices_of(index);
      for (u32 side = 0; side < 3; ++side)
        overflows |= degree(atomicAdd(&cells_[ring_.slot(edge.at(side))], term(index))) == kMaxDegree;
    }
    if (__syncthreads_or(overflows) != 0) return false;
    for (u32 i = threadIdx.x; i < shape_.segment(); i += kPeelThreads) {
      if (degree(cells_[ring_.slot(first) + i]) == 1) enqueue(first + i);
    }
    ring_.admit();
    __syncthreads();  // The segment's leaves are found before this round's edges are subtracted from it.
    return true;
  }

  __device__ void subtract(const Claim& claimed) const {
    const u32 side = claimed.step.side();
    const Vertices& edge = claimed.vertices;
    cells_[ring_.slot(edge.at(side))] = 0;  // No other edge touches a leaf.
    subtract_from(side == 0 ? edge.second : edge.first, claimed.step.index());
    subtract_from(side == 2 ? edge.second : edge.third, claimed.step.index());
  }

  __device__ void subtract_from(u32 vertex, u32 index) const {
    const u32 before = atomicAdd(&cells_[ring_.slot(vertex)], 0 - term(index));
    if (degree(before) == 2 && vertex < ring_.complete()) enqueue(vertex);
  }

  const ShardView<Words>& shard_;
  RingShape shape_;
  u32* log_length_;
  u32* cells_;
  u32* queue_;
  u32 queue_capacity_;
  Ring ring_;
  u32 end_ = 0;  // The leaves of the current round end at this place of the log.
};

template <unsigned Words>
__device__ void find_segment_starts(const ShardView<Words>& shard, RingShape shape) {
  for (u32 segment = threadIdx.x; segment <= shape.segments; segment += kPeelThreads) {
    u32 first = 0;
    for (u32 end = shard.keys(); first < end;) {
      const u32 middle = (first + end) / 2;
      if (shard.vertices(shard.record(middle)).first >> shape.log2_segment < segment) {
        first = middle + 1;
      } else {
        end = middle;
      }
    }
    shard.segment_starts()[segment] = first;
  }
}

/// The place of the ring is a template parameter, so that the usual one gets the instructions of shared
/// memory.
template <unsigned Words, bool IsRingShared>
__global__ void __launch_bounds__(kPeelThreads) peel_shards(RoundsBatch batch, SharedMemory shared) {
  extern __shared__ uint4 shared_memory[];
  u32* const log_length = reinterpret_cast<u32*>(shared_memory);
  u32* const shared_ring = log_length + SharedMemory::kCounterBytes / 4;
  ShardView<Words> shard(batch, blockIdx.x);
  find_segment_starts(shard, batch.shape);
  for (u32 seed = 0; seed < kSeeds; ++seed) {
    shard.set_seed(seed);
    const u32 rounds =
        BlockPeeler<Words>(shard, batch.shape, log_length, IsRingShared ? shared_ring : shard.ring(),
                           shared_ring + shared.ring_cells, shared.queue_capacity)
            .peel();
    if (rounds == 0) continue;
    if (threadIdx.x == 0) {
      batch.results[blockIdx.x].steps = rounds;
      batch.results[blockIdx.x].seed = seed;
      batch.seeds[blockIdx.x] = static_cast<u8>(seed);
    }
    return;
  }
}

/// A counting sort. The order within a segment is left to chance, which changes no entry.
template <unsigned Words>
__global__ void __launch_bounds__(kThreads) group_records(RoundsBatch batch, Record<Words>* out) {
  const ShardView<Words> shard(batch, blockIdx.x);
  u32* const places = shard.segment_starts();
  const auto take_place = [&](const Record<Words>& record) {
    return atomicAdd(&places[shard.vertices(record).first >> batch.shape.log2_segment], 1);
  };
  for (u32 segment = threadIdx.x; segment < batch.shape.segments; segment += kThreads) places[segment] = 0;
  __syncthreads();  // The counts start at zero.
  for (u32 i = threadIdx.x; i < shard.keys(); i += kThreads) take_place(shard.record(i));
  __syncthreads();  // The counts are complete.
  for (u32 segment = 0, place = batch.bounds[blockIdx.x]; threadIdx.x == 0 && segment < batch.shape.segments;
       ++segment) {
    const u32 count = places[segment];
    places[segment] = place;
    place += count;
  }
  __syncthreads();  // The counts have become places.
  for (u32 i = threadIdx.x; i < shard.keys(); i += kThreads) {
    const Record<Words> record = shard.record(i);
    out[take_place(record)] = record;
  }
}

}  // namespace

cudaError_t launch_group(const RoundsBatch& batch, u64* out, cudaStream_t stream) {
  with_words(batch.equations.words(), [&]<unsigned Words>(WordsTag<Words>) {
    group_records<<<batch.shards, kThreads, 0, stream>>>(batch, reinterpret_cast<Record<Words>*>(out));
  });
  return cudaGetLastError();
}

cudaError_t launch_peel(const RoundsBatch& batch, const SharedMemory& shared, cudaStream_t stream) {
  const auto kernel = with_words(batch.equations.words(), [&]<unsigned Words>(WordsTag<Words>) {
    return shared.ring_cells != 0 ? peel_shards<Words, true> : peel_shards<Words, false>;
  });
  // A block gets more than 48 KiB only if its kernel opts in. Every build asks for the device's limit, so
  // that none lowers the setting under another.
  const cudaError_t status = cudaFuncSetAttribute(kernel, cudaFuncAttributeMaxDynamicSharedMemorySize,
                                                  static_cast<int>(shared.limit));
  if (status != cudaSuccess) return status;
  kernel<<<batch.shards, kPeelThreads, shared.bytes(), stream>>>(batch, shared);
  return cudaGetLastError();
}

}  // namespace hyperpeel::detail
