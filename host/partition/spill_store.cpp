#include "partition/spill_store.hpp"

#include "support/pending_file.hpp"

namespace hyperpeel::detail {

SpillStore::SpillStore(const Settings& settings) : settings_(settings) {
  const BuildOptions& options = settings.options;
  if (!options.job.empty())
    work_ = OwnedFolder::claim(settings.temp_dir(), options.job, options.resume, options.on_warning);
}

/// Pieces are used up to the first that is damaged or missing, and the keys from there on are partitioned
/// again. The saved counts and shards stay valid, since they do not depend on how the input was cut.
ResumeCheck SpillStore::resume() {
  if (!work_) throw IoError("cannot resume work that another build is doing", EBUSY);
  WorkFolder& folder = work_->folder();
  std::vector<InputDigest> sections;
  u64 keys = 0;
  for (; const std::optional<InputDigest> section = load_next_piece(); ++pieces_) {
    sections.push_back(*section);
    keys += section->keys;
  }
  folder.delete_pieces_from(pieces_);
  const std::optional<u64> all_keys = folder.keys_of_whole_input();
  may_have_shards_ = all_keys.has_value();
  return {folder, std::move(sections), all_keys == keys};
}

/// The whole piece is verified now, because its keys cannot be had again once the input has gone by.
std::optional<InputDigest> SpillStore::load_next_piece() {
  const WorkFolder& folder = work_->folder();
  if (!folder.has_piece(pieces_)) return std::nullopt;
  try {
    SpilledBuckets piece;
    if (piece.load(folder.piece(pieces_)).options_tag != settings_.tag())
      folder.refuse("other options, changed input or another release");
    piece.verify();
    return buckets_.load(folder.piece(pieces_));
  } catch (const FormatError& error) {
    folder.warn_of_redoing(error.what());
    return std::nullopt;
  }
}

/// The child goes on reading the sections that were spilled before the fork, which the parent never changes.
/// Its own sections go to a file of its own.
void SpillStore::adopt_after_fork() {
  if (checkpoints() != nullptr) {
    throw UsageError("the work in " + work_->folder().path().string() +
                     " belongs to the process that made this builder, so a forked process cannot use it");
  }
  work_.reset();
  may_have_shards_ = false;
  unnamed_file_.reset();
  unnamed_bytes_ = 0;
}

void SpillStore::append(const SpillTarget::Write& write) {
  if (work_) {
    PendingFile piece(work_->folder().piece(pieces_));
    write(piece.file(), 0);
    piece.commit(false);
    buckets_.load(work_->folder().piece(pieces_));
    ++pieces_;
    return;
  }
  if (!unnamed_file_) unnamed_file_ = std::make_shared<File>(PendingFile::scratch(settings_.temp_dir()));
  const SectionHeader header = write(*unnamed_file_, unnamed_bytes_);
  buckets_.append(unnamed_file_, unnamed_bytes_, header);
  unnamed_bytes_ += header.section_bytes();
}

void SpillStore::discard() {
  buckets_ = {};
  unnamed_file_.reset();
  if (work_) work_->discard();
  work_.reset();
}

}  // namespace hyperpeel::detail
