// The kernels that follow the sort. They find conflicts, remove duplicates, and find where each range starts.
#include <array>

#include <cub/device/device_select.cuh>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/iterator/transform_iterator.h>

#include "kernel_helpers.cuh"

namespace hyperpeel::detail {
namespace {

namespace cub = CUB_NS_QUALIFIER;
namespace thrust = THRUST_NS_QUALIFIER;

template <unsigned Words>
struct IsKept {
  Gather<Words> gather;
  u64 count;
  bool keeps_last;

  __host__ __device__ bool operator()(u64 index) const {
    const u64 neighbour = keeps_last ? index + 1 : index - 1;
    return neighbour >= count || !gather(neighbour).same_key(gather(index));
  }
};

/// Compares each record with the one before it, and adds up the checksum of each range. A block takes
/// neighbouring records, so a thread seldom meets a new range.
template <unsigned Words>
__global__ void __launch_bounds__(kThreads)
    inspect(const Record<Words>* records, u64 count, bool by_value, unsigned resolution, Survey* survey) {
  const u64 share = divide_up(count, u64{gridDim.x} * kThreads) * kThreads;
  const u64 end = ::min(count, (blockIdx.x + 1) * share);
  u32 range = 0;
  u64 range_sum = 0;
  u64 sum = 0;
  u64 values = 0;
  u64 duplicates = 0;
  // Under OnConflict::first or last there may be many conflicts, so each thread reports only its first.
  u64 conflict = count;
  for (u64 i = blockIdx.x * share + threadIdx.x; i < end; i += kThreads) {
    const Record<Words> record = records[i];
    if (leading(record.high(), resolution) != range) {
      if (range_sum != 0) atomicAdd(as_atomic(survey->sums()[range]), range_sum);
      range = static_cast<u32>(leading(record.high(), resolution));
      range_sum = 0;
    }
    range_sum += record_sum(record.high(), record.low(), record.value());
    sum += record_sum(record.high(), record.low(), record.value());
    values |= record.value();
    if (i == 0) continue;
    const Record<Words> before = records[i - 1];
    if (belongs_before(record, before, by_value))
      report(record.high() == before.high() ? survey->unsorted_tail : survey->unsorted_high, i);
    if (!record.same_key(before)) continue;
    ++duplicates;
    if (conflict == count && record.value() != before.value()) conflict = i;
  }
  if (__all_sync(~0U, range == __shfl_sync(~0U, range, 0)) != 0) {
    add_up(survey->sums()[range], range_sum);
  } else if (range_sum != 0) {
    atomicAdd(as_atomic(survey->sums()[range]), range_sum);
  }
  if (conflict != count) report(survey->conflict, conflict);
  add_up(survey->sum, sum);
  add_up(survey->duplicates, duplicates);
  unite(survey->value_union, values);
}

__global__ void __launch_bounds__(kThreads)
    find_starts(const u64* records, u64 count, unsigned words, unsigned resolution,
                const KernelReport* kernel_report, Survey* survey) {
  for_each_index((u64{1} << resolution) + 1, [&](u64 part) {
    u64 first = 0;
    for (u64 end = count; first < end;) {
      const u64 middle = (first + end) / 2;
      if (leading(records[middle * words], resolution) < part) {
        first = middle + 1;
      } else {
        end = middle;
      }
    }
    survey->starts(resolution)[part] = static_cast<u32>(first);
    if (part != 0) return;
    survey->added_sum = kernel_report->added_sum;
    survey->kept = kernel_report->kept;
  });
}

template <unsigned Words>
cudaError_t select_words(void* workspace, std::size_t& workspace_bytes, SplitRecords sorted, u64 count,
                         bool keeps_last, u64* out, KernelReport* kernel_report, cudaStream_t stream) {
  const thrust::counting_iterator<u64> indices(0);
  const Gather<Words> gather{sorted};
  // CUDA 12 takes the count as an int, which is why a sort has fewer than 2^31 records.
  return cub::DeviceSelect::Flagged(
      workspace, workspace_bytes, thrust::make_transform_iterator(indices, gather),
      thrust::make_transform_iterator(indices, IsKept<Words>{gather, count, keeps_last}),
      reinterpret_cast<Record<Words>*>(out), &kernel_report->kept, static_cast<int>(count), stream);
}

}  // namespace

cudaError_t launch_survey(const u64* records, u64 count, unsigned words, bool by_value, unsigned resolution,
                          const KernelReport* kernel_report, Survey* survey, cudaStream_t stream) {
  cudaError_t status = cudaMemsetAsync(survey, 0, Survey::bytes(resolution), stream);
  if (status != cudaSuccess) return status;
  // Every warp ends with atomic operations on the same few words, so each takes many records.
  constexpr u64 kForEachThread = 8;
  with_words(words, [&]<unsigned Words>(WordsTag<Words>) {
    inspect<Words><<<blocks_for(count / kForEachThread), kThreads, 0, stream>>>(
        reinterpret_cast<const Record<Words>*>(records), count, by_value, resolution, survey);
  });
  if (status = cudaGetLastError(); status != cudaSuccess) return status;
  find_starts<<<blocks_for(u64{1} << resolution), kThreads, 0, stream>>>(records, count, words, resolution,
                                                                         kernel_report, survey);
  return cudaGetLastError();
}

cudaError_t launch_select(void* workspace, std::size_t& workspace_bytes, SplitRecords sorted, u64 count,
                          bool keeps_last, u64* out, KernelReport* kernel_report, cudaStream_t stream) {
  constexpr std::array kByWords = {select_words<1>, select_words<2>, select_words<3>};
  return kByWords[sorted.words - 1](workspace, workspace_bytes, sorted, count, keeps_last, out, kernel_report,
                                    stream);
}

}  // namespace hyperpeel::detail
