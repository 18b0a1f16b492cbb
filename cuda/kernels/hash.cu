// The kernels that hash keys into records, and those that look at the keys again.
#include "key_readers.cuh"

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

template <class Reader>
__global__ void __launch_bounds__(kThreads)
    hash_keys(Reader keys, HashInput input, SplitRecords out, KernelReport* kernel_report) {
  u64 sum = 0;
  for_each_index(input.keys.size, [&](u64 i) {
    if (const u64 place = keys.null_place(i); place != NullPlace::kNone)
      report(kernel_report->null_key, place);
    if (keys.has_bad_offsets(i)) report(kernel_report->bad_offset, i);
    if (keys.has_ill_formed(i)) report(kernel_report->ill_formed, i);
    const auto [value, fits] = out.words == 3 ? read_value(input.values, i) : Converted{0, true};
    if (input.values.is_null(i)) report(kernel_report->null_value, i);
    if ((value & input.forbidden_values) != 0 || !fits) report(kernel_report->forbidden_value, i);
    sum += write_record(out, i, keys.hash(i, input.seed), value);
  });
  add_up(kernel_report->added_sum, sum);
}

template <class Reader>
__global__ void take_samples(Reader keys, HashInput input, Sample* samples) {
  const u64 index = input.keys.size * (2 * threadIdx.x + 1) / (2 * blockDim.x);
  Sample& sample = samples[threadIdx.x];
  sample.value = input.values.size != 0 ? read_value(input.values, index).word : 0;
  u64 length = 0;
  const auto append_word = [&](u64 word) {
    for (u64 i = 0; i < 8 && length + 8 <= Sample::kLongest; ++i)
      sample.bytes[length + i] = static_cast<char>(word >> 8 * i);
    length += 8;
  };
  for (unsigned column = 0; column < keys.columns(); ++column) {
    const KeyField field = keys.field(column, index);
    if (field.kind != KeyKind::bytes) {
      append_word(field.number);
      if (field.has_two_numbers()) append_word(field.nanoseconds);
      continue;
    }
    if (column + 1 != keys.columns()) append_word(field.text.length);
    const u64 start = length;
    length += field.text.length;
    if (length > Sample::kLongest) break;
    for (u64 i = 0; i < field.text.length; ++i) sample.bytes[start + i] = field.text.bytes[i];
  }
  sample.length = length;
  if (length <= Sample::kLongest) sample.signature = keys.hash(index, input.seed);
}

__global__ void __launch_bounds__(kThreads)
    split_records(const u64* records, u64 count, SplitRecords out, u64* total) {
  u64 sum = 0;
  for_each_index(count, [&](u64 i) {
    const u64* record = records + i * out.words;
    sum += write_record(out, i, {record[0], out.words > 1 ? record[1] : 0}, out.words > 2 ? record[2] : 0);
  });
  if (total != nullptr) add_up(*total, sum);
}

template <class Reader>
__global__ void __launch_bounds__(kThreads)
    find_conflict(Reader keys, HashInput input, Signature wanted, u64 first_value, u64 second_value,
                  FirstIndex* places) {
  for_each_index(input.keys.size, [&](u64 i) {
    const u64 value = read_value(input.values, i).word;
    if (value != first_value && value != second_value) return;
    const Signature signature = keys.hash(i, input.seed);
    if (signature.high == wanted.high && signature.low == wanted.low)
      report(places[value == first_value ? 0 : 1], i);
  });
}

}  // namespace

cudaError_t launch_find_conflict(const HashInput& input, Signature signature, u64 first_value,
                                 u64 second_value, FirstIndex* places, cudaStream_t stream) {
  return with_key_reader(input.keys, [&](const auto& keys) {
    find_conflict<<<blocks_for(input.keys.size), kThreads, 0, stream>>>(keys, input, signature, first_value,
                                                                        second_value, places);
  });
}

cudaError_t launch_hash(const HashInput& input, SplitRecords out, KernelReport* kernel_report,
                        cudaStream_t stream) {
  return with_key_reader(input.keys, [&](const auto& keys) {
    hash_keys<<<blocks_for(input.keys.size), kThreads, 0, stream>>>(keys, input, out, kernel_report);
  });
}

cudaError_t launch_sample(const HashInput& input, unsigned count, Sample* out, cudaStream_t stream) {
  return with_key_reader(input.keys,
                         [&](const auto& keys) { take_samples<<<1, count, 0, stream>>>(keys, input, out); });
}

cudaError_t launch_split(const u64* records, u64 count, SplitRecords out, u64* sum, cudaStream_t stream) {
  split_records<<<blocks_for(count), kThreads, 0, stream>>>(records, count, out, sum);
  return cudaGetLastError();
}

}  // namespace hyperpeel::detail
