// The kernels for bulk queries. Integers and keys of 16 bytes, in the usual tables, have instances of their
// own, which need fewer registers and keep several keys in flight for each thread.
#include "lookups.cuh"
#include "query_readers.cuh"

namespace hyperpeel::detail {
namespace {

/// A block takes consecutive keys. Threads beyond the last key ask about that one again, so that every warp
/// is whole when it votes for the bitmask.
template <class Keys, class Lookup>
__global__ void __launch_bounds__(kThreads, std::is_same_v<Lookup, AnyLookup> ? 2 : 4)
    query_keys(Keys keys, u64 count, Lookup lookup, ValueType held, QueryOutputs out) {
  constexpr unsigned kKeys = Lookup::kInFlight;
  const auto for_each_key = [](const auto& step) {
#pragma unroll
    for (unsigned k = 0; k < kKeys; ++k) step(k, k * kThreads + threadIdx.x);
  };
  const u64 first = u64{blockIdx.x} * (kKeys * kThreads);
  const auto last = static_cast<u32>(::min(count - first, u64{kKeys * kThreads})) - 1;
  u32 nulls = 0;  // Has a bit for each of the thread's keys.
#pragma unroll 1
  for (unsigned k = 0; keys.may_have_nulls() && k < kKeys; ++k)
    nulls |= keys.is_null(first + ::min(k * kThreads + threadIdx.x, last)) ? 1U << k : 0;

  decltype(keys.load(0, 0)) loaded[kKeys];
  decltype(lookup.begin({})) pending[kKeys];
  Answer answers[kKeys];
  for_each_key([&](unsigned k, u32 place) { loaded[k] = keys.load(first, ::min(place, last)); });
  for_each_key([&](unsigned k, u32 /*place*/) { pending[k] = lookup.begin(keys.hash(loaded[k])); });
  for_each_key([&](unsigned k, u32 /*place*/) {
    answers[k] = lookup.end(pending[k]);
    answers[k].found &= (nulls >> k & 1) == 0;
  });

  const auto write = [&]<class T>(T* items, const auto& item_of) {
    T* const own = items + first + threadIdx.x;
    for_each_key([&](unsigned k, u32 place) {
      if (place <= last) own[k * kThreads] = static_cast<T>(item_of(k));
    });
  };
  if (out.flags != nullptr) write(out.flags, [&](unsigned k) { return answers[k].found; });
  if (out.bitmask != nullptr) {
    u32* const words = out.bitmask + first / 32 + threadIdx.x / 32;
    for_each_key([&](unsigned k, u32 place) {
      const u32 word = __ballot_sync(~0U, answers[k].found && place <= last);
      if (threadIdx.x % 32 == 0 && place <= last) words[k * kThreads / 32] = word;
    });
  }
  if (!Lookup::kHasValues || out.values == nullptr) return;
  for_each_key([&](unsigned k, u32 /*place*/) {
    // Only AnyLookup is given floats that must be widened.
    const bool resizes = std::is_same_v<Lookup, AnyLookup> && is_float(held);
    const ValueType as_integers = held == ValueType::signed_int ? held : ValueType::unsigned_int;
    u64& value = answers[k].value;
    value = resizes ? from_stored(value, held, out.type) : from_stored(value, as_integers, as_integers);
    if (out.has_default ? !answers[k].found : (nulls >> k & 1) != 0) value = out.absent;
  });
  const auto value_of = [&](unsigned k) { return answers[k].value; };
  if (out.value_bytes == 4) return write(static_cast<u32*>(out.values), value_of);
  if (out.value_bytes == 8) return write(static_cast<u64*>(out.values), value_of);
  out.value_bytes == 2 ? write(static_cast<u16*>(out.values), value_of)
                       : write(static_cast<u8*>(out.values), value_of);
}

template <class Reader>
__global__ void __launch_bounds__(kThreads) find_null(Reader keys, FirstIndex* null_key) {
  for_each_index(keys.keys.size, [&](u64 i) {
    if (const u64 place = keys.null_place(i); place != NullPlace::kNone) report(*null_key, place);
  });
}

/// Calls `launch` with the lookup that is made for this file, and returns false if there is none.
template <class Launch>
bool with_own_lookup(const DeviceTable& tables, const QueryOutputs& out, const Launch& launch) {
  const Table& table = tables.main;
  const bool widens = out.values != nullptr && is_float(out.type) && out.type != tables.value_type;
  if (tables.decoder.listed != nullptr || widens || !table.has_keys || table.graph.scattered ||
      table.shard_seeds == nullptr) {
    return false;
  }
  if (table.graph.shape == Shape::lines) {
    table.width == 8 ? launch(LineLookup<1>{table}) : launch(LineLookup<0>{table});
    return true;
  }
  const bool is_local = !table.graph.full_signatures;
  if (table.graph.shape != Shape::three_wise || (is_local && table.value_mask != 0)) return false;
  if (is_local && table.width == 8) {
    launch(WholeLookup<u8, false>{table});
  } else if (is_local && table.width == 16) {
    launch(WholeLookup<u16, false>{table});
  } else if (!is_local && table.width == 32) {
    launch(WholeLookup<u32, true>{table});
  } else {
    launch(PackedLookup{table});
  }
  return true;
}

}  // namespace

cudaError_t launch_find_null(const Column& keys, FirstIndex* null_key, cudaStream_t stream) {
  return with_key_reader(keys, [&](const auto& reader) {
    find_null<<<blocks_for(keys.size), kThreads, 0, stream>>>(reader, null_key);
  });
}

cudaError_t launch_query(const DeviceTable& table, const Column& given, const QueryOutputs& outputs,
                         cudaStream_t stream) {
  const Column keys = given.folded(table.folding);
  const u64 seed = table.main.seed;
  const auto launch = [&]<class Lookup>(const auto& reader, const Lookup& lookup) {
    const auto blocks = static_cast<unsigned>(divide_up(keys.size, Lookup::kInFlight * kThreads));
    query_keys<<<blocks, kThreads, 0, stream>>>(reader, keys.size, lookup, table.value_type, outputs);
  };
  if (const std::optional pairs = TwoWordKeys::of(keys, seed)) {
    if (!with_own_lookup(table, outputs, [&](const auto& lookup) { launch(*pairs, lookup); }))
      launch(*pairs, AnyLookup{table});
    return cudaGetLastError();
  }
  const std::optional words = WordColumn::of(keys);
  if (words && with_own_lookup(table, outputs, [&](const auto& lookup) {
        launch(OneWordKeys{{{keys.validity}}, *words, table.main.hasher}, lookup);
      })) {
    return cudaGetLastError();
  }
  return with_key_reader(keys, [&]<class Reader>(const Reader& reader) {
    launch(AnyKeys<Reader>{reader, seed}, AnyLookup{table});
  });
}

}  // namespace hyperpeel::detail
