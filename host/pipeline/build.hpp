// One build in one process, from the first batch to the finished file.
#pragma once

#include "pipeline/intake.hpp"
#include "pipeline/ranges.hpp"
#include "store/work_folder.hpp"

namespace hyperpeel::detail {

class Build {
 public:
  Build(Kind kind, const BuildOptions& options, const Tuning& tuning = {}, const FrontEndFactory& cuda = {});

  /// A function without `values` gives each key its position.
  void add(const Column& keys, const std::optional<Column>& values = {}, bool on_device = false) {
    explained([&] { intake_.add(keys, values, on_device); });
  }

  void exclude(const Column& keys, bool on_device = false) {
    explained([&] { intake_.exclude(keys, on_device); });
  }

  /// Says that all the keys are strings that have been folded so, for the file to tell its readers.
  void note_folding(Folding folding) { settings_.folding = folding; }

  /// Without a path, the result is in memory if the budget allows, and in a temporary file if not.
  Structure finish(const std::optional<std::filesystem::path>& path = {});

  [[nodiscard]] u64 keys() const { return intake_.keys(); }

 private:
  /// A GPU can find a conflict whenever it sorts.
  void explained(const std::function<void()>& step) const;

  void resume();
  void check(const Structure& structure);
  void append_section(const SpillTarget::Write& write);
  void gather();
  void spill_all();
  [[nodiscard]] Allowance allow(const std::function<Demand()>& demand);
  [[nodiscard]] Census count();
  [[nodiscard]] std::optional<Structure> solve_uncounted(const File* output);
  [[nodiscard]] Structure solve(const File* output);
  [[nodiscard]] std::optional<Structure> run(const Attempt& attempt, const Census& census,
                                             const File* output);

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
  Intake intake_;
  std::unique_ptr<Buckets> sorted_;  // by the front end
  std::unique_ptr<Ranges> ranges_;
};

}  // namespace hyperpeel::detail
