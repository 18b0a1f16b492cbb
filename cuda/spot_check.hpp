// A few keys come back from the device, to be hashed by xxHash and asked of the finished table.
#pragma once

#include "front/front_end.hpp"
#include "kernels.hpp"
#include "runtime.hpp"

namespace hyperpeel::detail {

class SpotCheck {
 public:
  static constexpr unsigned kMostSamples = 48;

  SpotCheck(const Context& context, const RecordFormat& format)
      : context_(context), format_(format), samples_(context, kMostSamples * sizeof(Sample)) {}

  /// Samples the first few batches, without waiting. Threads may call it at once.
  void take(const HashInput& input, cudaStream_t stream);

  /// Samples keys before they leave the host, which also shows whether they arrived.
  void note(const Batch& on_host);

  /// Throws DeviceError if the device hashed a sample wrongly.
  void fetch();

  /// Throws DeviceError if the table is wrong about a sample.
  void check(const Recall& recall);

 private:
  struct Expected {
    Signature signature;
    u64 value;
  };

  const Context& context_;
  RecordFormat format_;
  DeviceBuffer samples_;
  std::atomic<unsigned> taken_{0};
  unsigned fetched_ = 0;
  std::vector<Expected> expected_;
};

}  // namespace hyperpeel::detail
