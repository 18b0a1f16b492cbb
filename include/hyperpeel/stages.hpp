// Splits a build into stages that separate processes can run, through a folder that they all see.
// Link hyperpeel::build. The file is the same as a single process builds from the pieces in order.
#pragma once

#include <hyperpeel/build.hpp>

namespace hyperpeel {

namespace detail {
class Partition;
}

/// A PieceWriter hashes one piece of the input into a job's folder. The piece appears there only at finish().
class PieceWriter {
 public:
  /// For the library's own use. Call Job::partition().
  explicit PieceWriter(std::unique_ptr<detail::Partition> partition);
  PieceWriter(PieceWriter&&) noexcept;
  PieceWriter& operator=(PieceWriter&&) noexcept;
  ~PieceWriter();

  /// Adds a batch of a filter's keys.
  void add(const Keys& keys);

  /// Adds keys that a filter must reject. The job needs `options.exclude`.
  void exclude(const Keys& keys);

  /// Adds a batch of a function's keys, with one value each. Values::counting() makes an index function.
  void add(const Keys& keys, const Values& values);

  /// Saves the piece, and returns how many keys were added. After an IoError it can be called again.
  std::uint64_t finish();

 private:
  detail::Partition& partition();

  std::unique_ptr<detail::Partition> partition_;
};

/// A JobPlan is the result of Job::plan(), which the later stages take. It can be sent to other processes.
struct JobPlan {
  unsigned attempt = 0;      ///< The argument of Job::plan().
  std::uint64_t shards = 0;  ///< This many shards must be solved.
  std::uint64_t keys = 0;    ///< The number of distinct keys.
};

/// A Job runs the five stages of a build: partition(), count(), plan(), solve() and assemble().
///
/// Each stage needs the one before it to be complete. Within a stage, calls may run in any order, in
/// parallel, and more than once. Every process makes its own Job from the same arguments; only the options
/// that do not affect the file may differ. The caller deletes the folder afterwards.
///
/// A stage repeats the work of a damaged checkpoint, and calls `options.on_warning`. A damaged piece is a
/// FormatError, and must be partitioned again. A process that plans differently gets an InputError.
class Job {
 public:
  /// Opens a job whose input has this many `pieces`. If its folder does not exist, it is created for this
  /// user alone, since it will hold labels and the hashes of keys.
  Job(std::filesystem::path folder, Kind kind, std::uint64_t pieces, BuildOptions options = {});

  /// Stage 1: returns the writer for one piece, counted from 0. Every piece must be written and finished.
  [[nodiscard]] PieceWriter partition(std::uint64_t piece) const;

  /// Stage 2: counts the distinct keys in one range of signatures, across all pieces. Call it for each `part`
  /// below parts(). It throws ConflictError if a key has two values.
  void count(std::uint64_t part) const;
  /// Returns how many parts count() has. It depends only on the number of pieces.
  [[nodiscard]] std::uint64_t parts() const;

  /// Stage 3: plans the file from the counts. Call it once for each attempt.
  [[nodiscard]] JobPlan plan(unsigned attempt = 0) const;

  /// Stage 4: solves one shard. Call it for each shard of the plan. If any call returns false, call
  /// plan(plan.attempt + 1) and solve all the shards again.
  [[nodiscard]] bool solve(const JobPlan& plan, std::uint64_t shard) const;

  /// Solves `count` shards from `first` on. It is faster than solve(), because it opens and reads the pieces
  /// once.
  [[nodiscard]] bool solve_range(const JobPlan& plan, std::uint64_t first, std::uint64_t count) const;

  /// Stage 5: writes the file to `path`, whole or not at all. Call it once.
  void assemble(const JobPlan& plan, const std::filesystem::path& path) const;

 private:
  std::filesystem::path folder_;
  Kind kind_;
  std::uint64_t pieces_;
  BuildOptions options_;
};

}  // namespace hyperpeel
