#include "store/work_folder.hpp"

#include <sys/file.h>

namespace hyperpeel::detail {
namespace {

namespace fs = std::filesystem;

/// Goes before the bytes of a saved step.
struct Seal {
  u64 tag;
  u64 number;
  u64 checksum;
};

u64 seal_checksum(u64 tag, u64 number, std::span<const std::byte> bytes) {
  return mix(mix(checksum(bytes) + tag) + number);
}

constexpr const char* kEndName = "end-of-input";

std::string census_name(std::optional<u64> part) {
  return part ? "census-" + std::to_string(*part) : "census";
}
std::string labels_name(u64 piece) { return "labels-" + std::to_string(piece); }
std::string abandoned_name(unsigned attempt) { return "abandoned-" + std::to_string(attempt); }
std::string shard_name(unsigned attempt, u64 shard) {
  return "shard-" + std::to_string(attempt) + "-" + std::to_string(shard);
}

/// Deletes the files in a folder, or only those that a killed process left half written.
void sweep(const fs::path& folder, bool all) noexcept {
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end; entry.increment(error)) {
    if (all || entry->path().filename().native().starts_with('.')) ::unlink(entry->path().c_str());
  }
}

}  // namespace

bool WorkFolder::exists(const fs::path& path) {
  if (::access(path.c_str(), F_OK) == 0) return true;
  const int error = errno;
  if (error != ENOENT) throw IoError("cannot examine " + path.string(), error);
  return false;
}

void WorkFolder::refuse(const std::string& cause) const {
  throw InputError("the work in " + path_.string() + " was left by " + cause +
                   ": start afresh, without resuming, to replace it");
}

void WorkFolder::save(const std::string& name, const Contents& contents) const {
  const Seal seal{tag_, contents.number, seal_checksum(tag_, contents.number, contents.bytes)};
  PendingFile pending(path_ / name);
  pending.file().write_at(0, std::as_bytes(std::span(&seal, 1)));
  pending.file().write_at(sizeof seal, contents.bytes);
  pending.commit(false);
}

std::optional<WorkFolder::Contents> WorkFolder::load(const std::string& name, Pages& buffer) const {
  if (!exists(path_ / name)) return std::nullopt;
  const File file = File::open(path_ / name);
  Seal seal{};
  file.read_at(0, std::as_writable_bytes(std::span(&seal, 1)));
  const u64 size = file.size() - sizeof seal;
  const std::span bytes(buffer.reserve<std::byte>(size), size);
  file.read_at(sizeof seal, bytes);
  if (seal.checksum != seal_checksum(seal.tag, seal.number, bytes)) {
    throw FormatError(file.name() + " is damaged: its checksum does not match");
  }
  if (seal.tag != tag_) refuse("other options or other input");
  return Contents{bytes, seal.number};
}

void WorkFolder::end_input(u64 tag) {
  set_tag(tag);
  Pages buffer;
  if (!load(kEndName, buffer)) save(kEndName, {});
}

bool WorkFolder::has_all_input() const { return exists(path_ / kEndName); }

void WorkFolder::save_census(const Census& census, std::optional<u64> part) const {
  std::vector<u64> words = {census.counts.size()};
  words.insert(words.end(), census.counts.begin(), census.counts.end());
  words.insert(words.end(), census.values.rest.begin(), census.values.rest.end());
  for (const auto& [value, count] : census.values.known) words.insert(words.end(), {value, count});
  save(census_name(part), {std::as_bytes(std::span(words)), census.value_union});
}

std::optional<Census> WorkFolder::load_census(std::optional<u64> part) const {
  Pages buffer;
  const std::optional<Contents> contents = load(census_name(part), buffer);
  if (!contents) return std::nullopt;
  Census census;
  Chunk words(reinterpret_cast<const u64*>(contents->bytes.data()), contents->bytes.size() / 8);
  const auto take = [&](std::size_t count) {
    if (count > words.size()) refuse("another release");
    return std::exchange(words, words.subspan(count)).first(count);
  };
  const Chunk counts = take(take(1)[0]);
  census.counts.assign(counts.begin(), counts.end());
  std::ranges::copy(take(census.values.rest.size()), census.values.rest.begin());
  while (!words.empty()) census.values.known.push_back({take(1)[0], take(1)[0]});
  census.value_union = contents->number;
  return census;
}

void WorkFolder::save_labels(u64 piece, const std::optional<std::string>& labels) const {
  if (labels) return save(labels_name(piece), {std::as_bytes(std::span(*labels)), 0});
  ::unlink((path_ / labels_name(piece)).c_str());
}

std::optional<std::string_view> WorkFolder::load_labels(u64 piece, Pages& buffer) const {
  const std::optional<Contents> contents = load(labels_name(piece), buffer);
  if (!contents) return std::nullopt;
  return std::string_view(reinterpret_cast<const char*>(contents->bytes.data()), contents->bytes.size());
}

void WorkFolder::save_shard(unsigned attempt, u64 shard, const SolvedShard& solved) const {
  save(shard_name(attempt, shard), {solved.entries, solved.seeds});
}

std::optional<SolvedShard> WorkFolder::load_shard(unsigned attempt, u64 shard, Pages& buffer) const {
  const std::optional<Contents> contents = load(shard_name(attempt, shard), buffer);
  if (!contents) return std::nullopt;
  return SolvedShard{contents->bytes, static_cast<u32>(contents->number)};
}

void WorkFolder::abandon(unsigned attempt, u64 shards) const {
  save(abandoned_name(attempt), {});
  for (u64 shard = 0; shard < shards; ++shard) ::unlink((path_ / shard_name(attempt, shard)).c_str());
}

bool WorkFolder::is_abandoned(unsigned attempt) const {
  Pages buffer;
  return load(abandoned_name(attempt), buffer).has_value();
}

std::unique_ptr<OwnedFolder> OwnedFolder::claim(const fs::path& parent, const std::string& job,
                                                bool resumes) {
  const fs::path path = parent / ("hyperpeel-" + std::to_string(checksum(std::as_bytes(std::span(job)))));
  if (::mkdir(path.c_str(), 0700) != 0 && errno != EEXIST) {
    const int error = errno;
    throw IoError("cannot create " + path.string(), error);
  }
  try {
    File lock = File::open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
    // The name can be guessed, and a temporary folder may be shared with other users.
    if (lock.status().st_uid != ::geteuid()) throw IoError("cannot use " + path.string(), EPERM);
    if (::flock(lock.descriptor(), LOCK_EX | LOCK_NB) != 0) {
      if (errno == EWOULDBLOCK) return nullptr;
      lock.fail("lock");
    }
    sweep(path, !resumes);
    return std::make_unique<OwnedFolder>(path, std::move(lock), resumes);
  } catch (const IoError&) {
    ::rmdir(path.c_str());
    throw;
  }
}

OwnedFolder::~OwnedFolder() {
  sweep(folder_.path(), !keeps_);
  ::rmdir(folder_.path().c_str());  // fails, as it should, if anything is kept
}

}  // namespace hyperpeel::detail
