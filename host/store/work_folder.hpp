// A work folder holds *checkpoints*: the results of a build's finished steps. Another process can use them,
// either a later one after a crash, or one on another machine. A checkpoint appears whole, and records all
// that it depends on. If it is damaged, or was made for another plan, loading it gives a warning and no
// result, so its step is done again.
#pragma once

#include <optional>

#include "records/key_counts.hpp"
#include "store/table_writer.hpp"
#include "support/forks.hpp"

namespace hyperpeel::detail {

/// A CheckpointKey is what the checkpoints of one attempt depend on, beside the options and the input.
struct CheckpointKey {
  unsigned attempt = 0;  ///< Identifies the attempt in the names of its checkpoint files.
  u64 digest = 0;        ///< See FilePlan::checkpoint_key().
  u64 shards = 0;
  u64 shard_bytes = 0;
};

/// A CountPart is one of the ranges of buckets that a job counts separately.
struct CountPart {
  u64 index = 0;
  u32 first_bucket = 0;
  u32 end_bucket = 0;
  unsigned resolution = 0;
};

/// Returns the tag of a work folder after some more input: its number of keys, and their digest.
inline u64 extend_tag(u64 tag, u64 keys, u64 digest) { return mix(mix(tag + keys) + digest); }

class WorkFolder {
 public:
  using Warn = std::function<void(const std::string&)>;

  explicit WorkFolder(std::filesystem::path path, Warn warn = {})
      : path_(std::move(path)), warn_(std::move(warn)) {}

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::filesystem::path piece(u64 index) const {
    return path_ / ("piece-" + std::to_string(index));
  }
  [[nodiscard]] bool has_piece(u64 index) const { return exists(piece(index)); }
  void delete_pieces_from(u64 first) const;

  /// Sets the *tag*, a digest of the options and the input. Later checkpoints are saved under it, and one
  /// that has another tag is refused.
  void set_tag(u64 tag) { tag_ = tag; }

  /// Sets the tag, and records that the input ended after this many keys.
  void end_input(u64 tag, u64 keys);

  /// Returns the number of keys that end_input() recorded, under any tag.
  [[nodiscard]] std::optional<u64> keys_of_whole_input() const;

  /// Saves the counts of one part or, without `part`, those of the whole input. has_counts() and
  /// load_counts() take `part` in the same way.
  void save_counts(const KeyCounts& key_counts, const std::optional<CountPart>& part = {}) const;
  [[nodiscard]] bool has_counts(const std::optional<CountPart>& part = {}) const;
  [[nodiscard]] std::optional<KeyCounts> load_counts(const std::optional<CountPart>& part = {}) const;

  /// Saves text that belongs to one piece, such as its "labels". `digest` ties it to the piece's input.
  void save_beside(u64 piece, const std::string& what, u64 digest, const std::string& text) const;

  /// Returns such text, which lies in `buffer`. Throws FormatError if it is damaged, because only the piece's
  /// keys could replace it.
  [[nodiscard]] std::string_view load_beside(u64 piece, const std::string& what, u64 digest,
                                             Pages& buffer) const;

  /// Records the plan that a job's processes must all arrive at.
  void save_plan(const CheckpointKey& plan) const;

  /// Throws InputError if another plan was recorded for the same attempt.
  void check_plan(const CheckpointKey& plan) const;

  void save_shard(const CheckpointKey& plan, u64 shard, const SolvedShard& solved) const;
  [[nodiscard]] bool has_shard(const CheckpointKey& plan, u64 shard) const;
  /// Returns a saved shard, whose entries lie in `buffer`, or nothing if it is missing or unusable.
  [[nodiscard]] std::optional<SolvedShard> load_shard(const CheckpointKey& plan, u64 shard,
                                                      Pages& buffer) const;

  /// Records that an attempt cannot succeed, and deletes its shards.
  void abandon(const CheckpointKey& plan) const;
  [[nodiscard]] bool is_abandoned(const CheckpointKey& plan) const;

  /// Warns that a step is done again because of this fault. Only the first few warnings are passed on.
  void warn_of_redoing(const std::string& fault) const;

  [[noreturn]] void refuse(const std::string& cause) const;
  [[noreturn]] void refuse_other_planner() const;

 private:
  struct Contents {
    std::span<const std::byte> bytes;
    u64 number = 0;
    u64 basis = 0;  ///< A digest of what the step depends on, beside the tag.
    u64 tag = 0;    ///< Only read() sets this.
  };

  static bool exists(const std::filesystem::path& path);
  void save(const std::string& name, const Contents& contents) const;

  /// Throws FormatError or IoError unless the checkpoint is whole.
  [[nodiscard]] Contents read(const std::string& name, Pages& buffer) const;
  [[nodiscard]] std::optional<Contents> load(const std::string& name, u64 basis, Pages& buffer) const;

  std::filesystem::path path_;
  Warn warn_;
  u64 tag_ = 0;
  mutable unsigned warnings_ = 0;
};

/// An OwnedFolder is a work folder that one build has locked. Its destructor deletes the folder, unless the
/// build resumes and has not finished. In a forked child, it leaves the folder alone.
class OwnedFolder {
 public:
  /// Locks the job's folder, or returns null if another build holds it. Unless the build `resumes`, what the
  /// folder held is deleted.
  static std::unique_ptr<OwnedFolder> claim(const std::filesystem::path& parent, const std::string& job,
                                            bool resumes, const WorkFolder::Warn& warn);

  OwnedFolder(WorkFolder folder, std::unique_ptr<FolderLock> lock, bool keeps)
      : folder_(std::move(folder)), lock_(std::move(lock)), keeps_(keeps) {}
  ~OwnedFolder();

  [[nodiscard]] WorkFolder& folder() { return folder_; }
  void discard() { keeps_ = false; }

 private:
  WorkFolder folder_;
  std::unique_ptr<FolderLock> lock_;
  bool keeps_;
};

}  // namespace hyperpeel::detail
