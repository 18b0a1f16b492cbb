// The first stage: takes batches, and has the front end partition them, within the memory budget.
#pragma once

#include <mutex>

#include "front/spill.hpp"
#include "pipeline/backend.hpp"
#include "pipeline/labels.hpp"

namespace hyperpeel::detail {

/// Where the sections of spilled records go.
struct SpillTarget {
  /// Writes one at an offset of a file.
  using Write = std::function<SectionHeader(const File& file, u64 offset)>;

  std::function<void(const Write& write)> append;
  bool digests = false;  ///< whether sections say which keys they stand for, so that other processes can tell
  u64 intakes = 1;       ///< that spill for the same build
};

class Intake {
 public:
  Intake(const Settings& settings, Crew& crew, BuildReport& report, FrontEndFactory cuda, SpillTarget target);

  /// Calls take turns. A function without `values` gives each key its position. A batch that cannot follow
  /// those before is a UsageError, and changes nothing; after any other error, the intake is closed.
  void add(const Column& keys, std::optional<Column> values, bool on_device = false);

  /// The same, for keys that a filter must reject.
  void exclude(const Column& keys, bool on_device = false);

  /// The first keys are in these sections already. They are only compared; `refuse` is called if they differ.
  void skip(std::vector<Provenance> sections, bool are_all, std::function<void()> refuse);

  /// Call once, when the input has ended. The rest is for the thread that did.
  void close();

  /// Sends all that is held to the spill target: the runs, or `sorted` in their place.
  void spill(const Buckets* sorted = nullptr);

  /// Gives up the memory of the records.
  void release() { runs_.release(crew_, budget_.threads()); }

  /// And that of the front end.
  void end() {
    front_end_.reset();
    retired_.clear();
  }

  /// Has every front end that took keys look at the result.
  void check(const Recall& recall);

  [[nodiscard]] const Budget& budget() const { return budget_; }
  [[nodiscard]] FrontEnd& front_end() { return *front_end_; }
  [[nodiscard]] const Runs& runs() const { return runs_; }
  [[nodiscard]] KeyKind key_kind() const { return key_kind_; }
  /// Null if values are integers.
  [[nodiscard]] const Labels* labels() const { return labels_ ? &*labels_ : nullptr; }
  [[nodiscard]] u64 keys() const { return keys_; }
  [[nodiscard]] u64 held_keys() const { return held_.keys; }
  [[nodiscard]] u64 digest() const { return digest_; }

 private:
  void check_open() const;
  [[nodiscard]] FrontEndSetup setup();
  void use_cpu(std::string reason);
  void use_gpu();
  void consider_gpu(const Batch& next);
  void admit(const Batch& batch);
  void admit_values(const Batch& batch);
  void take_labelled(const Batch& batch, const Column& labels, Labels& known);
  void take(Batch batch);

  /// How many more keys fit in memory.
  [[nodiscard]] u64 room() const;
  void account(const Batch& part);
  [[nodiscard]] u64 compare(const Batch& batch);

  const Settings& settings_;
  Crew& crew_;
  BuildReport& report_;
  FrontEndFactory cuda_;
  SpillTarget target_;
  bool are_few_ = true;
  bool has_lost_gpu_ = false;  // it was tried, and is not again for host keys
  Budget budget_;
  Runs runs_;
  std::unique_ptr<FrontEnd> front_end_;
  std::vector<std::unique_ptr<FrontEnd>> retired_;  // that gave up
  std::optional<Labels> labels_;
  KeyKind key_kind_ = KeyKind::any;
  u64 keys_ = 0;
  u64 digest_ = 0;
  Provenance held_;                  // since the last section
  std::vector<Provenance> skipped_;  // still to compare, last first
  std::function<void()> refuse_;
  bool takes_new_keys_ = true;
  std::recursive_mutex turn_;  // a progress callback that comes back in finds it closed
  bool is_closed_ = false;
};

}  // namespace hyperpeel::detail
