// A few keys come back from the device. The host hashes them again with xxHash, and later asks the finished
// table about them. An error shows the key that it is about.
#pragma once

#include <array>

#include "kernels/kernels.hpp"
#include "partition/key_hasher.hpp"
#include "runtime.hpp"

namespace hyperpeel::detail {

/// Returns one item of a column on the device, as a column in host memory, or nothing if it is very long.
std::optional<KeyColumns> fetch_item(const Context& context, const Column& column, u64 index);

/// Returns where the key of a conflict first has each of its two values. Without `values`, both are the first
/// place of the key.
std::array<FirstIndex, 2> locate_conflict(const Context& context, const ConflictError& error, u64 seed,
                                          const Column& keys, const std::optional<Column>& values);

class SpotCheck {
 public:
  /// `findings` are in device memory.
  SpotCheck(const Context& context, HashFindings* findings, u64 seed)
      : context_(context), findings_(findings), seed_(seed) {}

  /// Samples keys of the first few batches, on the device, without waiting. Several threads may call it at
  /// once.
  void take(const HashInput& input, cudaStream_t stream);

  /// Samples keys before they leave the host, so that the check of the table also shows whether they arrived.
  void note(const Batch& on_host);

  /// Waits for the stream, and returns the kernels' report. Any new samples come in the same copy.
  KernelReport fetch();

  /// Returns the samples since the last call. Throws DeviceError if the device hashed one wrongly.
  [[nodiscard]] std::vector<SampledKey> collect();

 private:
  const Context& context_;
  HashFindings* findings_;
  u64 seed_;
  std::atomic<unsigned> taken_{0};
  // All the batches of a build have the same folding and type.
  std::atomic<Folding> folding_{};
  std::atomic<KeyType> key_type_{};
  unsigned fetched_ = 0;
  std::vector<Sample> unchecked_;
  std::size_t noted_ = 0;
  std::vector<SampledKey> collected_;
};

}  // namespace hyperpeel::detail
