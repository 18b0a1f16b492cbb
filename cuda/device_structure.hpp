// A built file in device memory, and queries there.
#pragma once

#include "runtime.hpp"

namespace hyperpeel::detail {

class DeviceStructure {
 public:
  /// A ShardNote is what the host remembers of a shard that has never been in host memory.
  struct ShardNote {
    u8 seed = 0;
    u64 sum = 0;  ///< entry_sum() of the shard.
  };

  /// Copies the file to the device, and waits for the copy. Without a `stream`, it makes a stream of its own.
  DeviceStructure(const Structure& structure, const cuda::Resources& resources,
                  std::optional<cudaStream_t> stream);

  /// Allocates a file of one table, for a build to write its entries and its seeds into. It does not wait
  /// for the stream.
  DeviceStructure(const Header& header, const cuda::Resources& resources, std::optional<cudaStream_t> stream);

  [[nodiscard]] std::byte* file() const { return file_.as<std::byte>(); }
  [[nodiscard]] ShardNote& note(u64 shard) { return notes_[shard]; }

  /// Copies the file to host memory, and waits for the stream. Throws DeviceError if it has changed.
  [[nodiscard]] Structure to_host(cudaStream_t stream) const;

  [[nodiscard]] const Header& header() const { return header_; }
  [[nodiscard]] const Context& context() const { return context_; }
  [[nodiscard]] const DeviceTable& table() const { return table_; }

  /// Answers for a batch of keys.
  void find(const Column& keys, const QueryOutputs& outputs, cudaStream_t stream) const;

 private:
  void refuse_nulls(const Column& keys, cudaStream_t stream) const;

  Context context_;
  cuda::Resources resources_;
  Header header_;
  DeviceBuffer file_;
  DeviceBuffer dictionary_;
  DeviceTable table_;
  // A file that was built in place has neither a header nor checksums, and has these instead.
  std::vector<ShardNote> notes_;
};

}  // namespace hyperpeel::detail
