#include "partition/hash_records.hpp"

#include <hyperpeel/detail/keys/column_hash.hpp>
#include <hyperpeel/detail/platform/isa.hpp>

namespace hyperpeel::detail {
namespace {

constexpr std::size_t kHashedTogether = 64;

template <unsigned Words>
u64 hash_records_of(const Batch& batch, u64 seed, const ValueLimit& limit, Record<Words>* __restrict out) {
  const u64 forbidden = batch.values ? limit.forbidden(*batch.values) : 0;
  const Column& keys = batch.signatures ? *batch.signatures : batch.keys;
  bool all_fit = true;
  const u64 value_union = with_isa([&]<class Target>(Target) {
    SignatureBlock<kHashedTogether> block;
    u64 values[kHashedTogether];
    u64 seen = 0;
    for (std::size_t start = 0; start < batch.keys.size; start += kHashedTogether) {
      const std::size_t count = std::min(kHashedTogether, batch.keys.size - start);
      block.hash<typename Target::Vec, (Words > 1)>(keys, start, count, seed);
      if constexpr (Words == 3) all_fit &= batch.values->read_values(start, count, values);
      for (std::size_t i = 0; i < count; ++i) {
        out[start + i].word[0] = block.high[i];
        if constexpr (Words > 1) out[start + i].word[1] = block.low[i];
        if constexpr (Words > 2) seen |= out[start + i].word[2] = values[i];
      }
    }
    return seen;
  });
  if ((value_union & forbidden) != 0 || !all_fit) limit.check(batch);
  return value_union;
}

}  // namespace

void sign(const Column& keys, const RecordFormat& format, std::vector<u64>& words) {
  const bool is_full = format.words > 1;
  words.resize(keys.size * (is_full ? 2 : 1));
  with_isa([&]<class Target>(Target) {
    SignatureBlock<kHashedTogether> block;
    for (std::size_t start = 0; start < keys.size; start += kHashedTogether) {
      const std::size_t count = std::min(kHashedTogether, keys.size - start);
      block.hash<typename Target::Vec, true>(keys, start, count, format.seed);
      std::copy_n(block.high, count, &words[start]);
      if (is_full) std::copy_n(block.low, count, &words[keys.size + start]);
    }
  });
}

u64 hash_records(const Batch& batch, const RecordFormat& format, const ValueLimit& limit, u64* out) {
  return with_words(format.words, [&]<unsigned Words>(WordsTag<Words>) {
    return hash_records_of(batch, format.seed, limit, reinterpret_cast<Record<Words>*>(out));
  });
}

}  // namespace hyperpeel::detail
