// CUB's radix sort, which takes a pass for each eight bits. A few leading bits tell nearly all signatures
// apart, so it sorts by those, and a kernel of ours settles the ties that remain.
#include <cub/device/device_radix_sort.cuh>

#include "kernel_helpers.cuh"

namespace hyperpeel::detail {
namespace {

namespace cub = CUB_NS_QUALIFIER;

template <class Tail>
cudaError_t sort_pairs(void* workspace, std::size_t& workspace_bytes, cub::DoubleBuffer<u64>& highs,
                       SplitRecords& data, SplitRecords& spare, u64 count, int first_bit,
                       cudaStream_t stream) {
  cub::DoubleBuffer<Tail> tails(reinterpret_cast<Tail*>(data.tails), reinterpret_cast<Tail*>(spare.tails));
  return cub::DeviceRadixSort::SortPairs(workspace, workspace_bytes, highs, tails, count, first_bit, 64,
                                         stream);
}

__global__ void __launch_bounds__(kThreads) swap_words(SplitRecords data, u64 count, unsigned word) {
  for_each_index(count, [&](u64 i) {
    u64& other = data.tails[i * (data.words - 1) + word - 1];
    const u64 high = data.highs[i];
    data.highs[i] = other;
    other = high;
  });
}

/// Each thread counts the records of its tie that belong before its own. All the threads of a longer tie see
/// that it is one, and leave their records in place.
template <unsigned Words>
__global__ void __launch_bounds__(kThreads)
    settle_ties(Gather<Words> gather, u64 count, unsigned shift, bool by_value, Record<Words>* out) {
  for_each_index(count, [&](u64 i) {
    const Record<Words> record = gather(i);
    const auto is_tied = [&](u64 other) { return (gather.split.highs[other] ^ record.high()) >> shift == 0; };
    u64 first = i;
    u64 end = i + 1;
    while (first != 0 && end - first <= kLongestTie && is_tied(first - 1)) --first;
    while (end != count && end - first <= kLongestTie && is_tied(end)) ++end;
    u64 place = i;
    for (u64 other = first; end - first <= kLongestTie && other < end; ++other) {
      if (other < i && belongs_before(record, gather(other), by_value)) --place;
      if (other > i && belongs_before(gather(other), record, by_value)) ++place;
    }
    out[place] = record;
  });
}

}  // namespace

cudaError_t launch_settle(SplitRecords sorted, u64 count, unsigned bits, bool by_value, u64* out,
                          cudaStream_t stream) {
  with_words(sorted.words, [&]<unsigned Words>(WordsTag<Words>) {
    settle_ties<Words><<<blocks_for(count), kThreads, 0, stream>>>({sorted}, count, 64 - bits, by_value,
                                                                   reinterpret_cast<Record<Words>*>(out));
  });
  return cudaGetLastError();
}

cudaError_t launch_sort(void* workspace, std::size_t& workspace_bytes, SplitRecords& data,
                        SplitRecords& spare, u64 count, unsigned bits, cudaStream_t stream) {
  const auto first_bit = static_cast<int>(64 - bits);
  cub::DoubleBuffer<u64> highs(data.highs, spare.highs);
  cudaError_t status = cudaSuccess;
  if (data.words == 1) {
    status = cub::DeviceRadixSort::SortKeys(workspace, workspace_bytes, highs, count, first_bit, 64, stream);
  } else if (data.words == 2) {
    status = sort_pairs<u64>(workspace, workspace_bytes, highs, data, spare, count, first_bit, stream);
  } else {
    status = sort_pairs<Record<2>>(workspace, workspace_bytes, highs, data, spare, count, first_bit, stream);
  }
  // CUB keeps keys and values in the same one of the two buffers.
  if (highs.Current() != data.highs) std::swap(data, spare);
  return status;
}

cudaError_t launch_swap_words(SplitRecords data, u64 count, unsigned word, cudaStream_t stream) {
  swap_words<<<blocks_for(count), kThreads, 0, stream>>>(data, count, word);
  return cudaGetLastError();
}

}  // namespace hyperpeel::detail
