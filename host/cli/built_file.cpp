#include "cli/built_file.hpp"

#include "cli/input/stream/source.hpp"
#include "cli/terminal/signals.hpp"

namespace hyperpeel::cli {
namespace {

std::string changed(const std::string& name) {
  return name +
         " was overwritten or truncated while it was open: replace it with mv, or query it with --copy";
}

detail::File open_file(const Arguments& arguments) {
  const bool is_piped = arguments.file == "-";
  if (is_piped && std::ranges::count(arguments.key_files(), "-") != 0)
    throw UsageError("standard input can be read only once");
  exit_on_bus_error(changed(display_name(arguments.file)));
  return is_piped ? detail::File(::dup(STDIN_FILENO), display_name("-")) : detail::File::open(arguments.file);
}

/// Moves a cut back to the first key of its row. The keys of one row stay in one slice, so that the row is
/// printed once.
std::size_t start_of_row(const KeyBatch& batch, std::size_t index) {
  while (index != 0 && index < batch.rows.size() && batch.rows[index].data() == batch.rows[index - 1].data())
    --index;
  return index;
}

}  // namespace

BuiltFile::BuiltFile(const Arguments& arguments)
    : file_(open_file(arguments)),
      is_mapped_(!arguments.copies && S_ISREG(file_.status().st_mode)),
      may_meet_placeholders_(arguments.input.keeps_blanks),
      stamp_(stamp()),
      structure_(detail::Structure::open(
          file_, {.verify_checksums = !arguments.skips_checksums, .copy = arguments.copies})),
      raw_header_(detail::load<detail::RawHeader>(structure_.bytes().data())),
      pool_(*arguments.input.pool),
      answers_(arguments.input.threads) {}

BuiltFile::Stamp BuiltFile::stamp() const {
  const struct stat status = file_.status();
  return {status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec};
}

/// The header has a checksum of all the table's checksums, so comparing it reveals a change even if the
/// file's times are coarse or were restored.
bool BuiltFile::has_same_header() const {
  return std::memcmp(&raw_header_, structure_.bytes().data(), sizeof raw_header_) == 0;
}

std::size_t BuiltFile::slices(std::size_t keys) const {
  constexpr std::size_t kSmallestSlice = 1024;
  return std::clamp<std::size_t>(keys / kSmallestSlice, 1,
                                 detail::slices_for(static_cast<unsigned>(answers_.size())));
}

void BuiltFile::answer(const KeyBatch& batch, std::size_t first, std::size_t keys,
                       const std::function<void(const Answers&)>& take) {
  const std::size_t count = slices(keys);
  pool_.run(count, static_cast<unsigned>(answers_.size()), [&](u64 slice, unsigned worker) {
    Answers& answers = answers_[worker];
    answers.slice = slice;
    answers.first = start_of_row(batch, first + keys * slice / count);
    answer_slice(batch, start_of_row(batch, first + keys * (slice + 1) / count) - answers.first, answers);
    take(answers);
  });
}

void BuiltFile::answer_slice(const KeyBatch& batch, std::size_t keys, Answers& answers) {
  find(Keys(batch.keys().column().slice(answers.first, keys)), answers);
  for (std::size_t i = 0; may_meet_placeholders_ && i < keys; ++i) {
    if (batch.is_placeholder(answers.first + i)) answers.found[i] = 0;
  }
}

void BuiltFile::find(const Keys& keys, Answers& answers) {
  const bool has_values = header().kind == Kind::function;
  answers.values.resize(has_values ? keys.size() : 0);
  answers.found.resize(keys.size());
  for (std::unique_lock lock(stamp_mutex_);;) {
    const Stamp before = stamp_;
    lock.unlock();
    structure_.find(keys, has_values ? answers.values.data() : nullptr, answers.found.data(), keys.size());
    if (!is_mapped_) return;
    // A write updates the file's time before it changes any byte, so the stamp is checked after the table has
    // been read.
    const Stamp now = stamp();
    if (now.size != before.size || !has_same_header()) throw InputError(changed(file_.name()));
    if (now == before) return;
    lock.lock();
    try {  // The time may have changed while the bytes did not.
      if (now != stamp_) detail::verify_shards(detail::parse_file(structure_.bytes()), structure_.bytes());
    } catch (const FormatError&) {
      throw InputError(changed(file_.name()));
    }
    stamp_ = now;
  }
}

}  // namespace hyperpeel::cli
