// The plan of one attempt at the file: all that the attempt will write except the entries, and how they will
// be solved. Every process that has the same options and counts makes the same plan.
#pragma once

#include "encodings/encoding.hpp"
#include "partition/partitioned_input.hpp"
#include "plan/graph_plan.hpp"
#include "store/work_folder.hpp"

namespace hyperpeel::detail {

struct FilePlan {
  Header header;
  std::array<GraphPlan, std::size(kParts)> graphs{};  ///< There is one for each Part that the header has.

  // These three are for a file with a Scheme.
  std::shared_ptr<const ValueEncoding> encoding{};
  std::shared_ptr<const Coding> coding{};
  std::string dictionary{};

  const TableLayout* layout = nullptr;
  unsigned needed_bits = 0;  ///< See BuildReport::needed_bits.
  unsigned attempt = 0;
  bool assumes_distinct = false;  ///< See plan_assuming_distinct().

  [[nodiscard]] u64 shards() const { return header.geometry.shards(); }

  /// A GPU solves only a plain table.
  [[nodiscard]] bool solves_on_device() const { return layout->limits.solves_on_device && !header.scheme; }

  /// Returns the memory that this plan holds. The output has a second copy of the dictionary.
  [[nodiscard]] u64 resident_bytes() const {
    const u64 code = coding ? coding->codewords.bytes() + coding->listed.size() * sizeof(u64) : 0;
    return code + encoding->bytes() + 2 * dictionary.size();
  }

  /// Identifies this plan in checkpoints. Its digest covers the header, the dictionary and the solver's
  /// parameters, so a shard that was saved under another plan is never used.
  [[nodiscard]] CheckpointKey checkpoint_key() const;
};

/// Plans from the counts of the distinct keys. A later `attempt` tries another seed, and then another
/// geometry. Throws Error once there is nothing left to try.
FilePlan plan_file(const Settings& settings, const InputSummary& input, const KeyCounts& key_counts,
                   unsigned attempt);

/// Returns a bound on the size of a plain file of up to this many keys.
u64 most_file_bytes(const Settings& settings, u64 keys);

/// Plans from the counts of the records as they came, which saves a sort if they are distinct. If the plan is
/// solved, they were, and the file is that of attempt 0. Returns nothing if the records do not look distinct,
/// or if solving would not prove that they are.
std::optional<FilePlan> plan_assuming_distinct(const Settings& settings, const InputSummary& input,
                                               const KeyCounts& record_counts);

}  // namespace hyperpeel::detail
