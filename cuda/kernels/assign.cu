// The kernels that follow peeling. They assign the entries, pack them, and ask the table about every key.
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
__global__ void __launch_bounds__(kThreads) assign_shards(ShardBatch batch) {
  ShardView<Words> shard(batch, blockIdx.x);
  shard.set_seed(batch.results[blockIdx.x].seed);
  const u32 rounds = batch.results[blockIdx.x].rounds;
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

/// Several blocks share a shard, so that a batch of few shards still fills the device.
constexpr unsigned kVerifyBlocks = 8;

template <unsigned Words>
__global__ void __launch_bounds__(kThreads) verify_shards(ShardBatch batch, Table table) {
  const u32 index = blockIdx.x / kVerifyBlocks;
  ShardResult& result = batch.results[index];
  if (result.rounds == 0) return;
  const ShardView<Words> shard(batch, index);
  const u32 first = blockIdx.x % kVerifyBlocks * kThreads + threadIdx.x;
  u64 sum = 0;
  u64 values = 0;
  u64 wrong = 0;
  for (u32 i = first; i < shard.keys(); i += kVerifyBlocks * kThreads) {
    const Record<Words> record = shard.record(i);
    sum += record_sum(record.high(), record.low(), record.value());
    values |= record.value();
    // The table of a batch has only its own shards, so a damaged record must not lead to another.
    const bool is_here = table.graph.shard(record.high()) == batch.first_shard + index;
    const Answer answer = is_here ? find_in(table, record.signature()) : Answer{};
    wrong += answer.found && answer.value == record.value() ? 0 : 1;
  }
  const u32 words = batch.shape.vertices() / 64 * batch.width;
  const u64* packed = reinterpret_cast<const u64*>(batch.packed) + u64{index} * words;
  u64 entry_sum = first == 0 ? batch.seeds[index] : 0;
  for (u32 i = first; i < words; i += kVerifyBlocks * kThreads) entry_sum += entry_term(packed[i], i);
  add_up(result.record_sum, sum);
  add_up(result.entry_sum, entry_sum);
  if (wrong != 0) atomicAdd(as_atomic(result.wrong_answers), wrong);
  if (values != 0) atomicOr(as_atomic(result.value_union), values);
}

}  // namespace

cudaError_t launch_assign(const ShardBatch& batch, cudaStream_t stream) {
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

cudaError_t launch_verify(const ShardBatch& batch, const Table& table, cudaStream_t stream) {
  const auto kernel = with_words(batch.equations.words(),
                                 []<unsigned Words>(WordsTag<Words>) { return verify_shards<Words>; });
  kernel<<<batch.shards * kVerifyBlocks, kThreads, 0, stream>>>(batch, table);
  return cudaGetLastError();
}

}  // namespace hyperpeel::detail
