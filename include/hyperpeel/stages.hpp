// A build as stages that separate processes can run, through a folder that they all see.
// Link hyperpeel::build. The file is the one that a single process builds from the pieces in order.
#pragma once

#include <hyperpeel/build.hpp>

namespace hyperpeel {

namespace detail {
class Partition;
}

/// One piece of the input, on its way into a job's folder. Nothing of it shows there before finish().
class PieceWriter {
 public:
  explicit PieceWriter(std::unique_ptr<detail::Partition> partition);
  PieceWriter(PieceWriter&&) noexcept;
  PieceWriter& operator=(PieceWriter&&) noexcept;
  ~PieceWriter();

  /// For a filter.
  void add(const Keys& keys);

  /// For a filter, under `options.exclude`.
  void exclude(const Keys& keys);

  /// For a function. Values::counting makes an index function.
  void add(const Keys& keys, const Values& values);

  /// Returns how many keys were added. After an IoError it can be called again.
  std::uint64_t finish();

 private:
  detail::Partition& partition();

  std::unique_ptr<detail::Partition> partition_;
};

struct JobPlan {
  unsigned attempt = 0;
  std::uint64_t shards = 0;
  std::uint64_t keys = 0;  ///< distinct
};

/// Each stage needs the one before it to be complete. Within a stage, calls may run in any order, at once,
/// and more than once. Every process makes its own Job, from the same arguments; only the options that do
/// not decide the file may differ. The caller deletes the folder afterwards.
///
/// A stage does the work of a damaged checkpoint again, and tells `options.on_warning`. A damaged piece is a
/// FormatError, and must be partitioned again. A process that plans differently gets an InputError.
class Job {
 public:
  /// Creates the folder if need be.
  Job(std::filesystem::path folder, Kind kind, std::uint64_t pieces, BuildOptions options = {});

  /// Stage 1, for each piece from 0: hashes and partitions its keys.
  [[nodiscard]] PieceWriter partition(std::uint64_t piece) const;

  /// Stage 2, for each part below parts(): counts the distinct keys in a range of signatures, across all
  /// pieces. Conflicts are found here.
  void count(std::uint64_t part) const;
  [[nodiscard]] std::uint64_t parts() const;

  /// Stage 3, once: plans from the counts.
  [[nodiscard]] JobPlan plan(unsigned attempt = 0) const;

  /// Stage 4, for each shard of the plan. If any returns false, plan the next attempt and solve again.
  [[nodiscard]] bool solve(const JobPlan& plan, std::uint64_t shard) const;

  /// The same for `count` shards from `first` on, which share the opening and reading of the pieces.
  [[nodiscard]] bool solve_range(const JobPlan& plan, std::uint64_t first, std::uint64_t count) const;

  /// Stage 5, once: writes the file, whole or not at all.
  void assemble(const JobPlan& plan, const std::filesystem::path& path) const;

 private:
  std::filesystem::path folder_;
  Kind kind_;
  std::uint64_t pieces_;
  BuildOptions options_;
};

}  // namespace hyperpeel
