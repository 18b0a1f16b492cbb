#include "store/work_folder.hpp"

#include <charconv>

#include "support/pending_file.hpp"

namespace hyperpeel::detail {
namespace {

namespace fs = std::filesystem;

/// A CheckpointHeader comes before the contents of every checkpoint file.
struct CheckpointHeader {
  u64 tag;
  u64 basis;
  u64 number;
  u64 checksum;
};

/// The checksum covers the name too, so that one checkpoint cannot stand in for another.
u64 seal_checksum(const CheckpointHeader& seal, const std::string& name, std::span<const std::byte> bytes) {
  u64 sum = checksum(bytes);
  for (const u64 word : {seal.tag, seal.basis, seal.number, checksum(std::as_bytes(std::span(name)))})
    sum = mix(sum + word);
  return sum;
}

constexpr const char* kEndName = "end-of-input";

std::string counts_name(const std::optional<CountPart>& part) {
  return part ? "census-" + std::to_string(part->index) : "census";
}
u64 counts_basis(const std::optional<CountPart>& part) {
  return part ? mix(mix(u64{part->first_bucket} << 32 | part->end_bucket) + part->resolution) : 0;
}
std::string plan_name(const CheckpointKey& plan) { return "plan-" + std::to_string(plan.attempt); }
std::string abandoned_name(const CheckpointKey& plan) { return "abandoned-" + std::to_string(plan.attempt); }
std::string shard_name(const CheckpointKey& plan, u64 shard) {
  return "shard-" + std::to_string(plan.attempt) + "-" + std::to_string(shard);
}

template <class Choose>
void delete_files(const fs::path& folder, const Choose& is_chosen) noexcept {
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end; entry.increment(error)) {
    if (is_chosen(entry->path().filename().native())) ::unlink(entry->path().c_str());
  }
}

/// Deletes the files in a folder, or only those that a killed process left half written.
void sweep(const fs::path& folder, bool all) noexcept {
  delete_files(folder, [&](std::string_view name) { return all || name.starts_with('.'); });
}

}  // namespace

bool WorkFolder::exists(const fs::path& path) {
  if (::access(path.c_str(), F_OK) == 0) return true;
  const int error = errno;
  if (error != ENOENT) throw IoError("cannot examine " + path.string(), error);
  return false;
}

void WorkFolder::delete_pieces_from(u64 first) const {
  delete_files(path_, [&](std::string_view name) {
    constexpr std::string_view kPrefix = "piece-";
    u64 index = 0;
    return name.starts_with(kPrefix) &&
           std::from_chars(name.data() + kPrefix.size(), name.data() + name.size(), index).ec ==
               std::errc{} &&
           index >= first;
  });
}

void WorkFolder::warn_of_redoing(const std::string& fault) const {
  constexpr unsigned kMaxWarnings = 5;
  if (!warn_ || ++warnings_ > kMaxWarnings) return;
  warn_(fault + ", so that work is done again" +
        (warnings_ == kMaxWarnings ? "; any more such checkpoints will not be named" : ""));
}

void WorkFolder::refuse(const std::string& cause) const {
  throw InputError("the work in " + path_.string() + " was left by " + cause +
                   ": to replace it, build without resuming, or run the stages in an empty folder");
}

void WorkFolder::refuse_other_planner() const {
  throw InputError("the work in " + path_.string() +
                   " was planned by a program that plans differently from this one: run every stage with "
                   "the same release of hyperpeel, or plan again with this one");
}

void WorkFolder::save(const std::string& name, const Contents& contents) const {
  CheckpointHeader seal{tag_, contents.basis, contents.number, 0};
  seal.checksum = seal_checksum(seal, name, contents.bytes);
  PendingFile pending(path_ / name);
  pending.file().write_at(0, std::as_bytes(std::span(&seal, 1)));
  pending.file().write_at(sizeof seal, contents.bytes);
  pending.commit(false);
}

WorkFolder::Contents WorkFolder::read(const std::string& name, Pages& buffer) const {
  const File file = File::open(path_ / name);
  CheckpointHeader seal{};
  file.read_at(0, std::as_writable_bytes(std::span(&seal, 1)));
  const u64 size = file.size() - sizeof seal;
  const std::span bytes(buffer.reserve<std::byte>(size), size);
  file.read_at(sizeof seal, bytes);
  if (seal.checksum != seal_checksum(seal, name, bytes))
    throw FormatError(file.name() + " is damaged: its checksum does not match");
  return {bytes, seal.number, seal.basis, seal.tag};
}

std::optional<WorkFolder::Contents> WorkFolder::load(const std::string& name, u64 basis,
                                                     Pages& buffer) const {
  if (!exists(path_ / name)) return std::nullopt;
  Contents contents;
  try {
    contents = read(name, buffer);
  } catch (const Error& error) {
    warn_of_redoing(error.what());
    return std::nullopt;
  }
  if (contents.tag != tag_) refuse("other options or other input");
  if (contents.basis == basis) return contents;
  warn_of_redoing((path_ / name).string() + " was made by a program that plans differently");
  return std::nullopt;
}

void WorkFolder::end_input(u64 tag, u64 keys) {
  set_tag(tag);
  Pages buffer;
  if (!load(kEndName, 0, buffer)) save(kEndName, {.bytes = {}, .number = keys});
}

std::optional<u64> WorkFolder::keys_of_whole_input() const try {
  Pages buffer;
  return read(kEndName, buffer).number;
} catch (const Error&) {
  return std::nullopt;  // If the checkpoint is there but damaged, end_input() warns of it.
}

void WorkFolder::save_counts(const KeyCounts& key_counts, const std::optional<CountPart>& part) const {
  const Histogram& values = key_counts.values;
  std::vector<u64> words;
  const auto append = [&](Chunk list) {
    words.push_back(list.size());
    words.insert(words.end(), list.begin(), list.end());
  };
  append(key_counts.per_range);
  append(values.rest);
  for (const std::vector<ValueCount>* list : {&values.known, &values.outliers})
    append({reinterpret_cast<const u64*>(list->data()), 2 * list->size()});
  save(counts_name(part), {std::as_bytes(std::span(words)), key_counts.value_union, counts_basis(part)});
}

bool WorkFolder::has_counts(const std::optional<CountPart>& part) const {
  return exists(path_ / counts_name(part));
}

std::optional<KeyCounts> WorkFolder::load_counts(const std::optional<CountPart>& part) const {
  Pages buffer;
  const std::optional<Contents> contents = load(counts_name(part), counts_basis(part), buffer);
  if (!contents) return std::nullopt;
  Chunk words(reinterpret_cast<const u64*>(contents->bytes.data()), contents->bytes.size() / 8);
  const auto take_list = [&] {
    if (words.empty() || words[0] >= words.size()) refuse("another release");
    const Chunk list = words.subspan(1, words[0]);
    words = words.subspan(1 + list.size());
    return list;
  };
  KeyCounts key_counts;
  const Chunk counts = take_list();
  const Chunk rest = take_list();
  if (!std::has_single_bit(counts.size()) || rest.size() != key_counts.values.rest.size())
    refuse("another release");
  key_counts.per_range.assign(counts.begin(), counts.end());
  std::ranges::copy(rest, key_counts.values.rest.begin());
  for (std::vector<ValueCount>* list : {&key_counts.values.known, &key_counts.values.outliers}) {
    const Chunk pairs = take_list();
    for (std::size_t i = 0; i + 1 < pairs.size(); i += 2) list->push_back({pairs[i], pairs[i + 1]});
  }
  if (!words.empty()) refuse("another release");
  key_counts.value_union = contents->number;
  return key_counts;
}

void WorkFolder::save_beside(u64 piece, const std::string& what, u64 digest, const std::string& text) const {
  save(what + "-" + std::to_string(piece), {std::as_bytes(std::span(text)), 0, digest});
}

std::string_view WorkFolder::load_beside(u64 piece, const std::string& what, u64 digest,
                                         Pages& buffer) const {
  const std::string name = what + "-" + std::to_string(piece);
  if (!exists(path_ / name)) throw FormatError((path_ / name).string() + " is missing");
  const Contents contents = read(name, buffer);
  if (contents.basis != digest)
    throw FormatError((path_ / name).string() + " has the " + what + " of other input");
  return {reinterpret_cast<const char*>(contents.bytes.data()), contents.bytes.size()};
}

void WorkFolder::save_plan(const CheckpointKey& plan) const {
  save(plan_name(plan), {.bytes = {}, .number = plan.digest});
}

void WorkFolder::check_plan(const CheckpointKey& plan) const {
  Pages buffer;
  const std::optional<Contents> saved = load(plan_name(plan), 0, buffer);
  if (!saved) return save_plan(plan);
  if (saved->number != plan.digest) refuse_other_planner();
}

void WorkFolder::save_shard(const CheckpointKey& plan, u64 shard, const SolvedShard& solved) const {
  save(shard_name(plan, shard), {solved.entries, solved.seeds, plan.digest});
}

bool WorkFolder::has_shard(const CheckpointKey& plan, u64 shard) const {
  return exists(path_ / shard_name(plan, shard));
}

std::optional<SolvedShard> WorkFolder::load_shard(const CheckpointKey& plan, u64 shard, Pages& buffer) const {
  const std::optional<Contents> contents = load(shard_name(plan, shard), plan.digest, buffer);
  if (!contents) return std::nullopt;
  if (contents->bytes.size() == plan.shard_bytes)
    return SolvedShard{contents->bytes, static_cast<u32>(contents->number)};
  warn_of_redoing((path_ / shard_name(plan, shard)).string() + " has the wrong length");
  return std::nullopt;
}

void WorkFolder::abandon(const CheckpointKey& plan) const {
  save(abandoned_name(plan), {.bytes = {}, .basis = plan.digest});
  for (u64 shard = 0; shard < plan.shards; ++shard) ::unlink((path_ / shard_name(plan, shard)).c_str());
}

bool WorkFolder::is_abandoned(const CheckpointKey& plan) const {
  Pages buffer;
  return load(abandoned_name(plan), plan.digest, buffer).has_value();
}

std::unique_ptr<OwnedFolder> OwnedFolder::claim(const fs::path& parent, const std::string& job, bool resumes,
                                                const WorkFolder::Warn& warn) {
  const fs::path path = parent / ("hyperpeel-" + std::to_string(checksum(std::as_bytes(std::span(job)))));
  if (::mkdir(path.c_str(), 0700) != 0 && errno != EEXIST) {
    const int error = errno;
    throw IoError("cannot create " + path.string(), error);
  }
  try {
    std::unique_ptr<FolderLock> lock = FolderLock::acquire(path);
    if (!lock) return nullptr;
    sweep(path, !resumes);
    return std::make_unique<OwnedFolder>(WorkFolder(path, warn), std::move(lock), resumes);
  } catch (const IoError&) {
    ::rmdir(path.c_str());
    throw;
  }
}

OwnedFolder::~OwnedFolder() {
  if (!lock_->is_held()) return;
  sweep(folder_.path(), !keeps_);
  ::rmdir(folder_.path().c_str());  // Fails, as it should, if any file is kept.
}

}  // namespace hyperpeel::detail
