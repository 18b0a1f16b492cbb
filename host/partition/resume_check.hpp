// A resumed build is given its input again from the start. It skips the keys that it has partitioned before,
// but only after it has made sure that they are the same keys.
#pragma once

#include "options/settings.hpp"
#include "partition/key_hasher.hpp"
#include "records/spill.hpp"
#include "store/work_folder.hpp"

namespace hyperpeel::detail {

/// Returns a digest of the keys, values and positions of a batch. It is a sum over the keys, so the digests
/// of several batches add up to the same however the input is cut.
u64 digest_batch(BuildContext& context, const Batch& batch);

/// A ResumeCheck compares the input with the sections that an earlier run has spilled. Each function throws
/// InputError if the input has changed. One that is made without arguments expects nothing.
class ResumeCheck {
 public:
  ResumeCheck() = default;
  /// `is_whole_input` says that the earlier run's input ended after these sections.
  ResumeCheck(const WorkFolder& folder, std::vector<InputDigest> sections, bool is_whole_input)
      : folder_(&folder), sections_(std::move(sections)), is_whole_input_(is_whole_input) {}

  /// Is called when more keys come. Returns how many of them the next section still has, or nothing if they
  /// are new.
  [[nodiscard]] std::optional<u64> saved_keys() const;
  /// Takes the digest of up to saved_keys() keys.
  void compare(u64 keys, u64 digest, u64 kinds);
  /// Is called at the end of the input, which must not come before the end of the sections.
  void check_end() const { require(next_ == sections_.size()); }

 private:
  void require(bool is_same) const {
    if (!is_same) folder_->refuse("input that has changed since");
  }

  const WorkFolder* folder_ = nullptr;
  std::vector<InputDigest> sections_;  // compare() subtracts from these what it has seen.
  std::size_t next_ = 0;
  bool is_whole_input_ = false;
};

}  // namespace hyperpeel::detail
