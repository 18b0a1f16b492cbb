// The first stage: takes batches, and has the front end partition them, within the memory budget.
#pragma once

#include "front/spill.hpp"
#include "pipeline/backend.hpp"

namespace hyperpeel::detail {

class Intake {
 public:
  /// Where a section of spilled records goes. `write` writes it at an offset of a file.
  using WriteSection = std::function<SectionHeader(const File& file, u64 offset)>;
  using SpillTarget = std::function<void(const WriteSection& write)>;

  /// If it `digests`, sections say which keys they stand for, so that other processes can tell.
  Intake(const Settings& settings, Crew& crew, BuildReport& report, const FrontEndFactory& cuda, bool digests,
         SpillTarget target);

  /// Throws UsageError if the batch cannot follow those before, and then has changed nothing.
  void admit(const Batch& batch) const;

  /// `batch.position` is ignored: batches follow each other.
  void add(Batch batch);

  /// The first keys are in these sections already. They are only compared; `refuse` is called if they differ.
  void skip(std::vector<Provenance> sections, bool are_all, std::function<void()> refuse);

  /// Call when the input has ended.
  void close();

  /// Sends all that is held to the spill target: as it came, or as `sorted` gives it.
  void spill(Signatures* sorted = nullptr);

  /// Gives up the memory of spilled records.
  void release() { runs_ = Runs(settings_.format.words); }

  [[nodiscard]] FrontEnd& front_end() { return *front_end_; }
  [[nodiscard]] Runs& runs() { return runs_; }
  [[nodiscard]] KeyKind key_kind() const { return key_kind_; }
  [[nodiscard]] u64 keys() const { return keys_; }
  [[nodiscard]] u64 held_keys() const { return held_.keys; }
  [[nodiscard]] u64 digest() const { return digest_; }

 private:
  /// How many more keys fit in memory.
  [[nodiscard]] u64 room() const;
  void account(const Batch& part);
  [[nodiscard]] u64 compare(const Batch& batch);

  const Settings& settings_;
  Crew& crew_;
  BuildReport& report_;
  bool digests_;
  SpillTarget target_;
  Runs runs_;
  std::unique_ptr<FrontEnd> front_end_;
  KeyKind key_kind_ = KeyKind::any;
  u64 keys_ = 0;
  u64 digest_ = 0;
  Provenance held_;                  // since the last section
  std::vector<Provenance> skipped_;  // still to compare, last first
  std::function<void()> refuse_;
  bool takes_new_keys_ = true;
};

/// Checks that there is a value for each key. `position` is that of the first key, for the message.
Batch make_batch(const Column& keys, const std::optional<Column>& values, u64 position);

}  // namespace hyperpeel::detail
