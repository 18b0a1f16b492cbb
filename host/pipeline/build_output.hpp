// Where the driver puts a file: in host memory, on disk, or on a GPU.
#pragma once

#include "solver/solver.hpp"
#include "support/pending_file.hpp"

namespace hyperpeel::detail {

class Output {
 public:
  virtual ~Output() = default;

  /// Returns whether the table should stay in host memory, if the budget allows.
  [[nodiscard]] virtual bool prefers_host_memory(const FilePlan& plan) const = 0;

  /// Starts the file of one attempt, and returns where its shards go. `keeps_table` says whether the budget
  /// has room for the table in host memory.
  [[nodiscard]] virtual ShardDestination begin(const FilePlan& plan, bool keeps_table) = 0;
  /// Completes the file, once it has every shard.
  virtual void end() = 0;
  /// Frees the file of an attempt that has failed.
  virtual void discard() = 0;

  /// Throws DeviceError if the complete file is wrong about any of the samples.
  virtual void check(std::span<const SampledKey> samples) const = 0;
  /// Makes a file on disk durable.
  virtual void sync() {}
  /// Gives a file on disk its name.
  virtual void commit() {}
};

/// A HostOutput writes to a path. Without one, its file is in memory if the budget allows, and in a temporary
/// file if not.
class HostOutput final : public Output {
 public:
  /// Throws IoError at once if the path cannot be written.
  HostOutput(const Settings& settings, const std::optional<std::filesystem::path>& path);
  /// Writes to a buffer of the caller's instead.
  HostOutput(const Settings& settings, std::span<std::byte> buffer) : settings_(settings), buffer_(buffer) {}

  [[nodiscard]] bool prefers_host_memory(const FilePlan& /*plan*/) const override {
    return !named_ && !buffer_;
  }
  [[nodiscard]] ShardDestination begin(const FilePlan& plan, bool keeps_table) override;
  void end() override;
  void discard() override;
  void check(std::span<const SampledKey> samples) const override;
  void sync() override;
  void commit() override;

  /// Returns the complete file.
  [[nodiscard]] Structure structure() const { return table_->open(); }

  /// Returns a copy in memory of the complete file, which must have a path.
  [[nodiscard]] Structure read_back() const {
    return Structure::open(named_->file(), {.verify_checksums = false, .copy = true});
  }

 private:
  const Settings& settings_;
  std::unique_ptr<PendingFile> named_;
  File scratch_;
  std::optional<std::span<std::byte>> buffer_;
  std::unique_ptr<TableWriter> table_;
};

}  // namespace hyperpeel::detail
