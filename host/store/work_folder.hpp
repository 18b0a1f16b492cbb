// The finished steps of a build, kept so that another process can use them: a later one after a crash, or
// one on another machine. Each file appears whole, and says which options and input it came from.
#pragma once

#include <optional>

#include "front/signatures.hpp"
#include "store/table_writer.hpp"

namespace hyperpeel::detail {

class WorkFolder {
 public:
  explicit WorkFolder(std::filesystem::path path) : path_(std::move(path)) {}

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::filesystem::path piece(u64 index) const {
    return path_ / ("piece-" + std::to_string(index));
  }
  [[nodiscard]] bool has_piece(u64 index) const { return exists(piece(index)); }

  /// What follows is saved under this tag, and refused under any other.
  void set_tag(u64 tag) { tag_ = tag; }

  /// The same, and records that no piece will follow.
  void end_input(u64 tag);
  [[nodiscard]] bool has_all_input() const;

  /// Without `part`, the census of the whole input.
  void save_census(const Census& census, std::optional<u64> part = {}) const;
  [[nodiscard]] std::optional<Census> load_census(std::optional<u64> part = {}) const;

  /// Those of one piece, which has none if its values are integers. The result lies in `buffer`.
  void save_labels(u64 piece, const std::optional<std::string>& labels) const;
  [[nodiscard]] std::optional<std::string_view> load_labels(u64 piece, Pages& buffer) const;

  void save_shard(unsigned attempt, u64 shard, const SolvedShard& solved) const;
  /// The result lies in `buffer`.
  [[nodiscard]] std::optional<SolvedShard> load_shard(unsigned attempt, u64 shard, Pages& buffer) const;

  /// Records that an attempt cannot succeed, and deletes its shards.
  void abandon(unsigned attempt, u64 shards) const;
  [[nodiscard]] bool is_abandoned(unsigned attempt) const;

  [[noreturn]] void refuse(const std::string& cause) const;

 private:
  struct Contents {
    std::span<const std::byte> bytes;
    u64 number;
  };

  static bool exists(const std::filesystem::path& path);
  void save(const std::string& name, const Contents& contents) const;
  [[nodiscard]] std::optional<Contents> load(const std::string& name, Pages& buffer) const;

  std::filesystem::path path_;
  u64 tag_ = 0;
};

/// A work folder that one build has to itself. It goes with this object, unless it is kept.
class OwnedFolder {
 public:
  /// Null if another build holds the folder. Unless it `resumes`, what the folder held is deleted.
  static std::unique_ptr<OwnedFolder> claim(const std::filesystem::path& parent, const std::string& job,
                                            bool resumes);

  OwnedFolder(const std::filesystem::path& path, File lock, bool keeps)
      : folder_(path), lock_(std::move(lock)), keeps_(keeps) {}
  OwnedFolder(const OwnedFolder&) = delete;
  OwnedFolder& operator=(const OwnedFolder&) = delete;
  ~OwnedFolder();

  [[nodiscard]] WorkFolder& folder() { return folder_; }
  void discard() { keeps_ = false; }

 private:
  WorkFolder folder_;
  File lock_;
  bool keeps_;
};

}  // namespace hyperpeel::detail
