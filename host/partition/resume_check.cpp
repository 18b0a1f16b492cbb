#include "partition/resume_check.hpp"

#include <hyperpeel/detail/keys/encoded_hash.hpp>

namespace hyperpeel::detail {
namespace {

u64 digest_of(const Batch& batch) {
  constexpr std::size_t kBlock = 256;
  u64 keys[kBlock];
  u64 values[kBlock] = {};
  u64 digest = 0;
  for (std::size_t start = 0; start < batch.keys.size; start += kBlock) {
    const std::size_t count = std::min(kBlock, batch.keys.size - start);
    if (batch.keys.holds_strings()) {
      for (std::size_t i = 0; i < count; ++i) keys[i] = hash_bytes(batch.keys.string(start + i), 0).high;
    } else if (batch.keys.is_encoded()) {
      u64 unused[kBlock];
      hash_encoded(batch.keys.slice(start, count), 0, keys, unused, false);
    } else {
      batch.keys.read_integers(start, count, keys);
    }
    if (batch.values) batch.values->read_values(start, count, values);
    digest += with_isa([&, position = batch.position + start](auto) {
      u64 sum = 0;
      for (std::size_t i = 0; i < count; ++i)
        sum += mix(mix(keys[i] + (position + i) * kGoldenRatio) + values[i]);
      return sum;
    });
  }
  return digest;
}

}  // namespace

u64 digest_batch(BuildContext& context, const Batch& batch) {
  constexpr u64 kMinPerThread = u64{1} << 15;
  std::atomic<u64> sum{0};
  context.pool->run_slices(batch.keys.size, kMinPerThread, context.budget.hashing_threads(),
                           [&](u64 from, u64 to) { sum += digest_of(batch.slice(from, to - from)); });
  return sum;
}

std::optional<u64> ResumeCheck::saved_keys() const {
  if (next_ < sections_.size()) return sections_[next_].keys;
  require(!is_whole_input_);
  return std::nullopt;
}

void ResumeCheck::compare(u64 keys, u64 digest, u64 kinds) {
  InputDigest& rest = sections_[next_];
  rest.keys -= keys;
  rest.digest -= digest;
  if (rest.keys != 0) return;
  require(rest.digest == 0 && rest.kinds == kinds);
  ++next_;
}

}  // namespace hyperpeel::detail
