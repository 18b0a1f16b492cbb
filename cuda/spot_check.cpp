#include "spot_check.hpp"

#include "device_records.hpp"

namespace hyperpeel::detail {

void SpotCheck::take(const HashInput& input, cudaStream_t stream) {
  constexpr unsigned kFromOneBatch = 16;
  unsigned first = taken_;
  unsigned count = 0;
  do {
    count = static_cast<unsigned>(std::min<u64>({kFromOneBatch, kMostSamples - first, input.keys.size}));
    if (count == 0) return;
  } while (!taken_.compare_exchange_weak(first, first + count));
  detail::check(launch_sample(input, count, samples_.as<Sample>() + first, stream), "sampling keys");
}

void SpotCheck::note(const Batch& on_host) {
  constexpr std::size_t kMostNoted = 256;
  const std::size_t last = on_host.keys.size - 1;
  const std::size_t steps = std::clamp<std::size_t>(last >> 14, 3, kMostNoted / 2);
  for (std::size_t step = 0; step <= steps && expected_.size() < kMostNoted; ++step) {
    const std::size_t index = last * step / steps;
    expected_.push_back(
        {hash_key(on_host.keys, index, format_.seed), on_host.values ? on_host.values->integer(index) : 0});
  }
}

void SpotCheck::fetch() {
  if (fetched_ == taken_) return;
  std::vector<Sample> samples(taken_ - fetched_);
  context_.download(samples.data(), samples_.as<Sample>() + fetched_, samples.size() * sizeof(Sample));
  fetched_ = taken_;
  for (const Sample& sample : samples) {
    if (sample.length > Sample::kLongest) continue;
    const Signature signature = hash_bytes({sample.bytes, sample.length}, format_.seed);
    if (signature != sample.signature) distrust_device("its hash of a key differs from xxHash's");
    expected_.push_back({signature, sample.value});
  }
}

void SpotCheck::check(const Recall& recall) {
  fetch();
  // Under keep-first or keep-last, a sample's value may rightly have lost to another.
  const bool knows_values = format_.words == 3 && format_.on_conflict == OnConflict::error;
  for (const auto& [signature, value] : expected_) {
    const std::optional<u64> recalled = recall(signature);
    if (!recalled || (knows_values && *recalled != value))
      distrust_device("the table is wrong about a sampled key");
  }
}

}  // namespace hyperpeel::detail
