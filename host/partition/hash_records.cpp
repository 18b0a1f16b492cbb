#include "partition/hash_records.hpp"

#include <hyperpeel/detail/keys/column_hash.hpp>
#include <hyperpeel/detail/platform/isa.hpp>

namespace hyperpeel::detail {
namespace {

constexpr std::size_t kHashedTogether = 64;

using Signatures = SignatureBlock<kHashedTogether>;

/// Calls `take(start, count, signatures)` for each few keys. The low words are valid only if `Full`.
template <bool Full, class Take>
void hash_in_blocks(const Column& keys, u64 seed, const Take& take) {
  with_isa([&]<class Target>(Target) {
    Signatures block;
    for (std::size_t start = 0; start < keys.size; start += kHashedTogether) {
      const std::size_t count = std::min(kHashedTogether, keys.size - start);
      block.hash<typename Target::Vec, Full>(keys, start, count, seed);
      take(start, count, block);
    }
  });
}

template <unsigned Words>
u64 hash_records_of(const Batch& batch, u64 seed, const ValueLimit& limit, Record<Words>* records) {
  const u64 forbidden = batch.values ? limit.forbidden(*batch.values) : 0;
  bool all_fit = true;
  u64 value_union = 0;
  const auto take = [&](std::size_t start, std::size_t count, const Signatures& block) {
    Record<Words>* __restrict out = records + start;
    u64 values[kHashedTogether];
    u64 seen = 0;
    if constexpr (Words == 3) all_fit &= batch.values->read_values(start, count, values);
    for (std::size_t i = 0; i < count; ++i) {
      out[i].word[0] = block.high[i];
      if constexpr (Words > 1) out[i].word[1] = block.low[i];
      if constexpr (Words > 2) seen |= out[i].word[2] = values[i];
    }
    value_union |= seen;
  };
  hash_in_blocks<(Words > 1)>(batch.signatures ? *batch.signatures : batch.keys, seed, take);
  if ((value_union & forbidden) != 0 || !all_fit) limit.check(batch);
  return value_union;
}

}  // namespace

void sign(const Column& keys, const RecordFormat& format, std::vector<u64>& words) {
  const bool is_full = format.words > 1;
  words.resize(keys.size * (is_full ? 2 : 1));
  hash_in_blocks<true>(keys, format.seed, [&](std::size_t start, std::size_t count, const Signatures& block) {
    std::copy_n(block.high, count, &words[start]);
    if (is_full) std::copy_n(block.low, count, &words[keys.size + start]);
  });
}

u64 hash_records(const Batch& batch, const RecordFormat& format, const ValueLimit& limit, u64* out) {
  return with_words(format.words, [&]<unsigned Words>(WordsTag<Words>) {
    return hash_records_of(batch, format.seed, limit, reinterpret_cast<Record<Words>*>(out));
  });
}

}  // namespace hyperpeel::detail
