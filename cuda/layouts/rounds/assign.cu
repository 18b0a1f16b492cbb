// The kernels that follow peeling. They assign the entries, and pack them.
// Assignment is a kernel of its own because it needs no shared memory, so several of its blocks share a
// multiprocessor and hide each other's waits for global memory.
#include "layouts/entries.hpp"
#include "shard_view.cuh"

namespace hyperpeel::detail {
namespace {

using namespace rounds;

/// Takes the rounds of the log backwards. A round needs its bounds, then its steps, then their records, and
/// then their entries. Each turn of the loop loads those for four different rounds, so that it waits only
/// once.
template <unsigned Words, class Entry>
__global__ void __launch_bounds__(kThreads) assign_shards(RoundsBatch batch) {
  ShardView<Words> shard(batch, blockIdx.x);
  shard.set_seed(batch.results[blockIdx.x].seed);
  const u32 rounds = batch.results[blockIdx.x].steps;
  Entry* const entries = reinterpret_cast<Entry*>(batch.entries) + u64{blockIdx.x} * batch.shape.vertices();
  for (u32 i = threadIdx.x; i < batch.shape.vertices() / 16 * sizeof(Entry); i += kThreads)
    reinterpret_cast<uint4*>(entries)[i] = {};
  if (rounds == 0) return;

  const auto assign = [&](Step step, const Record<Words>& record) {
    const Vertices edge = shard.vertices(record);
    entries[edge.at(step.side())] = static_cast<Entry>(shard.entry(record)) ^ entries[edge.first] ^
                                    entries[edge.second] ^ entries[edge.third];
  };
  const auto start_of = [&](int round) { return round > 0 ? shard.round_ends()[round - 1] : 0; };

  // Two empty rounds after the last one fill the pipeline. They also put a barrier after the zeros.
  u32 end = start_of(static_cast<int>(rounds));
  u32 start = end;
  u32 next_start = end;
  u32 later_start = start_of(static_cast<int>(rounds) - 1);
  Step step;
  Step next_step;
  Record<Words> record{};
  for (int round = static_cast<int>(rounds) + 1; round >= 0; --round) {
    const u32 last_start = start_of(round - 3);
    const Step later_step =
        later_start + threadIdx.x < next_start ? Step{shard.log()[later_start + threadIdx.x]} : Step{};
    const Record<Words> next_record =
        next_step.has_edge() ? shard.record(next_step.index()) : Record<Words>{};
    if (step.has_edge()) assign(step, record);
    for (u32 place = start + threadIdx.x + kThreads; place < end; place += kThreads) {
      if (const Step further{shard.log()[place]}; further.has_edge())
        assign(further, shard.record(further.index()));
    }
    end = start;
    start = next_start;
    next_start = later_start;
    later_start = last_start;
    step = next_step;
    next_step = later_step;
    record = next_record;
    __syncthreads();  // The round before this one reads the entries that this one has written.
  }
}

/// Each thread makes one word of the packed entries.
template <class Entry>
__global__ void __launch_bounds__(kThreads)
    pack_words(const Entry* entries, unsigned width, u64* out, u64 words) {
  for_each_index(words, [&](u64 index) {
    u64 entry = 64 * index / width;
    const auto skipped = static_cast<unsigned>(64 * index - entry * width);
    u64 word = u64{entries[entry]} >> skipped;
    for (unsigned filled = width - skipped; filled < 64; filled += width)
      word |= u64{entries[++entry]} << filled;
    out[index] = word;
  });
}

}  // namespace

cudaError_t launch_assign(const RoundsBatch& batch, cudaStream_t stream) {
  cudaError_t status = cudaSuccess;
  with_entry_type(batch.width, [&]<class Entry>(Entry) {
    // A filter's records have two words if its entries have more than 16 bits, and otherwise one.
    constexpr unsigned kFilterWords = sizeof(Entry) <= 2 ? 1 : 2;
    status = cudaErrorInvalidValue;
    if (batch.equations.words() != 3 && batch.equations.words() != kFilterWords) return;
    const auto kernel =
        batch.equations.words() == 3 ? assign_shards<3, Entry> : assign_shards<kFilterWords, Entry>;
    kernel<<<batch.shards, kThreads, 0, stream>>>(batch);
    status = cudaGetLastError();
    if (status != cudaSuccess || is_whole(batch.width)) return;
    const u64 words = u64{batch.shards} * batch.shape.vertices() / 64 * batch.width;
    pack_words<<<blocks_for(words), kThreads, 0, stream>>>(reinterpret_cast<const Entry*>(batch.entries),
                                                           batch.width, reinterpret_cast<u64*>(batch.packed),
                                                           words);
    status = cudaGetLastError();
  });
  return status;
}

}  // namespace hyperpeel::detail
