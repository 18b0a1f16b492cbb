// The kernels for bulk queries, with one thread for each key.
#include "kernel_helpers.cuh"

namespace hyperpeel::detail {
namespace {

template <bool Strings, class Tables>
__device__ Signature signature_of(const Tables& table, const Column& keys, u64 index, u64 seed) {
  if constexpr (Strings && std::is_same_v<Tables, DeviceTable>) {
    const DeviceString key = read_string(keys, index);
    return table.signature_of({key.bytes, key.length});
  } else {
    return hash_on_device<Strings>(keys, index, seed);
  }
}

__device__ void write_value(const Table& /*table*/, u64 stored, ValueType /*type*/, void* values, u64 index) {
  static_cast<u64*>(values)[index] = stored;
}

__device__ void write_value(const DeviceTable& table, u64 stored, ValueType type, void* values, u64 index) {
  const u64 bits = from_stored(stored, table.value_type, type);
  if (bytes_of(type) == 8) static_cast<u64*>(values)[index] = bits;
  if (bytes_of(type) == 4) static_cast<u32*>(values)[index] = static_cast<u32>(bits);
  if (bytes_of(type) == 2) static_cast<u16*>(values)[index] = static_cast<u16>(bits);
}

/// A plain table has its own instance of this kernel, which needs fewer registers.
template <bool Strings, class Tables>
__global__ void __launch_bounds__(kThreads)
    query_keys(Tables table, u64 seed, Column keys, ValueType type, void* values, bool* found) {
  for_each_index(keys.size, [&](u64 i) {
    const Answer answer =
        keys.is_null(i) ? Answer{} : table.find(signature_of<Strings>(table, keys, i, seed));
    if (values != nullptr) write_value(table, answer.value, type, values, i);
    if (found != nullptr) found[i] = answer.found;
  });
}

__global__ void __launch_bounds__(kThreads) find_null(Column keys, FirstIndex* null_key) {
  for_each_index(keys.size, [&](u64 i) {
    if (keys.is_null(i)) report(*null_key, i);
  });
}

template <class Tables>
cudaError_t launch_with(const Tables& table, u64 seed, const Column& keys, ValueType type, void* values,
                        bool* found, cudaStream_t stream) {
  const auto kernel = keys.holds_strings() ? query_keys<true, Tables> : query_keys<false, Tables>;
  kernel<<<blocks_for(keys.size), kThreads, 0, stream>>>(table, seed, keys, type, values, found);
  return cudaGetLastError();
}

}  // namespace

cudaError_t launch_find_null(const Column& keys, FirstIndex* null_key, cudaStream_t stream) {
  find_null<<<blocks_for(keys.size), kThreads, 0, stream>>>(keys, null_key);
  return cudaGetLastError();
}

cudaError_t launch_query(const DeviceTable& table, const Column& keys, ValueType type, void* values,
                         bool* found, cudaStream_t stream) {
  return table.is_compound || table.folding.ignore_case || table.value_type != ValueType::unsigned_int
             ? launch_with(table, table.table.seed, keys, type, values, found, stream)
             : launch_with(table.table, table.table.seed, keys, type, values, found, stream);
}

}  // namespace hyperpeel::detail
