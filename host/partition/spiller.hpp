// Keeps the records that have been partitioned within the memory budget, by writing them to disk in sections.
#pragma once

#include "partition/backend.hpp"
#include "records/spill.hpp"

namespace hyperpeel::detail {

/// A SpillTarget says where sections go.
struct SpillTarget {
  /// A Write puts one section at an offset of a file.
  using Write = std::function<SectionHeader(const File& file, u64 offset)>;

  /// Chooses the file and the offset, and calls `write`.
  std::function<void(const Write& write)> append;
  bool needs_digests = false;  ///< If so, each section says which keys it stands for, to other processes.
  u64 writers = 1;             ///< This many processes spill for the same build.
};

class Spiller {
 public:
  Spiller(BuildContext& context, const InputSummary& input, Runs& runs, BackendSelector& backend,
          const SpillTarget& target)
      : context_(context), input_(input), runs_(runs), backend_(backend), target_(target) {}

  /// Spills if memory is full. Returns how many keys of the batch the hasher may then be given.
  [[nodiscard]] u64 make_room(const Batch& batch);
  /// Notes keys that the hasher has taken, with their digest_batch().
  void note_held(u64 keys, u64 digest);
  /// Returns how many keys have been taken since the last section.
  [[nodiscard]] u64 held_keys() const { return held_.keys; }
  /// Returns whether a device holds more records than the host has room for.
  [[nodiscard]] bool outgrows_host() const { return has_used_device_room_ && held_.keys > host_capacity(); }

  /// Writes all the records that are held. They are in `sorted`, unless that is null. `labels` is for
  /// InputDigest::labels. After an IoError it can be called again.
  void spill(const Buckets* sorted = nullptr, u64 labels = 0);

 private:
  [[nodiscard]] u64 host_capacity() const;
  [[nodiscard]] u64 room_for(const Batch& batch);
  void write_section_of(const Buckets& buckets);

  BuildContext& context_;
  const Settings& settings_ = context_.settings;
  const InputSummary& input_;
  Runs& runs_;
  BackendSelector& backend_;
  const SpillTarget& target_;
  InputDigest held_;
  // Some held records were taken only because a device had room for them.
  bool has_used_device_room_ = false;
};

}  // namespace hyperpeel::detail
