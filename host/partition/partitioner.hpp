// The first step of a build: batches of keys become records in buckets, within the memory budget.
#pragma once

#include "partition/resume_check.hpp"
#include "partition/spiller.hpp"

namespace hyperpeel::detail {

/// A batch goes through make_batch(), prepare(), check() and add(), in that order. The two const functions
/// change nothing if they throw. If one of the others throws, the Partitioner can only be destroyed.
class Partitioner {
 public:
  Partitioner(BuildContext& context, GpuHasherFactory cuda, SpillTarget target, ResumeCheck resume = {})
      : context_(context),
        target_(std::move(target)),
        resume_(std::move(resume)),
        backend_(context, input_, runs_, std::move(cuda)) {}

  /// Gives keys without `values` their positions in a function, or the mark of a member in a filter that
  /// excludes keys. Throws UsageError if the batch is of the wrong kind.
  [[nodiscard]] Batch make_batch(const Column& keys, std::optional<Column> values, bool on_device) const;
  /// Chooses the hasher for the batch.
  void prepare(const Batch& batch);
  /// Throws UsageError if that hasher cannot read the batch, and InputError if its values are wrong.
  void check(const Batch& batch) const;
  /// Hashes and partitions the batch, which is not needed afterwards.
  void add(const Batch& batch);

  /// Throws InputError if a resumed build has been given fewer keys than the run before it.
  void check_end() const { resume_.check_end(); }

  /// Ends the input, and returns its records in memory or on a GPU; or null if they must be spilled. A GPU
  /// that sorts them counts them at this `resolution`. After an IoError this and spill() can be called again.
  [[nodiscard]] const Buckets* collect(unsigned resolution);
  /// Writes a section of the records that are not on disk yet. `labels` is for InputDigest::labels.
  void spill(u64 labels = 0) { spiller_.spill(sorted_.get(), labels); }
  /// Frees the records, once they have been spilled or solved.
  void release_records();

  [[nodiscard]] const InputSummary& input() const { return input_; }
  [[nodiscard]] bool holds_records() const { return spiller_.held_keys() != 0; }
  /// Returns the keys that a GPU has sampled, except those that have been spilled with their records.
  [[nodiscard]] const std::vector<SampledKey>& samples() { return backend_.samples(); }
  [[nodiscard]] SolverDevice* solver_device() const {
    return backend_.gpu() != nullptr ? backend_.gpu()->solver_device(sorted_ != nullptr) : nullptr;
  }

 private:
  void add_labelled(const Batch& batch, const Column& labels, Labels& known);
  void add_records(Batch batch);
  u64 summarize(const Batch& part);

  BuildContext& context_;
  SpillTarget target_;
  ResumeCheck resume_;
  InputSummary input_;
  Runs runs_{context_.settings.format.words};
  BackendSelector backend_;
  Spiller spiller_{context_, input_, runs_, backend_, target_};
  std::unique_ptr<Buckets> sorted_;  // Set if a GPU has sorted all the records, and holds them.
};

}  // namespace hyperpeel::detail
