// The interface between the pipeline and the solvers of whole shards, on the CPU or a GPU.
#pragma once

#include "plan/file_plan.hpp"
#include "records/range_reader.hpp"
#include "solver/seed_races.hpp"

namespace hyperpeel::detail {

/// A ShardReader gives a solver the records of its shards, and counts them as the build's progress.
class ShardReader {
 public:
  /// The readers of one attempt share `has_failed`. Once it is set, they give no more records.
  ShardReader(BuildContext& context, const FilePlan& plan, const Buckets& buckets, const ReadOptions& options,
              std::atomic<bool>& has_failed)
      : context_(context),
        plan_(plan),
        ranges_(buckets, context.settings.format, options),
        has_failed_(has_failed) {}

  /// Returns in how many leading bits the records ascend: at least HostSolver::sorted_bits().
  [[nodiscard]] unsigned sorted_bits() const { return ranges_.sorted_bits(); }

  /// Gives `take` the records of a shard, as often as it is called. A duplicate that the plan assumes not to
  /// be there fails the attempt. Throws ConflictError.
  void read(u64 shard, const ChunkTaker& take, bool counts_as_progress = true);

  /// Returns whether a read may have been cut short, so that what was solved from it must be dropped.
  [[nodiscard]] bool has_failed() const { return has_failed_; }

  /// Counts keys as progress, for a solver that has its own way to their records.
  void skip(u64 keys) { context_.progress.advance(keys); }

 private:
  BuildContext& context_;
  const FilePlan& plan_;
  RangeReader ranges_;
  std::atomic<bool>& has_failed_;
  u64 last_shard_ = 0;
  u64 reported_words_ = 0;  // Progress counts the records of `last_shard_` once, however often they are read.
};

/// DevicePlaces let a GPU's solver leave its shards in a file that is in device memory.
struct DevicePlaces {
  int device;
  void* stream;  ///< The file exists in the order of this CUDA stream.
  std::byte* file;
  /// Says that a shard's entries and its seed are in the file. `sum` is their entry_sum().
  std::function<void(u64 shard, u8 seed, u64 sum)> note;
};

/// A ShardDestination receives solved shards, from several threads at once.
struct ShardDestination {
  /// Returns the place of a shard's entries in the table, where solving it saves a copy; or null if the table
  /// is not in memory.
  std::function<std::byte*(u64 shard)> place;
  /// Takes a shard's entries, which may lie in their place already, and its seed. A checkpoint needs both.
  std::function<void(u64 shard, const SolvedShard& solved)> put;
  /// If set, a solver on that device may use it in place of `put`.
  std::optional<DevicePlaces> on_device{};
};

/// A ShardSolver belongs to one worker, and keeps its buffers from one call to the next.
class ShardSolver {
 public:
  virtual ~ShardSolver() = default;

  /// Solves one shard or many, in ascending order. Each either goes to the destination, with the seed that
  /// solved it, or is among the unsolved shards that are returned. Those can be given to another solver of
  /// the same plan; if there is none, the attempt has failed, so a solver need not try the shards after a
  /// failure.
  [[nodiscard]] virtual std::vector<u64> solve(std::span<const u64> shards, ShardReader& reader,
                                               const ShardDestination& destination) = 0;

  /// Adds what the solver has counted to a report.
  virtual void add_to(BuildReport& /*report*/) const {}
};

/// A SolverDevice is a GPU that can solve the shards of a plan that solves_on_device().
class SolverDevice {
 public:
  virtual ~SolverDevice() = default;

  /// Returns solvers for at most `threads` workers, who are to share this many `shards` equally; or none if
  /// the device has no room. The caller's thread must also destroy them, since they hold its allocator's
  /// memory.
  [[nodiscard]] virtual std::vector<std::unique_ptr<ShardSolver>> make_solvers(
      const Settings& settings, const FilePlan& plan, u64 shards, unsigned threads,
      const ShardDestination& destination) = 0;
};

TableSetup table_setup(const Settings& settings, const FilePlan& plan, Part part = Part::main);

/// Joins the plan's encoding to its layout, which solves each table of a shard. It allocates no buffer until
/// it solves.
class HostSolver final : public ShardSolver {
 public:
  /// Solvers that share `races` help each other, if the file has one table and its layout searches for seeds.
  HostSolver(const Settings& settings, const FilePlan& plan, SeedRaces* races = nullptr);

  /// These two do what those of TableSolver do, for all the tables together.
  [[nodiscard]] unsigned sorted_bits() const;
  [[nodiscard]] u64 bytes(bool has_place) const;

  std::vector<u64> solve(std::span<const u64> shards, ShardReader& reader,
                         const ShardDestination& destination) override;
  void add_to(BuildReport& report) const override;

  /// Does what SeedRaces::help() does, and so must be the last use of the solver.
  void help(ShardReader& reader);

 private:
  std::optional<SolvedShard> solve_alone(u64 shard, const ReadShard& read, unsigned sorted_bits,
                                         std::byte* place);
  std::optional<SolvedShard> solve_joined(const ReadShard& read, unsigned sorted_bits);

  const FilePlan& plan_;
  const Header& header_ = plan_.header;
  std::array<std::unique_ptr<TableSolver>, std::size(kParts)>
      solvers_;  // Null for a Part that the file lacks.
  SeedRaces* races_;
  SeedSearch* racer_ = nullptr;  // The only solver, if it takes part in the races.
  Pages joined_;                 // One shard of each table, side by side.
};

}  // namespace hyperpeel::detail
