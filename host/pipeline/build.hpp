// One build in one process, from the first batch to the finished file. It decides what stays in memory.
#pragma once

#include <mutex>

#include "front/streamed.hpp"
#include "pipeline/attempt.hpp"
#include "pipeline/intake.hpp"
#include "store/work_folder.hpp"

namespace hyperpeel::detail {

class Build {
 public:
  Build(Kind kind, const BuildOptions& options, const Tuning& tuning = {}, const FrontEndFactory& cuda = {});

  /// A function without `values` gives each key its position.
  void add(const Column& keys, std::optional<Column> values = {}, bool on_device = false);

  /// Without a path, the result is in memory if the budget allows, and in a temporary file if not.
  Structure finish(const std::optional<std::filesystem::path>& path = {});

  [[nodiscard]] u64 keys() const { return intake_->keys(); }

 private:
  void check_open() const;
  void resume();
  void write_section(const Intake::WriteSection& write);
  [[nodiscard]] std::optional<Structure> solve_unsorted(const File* output);
  void sort();
  void stream(const Buckets& buckets, std::optional<Census> census);
  [[nodiscard]] Structure solve(const File* output);
  [[nodiscard]] std::optional<Structure> solve_shards(const Attempt& attempt, unsigned number,
                                                      const File* output, unsigned threads);

  /// Where finished steps are saved: only once the input itself is on disk, and only for a named job.
  [[nodiscard]] WorkFolder* checkpoints() const {
    return work_ && !spilled_.empty() ? &work_->folder() : nullptr;
  }

  Settings settings_;
  Crew crew_;
  BuildReport report_;
  std::unique_ptr<OwnedFolder> work_;
  std::shared_ptr<File> spill_file_;  // without a work folder
  u64 pieces_ = 0;                    // with one
  SpilledBuckets spilled_;
  std::optional<Intake> intake_;
  std::optional<MemoryBuckets> unspilled_;
  std::unique_ptr<Signatures> signatures_;
  std::recursive_mutex turn_;  // a progress callback that comes back in finds the build spent
  bool is_spent_ = false;
};

}  // namespace hyperpeel::detail
