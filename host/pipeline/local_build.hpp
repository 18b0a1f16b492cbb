// A build in one process, from the first batch to the finished file. Every builder of the C++, C, CUDA and
// Python interfaces, and the command, is one of these.
#pragma once

#include "partition/spill_store.hpp"
#include "pipeline/builder_state.hpp"
#include "pipeline/driver.hpp"

namespace hyperpeel::detail {

class LocalBuild {
 public:
  /// `cuda` is as for BackendSelector. Without a `pool`, the build makes its own.
  LocalBuild(Kind kind, const BuildOptions& options, const Tuning& tuning = {},
             const GpuHasherFactory& cuda = {}, std::shared_ptr<ThreadPool> pool = {});

  /// Adds a batch. In a function, keys without `values` get their positions.
  void add(const Column& keys, const std::optional<Column>& values = {}, bool on_device = false) {
    state_.add(keys, values, on_device);
  }
  void exclude(const Column& keys, bool on_device = false) { state_.exclude(keys, on_device); }

  /// Hashes keys ahead of add_signed(), on any thread. Where a GPU will hash them, it leaves `signatures`
  /// empty.
  void sign(const Column& keys, std::vector<u64>& signatures) const;
  /// Does as add(). The keys must state their kind, as plain strings that follow UUIDs do not.
  void add_signed(const Column& keys, const std::optional<Column>& values, std::span<const u64> signatures);

  /// Says about how many keys there will be in all, so that Backend::automatic can choose at once.
  void expect(u64 keys) { context_.expected_keys = keys; }

  /// Builds the file. The result is in memory if the budget allows, and otherwise maps the file at `path`, or
  /// a temporary one. After an IoError it can be called again.
  Structure finish(const std::optional<std::filesystem::path>& path = {});
  /// Does the same, for a caller that will not query the file.
  Info write(const std::filesystem::path& path);
  /// Returns the part of the buffer that the file takes.
  std::span<std::byte> write(std::span<std::byte> buffer);
  Header finish_into(Output& output);

  [[nodiscard]] const Settings& settings() const { return context_.settings; }

  /// Returns whether finish() can still be called, as it can after an error that has lost no key.
  [[nodiscard]] bool is_usable() { return state_.is_usable(); }

 private:
  [[nodiscard]] DriverInput collect_records(Partitioner& partitioner);
  [[nodiscard]] DriverInput spill_records(Partitioner& partitioner);

  BuildContext context_;
  SpillStore store_{context_.settings};
  BuilderState state_;
  std::atomic<bool> hashes_on_gpu_{false};
};

}  // namespace hyperpeel::detail
