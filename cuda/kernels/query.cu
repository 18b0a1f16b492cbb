// The kernels for bulk queries, with one thread for each key.
#include "key_readers.cuh"

namespace hyperpeel::detail {
namespace {

__device__ void write_value(const Table& /*table*/, u64 stored, ValueType /*type*/, void* values, u64 index) {
  static_cast<u64*>(values)[index] = stored;
}

__device__ void write_value(const DeviceTable& table, u64 stored, ValueType type, void* values, u64 index) {
  const u64 bits = from_stored(stored, table.value_type, type);
  if (bytes_of(type) == 8) static_cast<u64*>(values)[index] = bits;
  if (bytes_of(type) == 4) static_cast<u32*>(values)[index] = static_cast<u32>(bits);
  if (bytes_of(type) == 2) static_cast<u16*>(values)[index] = static_cast<u16>(bits);
}

__device__ Answer find_in(const DeviceTable& table, Signature signature) { return table.find(signature); }

/// A plain table has its own instance of this kernel, which needs fewer registers.
template <class Reader, class Tables>
__global__ void __launch_bounds__(kThreads)
    query_keys(Tables table, u64 seed, Reader keys, ValueType type, void* values, bool* found) {
  for_each_index(keys.keys.size, [&](u64 i) {
    const Answer answer =
        keys.null_place(i) != NullPlace::kNone ? Answer{} : find_in(table, keys.hash(i, seed));
    if (values != nullptr) write_value(table, answer.value, type, values, i);
    if (found != nullptr) found[i] = answer.found;
  });
}

template <class Reader>
__global__ void __launch_bounds__(kThreads) find_null(Reader keys, FirstIndex* null_key) {
  for_each_index(keys.keys.size, [&](u64 i) {
    if (const u64 place = keys.null_place(i); place != NullPlace::kNone) report(*null_key, place);
  });
}

template <class Tables>
cudaError_t launch_with(const Tables& table, u64 seed, const Column& keys, ValueType type, void* values,
                        bool* found, cudaStream_t stream) {
  return with_key_reader(keys, [&](const auto& reader) {
    query_keys<<<blocks_for(keys.size), kThreads, 0, stream>>>(table, seed, reader, type, values, found);
  });
}

}  // namespace

cudaError_t launch_find_null(const Column& keys, FirstIndex* null_key, cudaStream_t stream) {
  return with_key_reader(keys, [&](const auto& reader) {
    find_null<<<blocks_for(keys.size), kThreads, 0, stream>>>(reader, null_key);
  });
}

cudaError_t launch_query(const DeviceTable& table, const Column& keys, ValueType type, void* values,
                         bool* found, cudaStream_t stream) {
  const Column folded = keys.folded(table.folding);
  return table.decoder.listed != nullptr || table.value_type != ValueType::unsigned_int
             ? launch_with(table, table.main.seed, folded, type, values, found, stream)
             : launch_with(table.main, table.main.seed, folded, type, values, found, stream);
}

}  // namespace hyperpeel::detail
