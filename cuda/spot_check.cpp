#include "spot_check.hpp"

namespace hyperpeel::detail {

void SpotCheck::take(const HashInput& input, cudaStream_t stream) {
  constexpr unsigned kFromOneBatch = 16;
  folding_ = input.keys.folding;
  unsigned first = taken_;
  unsigned count = 0;
  do {
    count = static_cast<unsigned>(std::min<u64>({kFromOneBatch, kMaxSamples - first, input.keys.size}));
    if (count == 0) return;
  } while (!taken_.compare_exchange_weak(first, first + count));
  check(launch_sample(input, count, samples_.as<Sample>() + first, stream), "sampling keys");
}

void SpotCheck::note(const Batch& on_host) {
  constexpr std::size_t kMaxNoted = 256;
  const std::size_t last = on_host.keys.size - 1;
  const std::size_t steps = std::clamp<std::size_t>(last >> 14, 3, kMaxNoted / 2);
  for (std::size_t step = 0; step <= steps && noted_ < kMaxNoted; ++step, ++noted_) {
    const std::size_t index = last * step / steps;
    collected_.push_back(
        {hash_key(on_host.keys, index, seed_), on_host.values ? on_host.values->value(index) : 0});
  }
}

std::vector<SampledKey> SpotCheck::collect() {
  std::vector<Sample> samples(taken_ - fetched_);
  if (!samples.empty())
    context_.download(samples.data(), samples_.as<Sample>() + fetched_, samples.size() * sizeof(Sample));
  fetched_ = taken_;
  for (const Sample& sample : samples) {
    if (sample.length > Sample::kLongest) continue;
    const std::string_view key(sample.bytes, sample.length);
    const Signature signature = hash_key(Column::of_objects(&key, 1).folded(folding_), 0, seed_);
    if (signature != sample.signature) throw_wrong_result("its hash of a key differs from xxHash's");
    collected_.push_back({signature, sample.value});
  }
  return std::exchange(collected_, {});
}

}  // namespace hyperpeel::detail
