// The kernels that hash keys into records, and those that look at the keys again.
#include "kernel_helpers.cuh"

namespace hyperpeel::detail {
namespace {

/// Writes a record, and returns its record_sum().
__device__ u64 write_record(SplitRecords out, u64 index, Signature signature, u64 value) {
  out.highs[index] = signature.high;
  if (out.words == 1) return record_sum(signature.high, 0, 0);
  out.tails[index * (out.words - 1)] = signature.low;
  if (out.words == 3) out.tails[2 * index + 1] = value;
  return record_sum(signature.high, signature.low, value);
}

template <bool Strings>
__global__ void __launch_bounds__(kThreads)
    hash_keys(HashInput input, SplitRecords out, KernelReport* kernel_report) {
  u64 sum = 0;
  for_each_index(input.keys.size, [&](u64 i) {
    if (input.keys.is_null(i)) report(kernel_report->null_key, i);
    if (Strings && !read_string(input.keys, i).is_valid) report(kernel_report->bad_offset, i);
    const auto [value, fits] = out.words == 3 ? read_value(input.values, i) : Converted{0, true};
    if (input.values.is_null(i)) report(kernel_report->null_value, i);
    if ((value & input.forbidden_values) != 0 || !fits) report(kernel_report->forbidden_value, i);
    sum += write_record(out, i, hash_on_device<Strings>(input.keys, i, input.seed), value);
  });
  add_up(kernel_report->added_sum, sum);
}

__global__ void take_samples(HashInput input, Sample* samples) {
  const u64 index = input.keys.size * (2 * threadIdx.x + 1) / (2 * blockDim.x);
  Sample& sample = samples[threadIdx.x];
  sample.value = input.values.size != 0 ? read_value(input.values, index).word : 0;
  if (input.keys.holds_strings()) {
    const DeviceString key = read_string(input.keys, index);
    sample.length = key.length;
    if (key.length > Sample::kLongest) return;
    for (u64 i = 0; i < key.length; ++i) sample.bytes[i] = key.bytes[i];
    sample.signature = hash_on_device<true>(input.keys, index, input.seed);
  } else {
    sample.length = 8;
    *reinterpret_cast<u64*>(sample.bytes) = read_integer(input.keys, index);
    sample.signature = hash_on_device<false>(input.keys, index, input.seed);
  }
}

__global__ void __launch_bounds__(kThreads)
    split_records(const u64* records, u64 count, SplitRecords out, KernelReport* kernel_report) {
  u64 sum = 0;
  for_each_index(count, [&](u64 i) {
    const u64* record = records + i * out.words;
    sum += write_record(out, i, {record[0], out.words > 1 ? record[1] : 0}, out.words > 2 ? record[2] : 0);
  });
  add_up(kernel_report->added_sum, sum);
}

__global__ void __launch_bounds__(kThreads)
    find_conflict(HashInput input, Signature wanted, u64 first_value, u64 second_value, FirstIndex* places) {
  for_each_index(input.keys.size, [&](u64 i) {
    const u64 value = read_value(input.values, i).word;
    if (value != first_value && value != second_value) return;
    const Signature signature = input.keys.holds_strings() ? hash_on_device<true>(input.keys, i, input.seed)
                                                           : hash_on_device<false>(input.keys, i, input.seed);
    if (signature.high == wanted.high && signature.low == wanted.low)
      report(places[value == first_value ? 0 : 1], i);
  });
}

}  // namespace

cudaError_t launch_find_conflict(const HashInput& input, Signature signature, u64 first_value,
                                 u64 second_value, FirstIndex* places, cudaStream_t stream) {
  find_conflict<<<blocks_for(input.keys.size), kThreads, 0, stream>>>(input, signature, first_value,
                                                                      second_value, places);
  return cudaGetLastError();
}

cudaError_t probe_kernels() {
  cudaFuncAttributes attributes{};
  return cudaFuncGetAttributes(&attributes, split_records);
}

cudaError_t launch_hash(const HashInput& input, SplitRecords out, KernelReport* kernel_report,
                        cudaStream_t stream) {
  const auto kernel = input.keys.holds_strings() ? hash_keys<true> : hash_keys<false>;
  kernel<<<blocks_for(input.keys.size), kThreads, 0, stream>>>(input, out, kernel_report);
  return cudaGetLastError();
}

cudaError_t launch_sample(const HashInput& input, unsigned count, Sample* out, cudaStream_t stream) {
  take_samples<<<1, count, 0, stream>>>(input, out);
  return cudaGetLastError();
}

cudaError_t launch_split(const u64* records, u64 count, SplitRecords out, KernelReport* kernel_report,
                         cudaStream_t stream) {
  split_records<<<blocks_for(count), kThreads, 0, stream>>>(records, count, out, kernel_report);
  return cudaGetLastError();
}

}  // namespace hyperpeel::detail
