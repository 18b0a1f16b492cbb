// A few keys come back from the device. The host hashes them again with xxHash, and later asks the finished
// table about them.
#pragma once

#include "kernels/kernels.hpp"
#include "partition/key_hasher.hpp"
#include "runtime.hpp"

namespace hyperpeel::detail {

class SpotCheck {
 public:
  static constexpr unsigned kMaxSamples = 48;

  SpotCheck(const Context& context, u64 seed)
      : context_(context), seed_(seed), samples_(context, kMaxSamples * sizeof(Sample)) {}

  /// Samples keys of the first few batches, on the device, without waiting. Several threads may call it at
  /// once.
  void take(const HashInput& input, cudaStream_t stream);

  /// Samples keys before they leave the host, so that the check of the table also shows whether they arrived.
  void note(const Batch& on_host);

  /// Returns the samples since the last call. Throws DeviceError if the device hashed one wrongly.
  [[nodiscard]] std::vector<SampledKey> collect();

 private:
  const Context& context_;
  u64 seed_;
  DeviceBuffer samples_;
  std::atomic<unsigned> taken_{0};
  // All the batches of a build have the same folding and type.
  std::atomic<Folding> folding_{};
  std::atomic<KeyType> key_type_{};
  unsigned fetched_ = 0;
  std::size_t noted_ = 0;
  std::vector<SampledKey> collected_;
};

}  // namespace hyperpeel::detail
