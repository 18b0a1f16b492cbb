// Bulk queries: a thread for each key.
#include "kernels.cuh"

namespace hyperpeel::detail {
namespace {

template <bool Strings>
__global__ void __launch_bounds__(kThreads) query_keys(Table table, Column keys, u64* values, bool* found) {
  for_each_index(keys.size, [&](u64 i) {
    const Answer answer =
        is_null(keys, i) ? Answer{} : table.find(hash_on_device<Strings>(keys, i, table.seed));
    if (values != nullptr) values[i] = answer.value;
    if (found != nullptr) found[i] = answer.found;
  });
}

__global__ void __launch_bounds__(kThreads) find_null(Column keys, FirstIndex* null_key) {
  for_each_index(keys.size, [&](u64 i) {
    if (is_null(keys, i)) report(*null_key, i);
  });
}

}  // namespace

cudaError_t launch_find_null(const Column& keys, FirstIndex* null_key, cudaStream_t stream) {
  find_null<<<blocks_for(keys.size), kThreads, 0, stream>>>(keys, null_key);
  return cudaGetLastError();
}

cudaError_t launch_query(const DeviceTable& table, const Column& keys, u64* values, bool* found,
                         cudaStream_t stream) {
  const auto kernel = keys.holds_strings() ? query_keys<true> : query_keys<false>;
  kernel<<<blocks_for(keys.size), kThreads, 0, stream>>>(table.table, keys, values, found);
  return cudaGetLastError();
}

}  // namespace hyperpeel::detail
