#include "pipeline/build.hpp"

#include "front/sorted_runs.hpp"

namespace hyperpeel::detail {
namespace {

/// Stops the other threads of an attempt that cannot succeed. Unlike an Error, it means "try another seed".
struct Unsolvable {};

/// The memory of an attempt that does not grow with its threads.
u64 shared_bytes(const Signatures& signatures, const Attempt& attempt, const File* output) {
  return signatures.resident_bytes() + (output == nullptr ? attempt.header().file_bytes() : 0);
}

}  // namespace

Build::Build(Kind kind, const BuildOptions& options, const Tuning& tuning, const FrontEndFactory& cuda)
    : settings_(kind, options, tuning), crew_(options.progress) {
  if (!options.job.empty()) work_ = OwnedFolder::claim(settings_.temp_dir, options.job, options.resume);
  if (options.resume && !work_) throw IoError("cannot resume work that another build is doing", EBUSY);
  intake_.emplace(settings_, crew_, report_, cuda, work_ != nullptr,
                  [this](const Intake::WriteSection& write) { write_section(write); });
  if (options.resume) resume();
}

void Build::resume() {
  WorkFolder& folder = work_->folder();
  std::vector<Provenance> sections;
  for (; folder.has_piece(pieces_); ++pieces_) {
    sections.push_back(spilled_.load(folder.piece(pieces_)));
    if (sections.back().options_tag != settings_.tag) folder.refuse("other options or changed input");
  }
  intake_->skip(std::move(sections), folder.has_census(),
                [&folder] { folder.refuse("input that has changed since"); });
}

void Build::check_open() const {
  if (is_spent_) throw UsageError("this builder has finished or failed, and cannot be used again");
}

void Build::add(const Column& keys, std::optional<Column> values, bool on_device) {
  const std::lock_guard lock(turn_);
  check_open();
  if (settings_.kind == Kind::function && !values) values = Column::counting(intake_->keys(), keys.size);
  intake_->admit({keys, values, 0, on_device});
  is_spent_ = true;  // stays so if the batch is only partly taken
  Batch batch = make_batch(keys, values, intake_->keys());
  batch.on_device = on_device;
  intake_->add(batch);
  is_spent_ = false;
}

void Build::write_section(const Intake::WriteSection& write) {
  if (work_) {
    PendingFile piece(work_->folder().piece(pieces_));
    write(piece.file(), 0);
    piece.commit(false);
    spilled_.load(work_->folder().piece(pieces_++));
    return;
  }
  if (!spill_file_) spill_file_ = std::make_shared<File>(PendingFile::scratch(settings_.temp_dir));
  const u64 offset = report_.spilled_bytes;
  spilled_.append(spill_file_, offset, write(*spill_file_, offset));
}

Structure Build::finish(const std::optional<std::filesystem::path>& path) {
  const std::lock_guard lock(turn_);
  check_open();
  is_spent_ = true;
  std::optional<PendingFile> output;
  if (path) output.emplace(*path);
  intake_->close();
  const File* file = output ? &output->file() : nullptr;
  std::optional<Structure> solved = solve_unsorted(file);
  if (!solved) {
    sort();
    solved = solve(file);
  }
  Structure structure = std::move(*solved);
  intake_->front_end().check(structure.table());
  report_.duplicates = intake_->keys() - structure.header().keys;
  crew_.begin(Phase::write, structure.header().keys);
  if (output) {
    const Stopwatch stopwatch(report_.seconds.write);
    output->commit();
  }
  signatures_.reset();
  intake_.reset();
  spilled_ = {};
  spill_file_.reset();
  if (work_) work_->discard();
  work_.reset();
  if (settings_.options.report != nullptr) *settings_.options.report = report_;
  return structure;
}

/// The first attempt, in the hope that keys are distinct. If it succeeds, its table is the one that sorted
/// records would give. If not, they are sorted, and the attempts start again.
std::optional<Structure> Build::solve_unsorted(const File* output) {
  // All threads would share the sort, but only one works on a shard, and disorder slows it a little.
  constexpr u64 kMostThreadsForShard = 4;
  if (!spilled_.empty()) return std::nullopt;
  auto unsorted = intake_->front_end().leave_unsorted(census_resolution(settings_.plan, intake_->keys()));
  if (!unsorted) return std::nullopt;
  const Attempt attempt(settings_, intake_->key_kind(), unsorted->census(), 0, unsorted->sorted_bits());
  const auto threads = static_cast<unsigned>(std::min<u64>(settings_.threads, attempt.shards()));
  const u64 bytes =
      shared_bytes(*unsorted, attempt, output) + threads * attempt.solver_bytes(output == nullptr);
  if (!attempt.takes_unsorted() || bytes > settings_.room ||
      settings_.threads > kMostThreadsForShard * attempt.shards()) {
    return std::nullopt;
  }
  crew_.begin(Phase::sort, intake_->keys());
  const Stopwatch stopwatch(report_.seconds.solve);
  signatures_ = std::move(unsorted);
  return solve_shards(attempt, 0, output, threads);
}

void Build::sort() {
  // After a failed attempt, sorting is part of solving: phases never go back.
  const Phase phase = signatures_ ? Phase::solve : Phase::sort;
  signatures_.reset();
  if (!spilled_.empty()) {
    const Stopwatch stopwatch(report_.seconds.hash);
    if (intake_->held_keys() != 0) intake_->spill();
    intake_->release();
  }
  const Stopwatch stopwatch(report_.seconds.sort);
  if (work_) work_->folder().set_tag(mix(mix(settings_.tag + intake_->keys()) + intake_->digest()));
  crew_.begin(phase, intake_->keys());
  if (!spilled_.empty()) return stream(spilled_, work_ ? work_->folder().load_census() : std::nullopt);

  FrontEnd& front_end = intake_->front_end();
  const unsigned resolution = census_resolution(settings_.plan, intake_->keys());
  signatures_ = front_end.sort_in_place(resolution);
  if (signatures_) return;
  front_end.flush();
  Runs& runs = intake_->runs();
  const u64 group = SortedRuns::largest_group(runs, front_end);
  const u64 sorter = front_end.sorter_bytes(group);
  if (group <= front_end.largest_sort() && runs.bytes() + sorter <= settings_.room) {
    signatures_ = std::make_unique<SortedRuns>(runs, front_end, resolution, crew_,
                                               settings_.threads_within(runs.bytes(), sorter));
  } else if (runs.bytes() <= settings_.room / 2) {
    stream(unspilled_.emplace(runs), std::nullopt);  // one bucket is too large to sort at once
  } else {
    intake_->spill();
    intake_->release();
    stream(spilled_, std::nullopt);
  }
}

void Build::stream(const Buckets& buckets, std::optional<Census> census) {
  auto streamed = std::make_unique<StreamedSignatures>(buckets, intake_->front_end(), settings_.format.words,
                                                       settings_.reader_limit());
  if (!census) {
    census = streamed->count(census_resolution(settings_.plan, intake_->keys()), 0, kBuckets, crew_,
                             settings_.threads_within(buckets.resident_bytes(), streamed->reader_bytes()));
  }
  if (const WorkFolder* folder = checkpoints()) folder->save_census(*census);
  streamed->set_census(std::move(*census));
  signatures_ = std::move(streamed);
}

Structure Build::solve(const File* output) {
  const Stopwatch stopwatch(report_.seconds.solve);
  File scratch;
  for (unsigned number = 0;; ++number) {
    if (checkpoints() != nullptr && checkpoints()->is_abandoned(number)) continue;
    const Attempt attempt(settings_, intake_->key_kind(), signatures_->census(), number);
    const auto fits = [&](u64 bytes) {
      return signatures_->resident_bytes() + signatures_->reader_bytes() + bytes <= settings_.room;
    };
    if (spilled_.empty() && !fits(attempt.solver_bytes(false))) {
      settings_.require_room(0, attempt.solver_bytes(false));
      intake_->spill(signatures_.get());
      Census census = signatures_->census();
      signatures_.reset();
      intake_->release();
      stream(spilled_, std::move(census));
    }
    if (output == nullptr && !fits(attempt.solver_bytes(true) + attempt.header().file_bytes())) {
      scratch = PendingFile::scratch(settings_.temp_dir);
      output = &scratch;
    }
    const unsigned threads =
        settings_.threads_within(shared_bytes(*signatures_, attempt, output),
                                 attempt.solver_bytes(output == nullptr) + signatures_->reader_bytes());

    if (auto structure = solve_shards(attempt, number, output, threads)) return std::move(*structure);
    if (const WorkFolder* folder = checkpoints()) folder->abandon(number, attempt.shards());
  }
}

std::optional<Structure> Build::solve_shards(const Attempt& attempt, unsigned number, const File* output,
                                             unsigned threads) {
  TableWriter table(attempt.header(), output);
  const WorkFolder* folder = checkpoints();
  crew_.begin(Phase::solve, attempt.header().keys);
  std::vector<u64> shards;
  {
    Pages buffer;
    for (u64 shard = 0; shard < attempt.shards(); ++shard) {
      const auto saved = folder != nullptr ? folder->load_shard(number, shard, buffer) : std::nullopt;
      if (saved) {
        table.put(shard, *saved);
        crew_.advance(attempt.header().keys / attempt.shards());
      } else {
        shards.push_back(shard);
      }
    }
  }
  report_.resumed_shards = attempt.shards() - shards.size();

  struct Worker {
    Solver solver;
    RangeReader reader;
  };
  std::vector<std::optional<Worker>> workers(threads);
  try {
    crew_.run(shards.size(), threads, [&](u64 task, unsigned index) {
      std::optional<Worker>& worker = workers[index];
      if (!worker) worker = {attempt.make_solver(), signatures_->reader()};
      const u64 shard = shards[task];
      const auto solved = attempt.solve(shard, worker->solver, worker->reader, table.place(shard), crew_);
      if (!solved) throw Unsolvable{};
      table.put(shard, *solved);
      if (folder != nullptr) folder->save_shard(number, shard, *solved);
    });
  } catch (const Unsolvable&) {
    return std::nullopt;
  }
  crew_.report();
  signatures_->confirm();
  report_.attempts = number + 1;
  report_.solver_threads = static_cast<unsigned>(std::min<u64>(threads, attempt.shards()));
  return table.finish();
}

}  // namespace hyperpeel::detail
