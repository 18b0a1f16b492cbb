// The kernels that check a table that a device has solved, or fetch parts of it for the host to check.
#include "kernel_helpers.cuh"
#include "solver_kernels.hpp"

namespace hyperpeel::detail {
namespace {

/// A row of the grid shares one shard, which has so many `words` of entries.
template <unsigned Words>
__global__ void __launch_bounds__(kThreads) verify_shards(ShardBatch batch, Table table, u32 words) {
  const u32 index = blockIdx.y;
  ShardResult& result = batch.results[index];
  if (result.steps == 0) return;
  const auto* records = reinterpret_cast<const Record<Words>*>(batch.records) + batch.bounds[index];
  u64 sum = 0;
  u64 values = 0;
  u64 wrong = 0;
  for_each_index(batch.bounds[index + 1] - batch.bounds[index], [&](u64 i) {
    const Record<Words> record = records[i];
    sum += record_sum(record.high(), record.low(), record.value());
    values |= record.value();
    // The table of a batch has only its own shards, so a damaged record must not lead to another.
    const bool is_here = table.graph.shard(record.high()) == batch.first_shard + index;
    const Answer answer = is_here ? find_in(table, record.signature()) : Answer{};
    wrong += answer.found && answer.value == record.value() ? 0 : 1;
  });
  const u64* packed = reinterpret_cast<const u64*>(batch.packed) + u64{index} * words;
  u64 entry_sum = blockIdx.x == 0 && threadIdx.x == 0 ? batch.seeds[index] : 0;
  for_each_index(words, [&](u64 i) { entry_sum += entry_term(packed[i], i); });
  add_up(result.record_sum, sum);
  add_up(result.entry_sum, entry_sum);
  if (wrong != 0) atomicAdd(as_atomic(result.wrong_answers), wrong);
  unite(result.value_union, values);
}

__global__ void __launch_bounds__(kThreads)
    gather_words(const std::byte* file, const u64* offsets, u64 count, u64 words, const u8* seeds,
                 u64 seed_count, u64* out) {
  for_each_index(count * words,
                 [&](u64 i) { out[i] = reinterpret_cast<const u64*>(file + offsets[i / words])[i % words]; });
  for_each_index(seed_count, [&](u64 i) { reinterpret_cast<u8*>(out + count * words)[i] = seeds[i]; });
}

}  // namespace

cudaError_t launch_verify(const ShardBatch& batch, const Table& table, cudaStream_t stream) {
  constexpr u64 kForEachThread = 8;
  const u64 shard_bytes = table.bytes >> table.graph.log2_shards;
  const u64 entries = 8 * shard_bytes / batch.width;
  const dim3 grid(std::min(blocks_for(entries / kForEachThread), std::max(8U, 4096 / batch.shards)),
                  batch.shards);
  const auto kernel = with_words(batch.equations.words(),
                                 []<unsigned Words>(WordsTag<Words>) { return verify_shards<Words>; });
  kernel<<<grid, kThreads, 0, stream>>>(batch, table, static_cast<u32>(shard_bytes / 8));
  return cudaGetLastError();
}

cudaError_t launch_gather(const std::byte* file, const u64* offsets, u64 count, u64 words, const u8* seeds,
                          u64 seed_count, u64* out, cudaStream_t stream) {
  gather_words<<<blocks_for(count * words), kThreads, 0, stream>>>(file, offsets, count, words, seeds,
                                                                   seed_count, out);
  return cudaGetLastError();
}

}  // namespace hyperpeel::detail
