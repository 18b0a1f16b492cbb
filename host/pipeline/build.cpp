#include "pipeline/build.hpp"

#include "pipeline/conflict.hpp"

namespace hyperpeel::detail {

Build::Build(Kind kind, const BuildOptions& options, const Tuning& tuning, const FrontEndFactory& cuda)
    : settings_(kind, options, tuning),
      crew_(options.progress, tuning.trace),
      work_(options.job.empty() ? nullptr
                                : OwnedFolder::claim(settings_.temp_dir, options.job, options.resume)),
      intake_(settings_, crew_, report_, cuda,
              {[this](const SpillTarget::Write& write) { append_section(write); }, work_ != nullptr}) {
  if (options.resume) resume();
}

void Build::resume() {
  if (!work_) throw IoError("cannot resume work that another build is doing", EBUSY);
  WorkFolder& folder = work_->folder();
  std::vector<Provenance> sections;
  for (; folder.has_piece(pieces_); ++pieces_) {
    sections.push_back(spilled_.load(folder.piece(pieces_)));
    if (sections.back().options_tag != settings_.tag) folder.refuse("other options or changed input");
  }
  intake_.skip(std::move(sections), folder.has_all_input(),
               [&folder] { folder.refuse("input that has changed since"); });
}

void Build::append_section(const SpillTarget::Write& write) {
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
  intake_.close();
  std::optional<PendingFile> output;
  if (path) output.emplace(*path);
  Structure structure = explaining_conflicts(settings_, intake_, [&] {
    gather();
    return solve(output ? &output->file() : nullptr);
  });
  check(structure);
  report_.duplicates = intake_.keys() - structure.header().keys - structure.header().info().excluded;
  ranges_.reset();
  sorted_.reset();
  intake_.release();
  intake_.end();
  crew_.begin(Phase::write, structure.header().keys);
  if (output) {
    const Stopwatch stopwatch(report_.seconds.write);
    output->commit();
  }
  spilled_ = {};
  spill_file_.reset();
  if (work_) work_->discard();
  work_.reset();
  if (settings_.options.report != nullptr) *settings_.options.report = report_;
  return structure;
}

void Build::explained(const std::function<void()>& step) const {
  explaining_conflicts(settings_, intake_, step);
}

void Build::check(const Structure& structure) {
  intake_.check([&](Signature signature) -> std::optional<u64> {
    const Answer answer = structure.find(signature);
    if (settings_.options.exclude) return answer.found ? kMember : kExcluded;
    if (!answer.found) return std::nullopt;
    return intake_.labels() != nullptr ? hash_label(structure.label(answer.value), settings_.options.seed)
                                       : answer.value;
  });
}

/// Brings the records to one place, from which ranges are fetched.
void Build::gather() {
  if (!spilled_.empty()) {
    spill_all();
    return crew_.begin(Phase::sort, intake_.keys());
  }
  crew_.begin(Phase::sort, intake_.keys());
  const Stopwatch stopwatch(report_.backend == Backend::cuda ? report_.seconds.sort : report_.seconds.hash);
  sorted_ = intake_.front_end().sort_in_place(settings_.census_resolution(intake_.keys()));
  if (!sorted_) intake_.front_end().flush();
  const Buckets& runs = intake_.runs();
  ranges_ = std::make_unique<Ranges>(settings_, intake_.budget(), crew_, sorted_ ? *sorted_ : runs,
                                     intake_.labels());
}

void Build::spill_all() {
  const Stopwatch stopwatch(report_.seconds.hash);
  if (intake_.held_keys() != 0) intake_.spill(sorted_.get());
  ranges_ = std::make_unique<Ranges>(settings_, intake_.budget(), crew_, spilled_, intake_.labels());
  sorted_.reset();
  intake_.release();
  if (WorkFolder* folder = checkpoints())
    folder->end_input(mix(mix(settings_.tag + intake_.keys()) + intake_.digest()));
}

Allowance Build::allow(const std::function<Demand()>& demand) {
  Demand wanted = demand();
  wanted.can_spill = spilled_.empty() && intake_.held_keys() != 0;
  const Allowance allowance = intake_.budget().allow(wanted);
  if (!allowance.spills) return allowance;
  wanted.resident = 0;
  wanted.can_spill = false;
  static_cast<void>(intake_.budget().allow(wanted));  // refuses a budget that no spilling can help
  spill_all();
  return intake_.budget().allow(demand());
}

Census Build::count() {
  if (ranges_->buckets().sorted() != nullptr && !ranges_->counts_values()) return ranges_->records();
  if (const WorkFolder* folder = checkpoints()) {
    if (std::optional<Census> saved = folder->load_census()) return std::move(*saved);
  }
  const Allowance allowance = allow([&] { return ranges_->to_count(); });
  const Stopwatch stopwatch(report_.seconds.sort);
  Census census = ranges_->count(allowance, 0, kBuckets, intake_.keys());
  if (const WorkFolder* folder = checkpoints()) folder->save_census(census);
  return census;
}

std::optional<Structure> Build::solve_uncounted(const File* output) try {
  if (ranges_->buckets().sorted() != nullptr || ranges_->counts_values()) return std::nullopt;
  const Census records = ranges_->records();
  const std::optional<Attempt> hope = Attempt::hope(settings_, intake_.key_kind(), records);
  return hope ? run(*hope, records, output) : std::nullopt;
} catch (const BudgetError&) {
  return std::nullopt;  // the distinct keys may fit, or will say what would do
}

Structure Build::solve(const File* output) {
  if (std::optional<Structure> structure = solve_uncounted(output)) return std::move(*structure);
  const Census census = count();
  for (unsigned number = 0;; ++number) {
    if (std::optional<Structure> structure =
            run({settings_, intake_.key_kind(), census, number, intake_.labels()}, census, output))
      return std::move(*structure);
  }
}

std::optional<Structure> Build::run(const Attempt& attempt, const Census& census, const File* output) {
  if (checkpoints() != nullptr && checkpoints()->is_abandoned(attempt.name())) return std::nullopt;
  const Allowance allowance = allow([&] {
    Demand demand = ranges_->to_solve(attempt);
    demand.table = output == nullptr ? attempt.header().file_bytes() : 0;
    return demand;
  });
  const Stopwatch stopwatch(report_.seconds.solve);
  const bool needs_scratch = output == nullptr && !allowance.keeps_table;
  const File scratch = needs_scratch ? PendingFile::scratch(settings_.temp_dir) : File();
  TableWriter table(attempt.header(), needs_scratch ? &scratch : output, attempt.dictionary());
  const WorkFolder* folder = checkpoints();
  crew_.begin(Phase::solve, census.keys());

  std::vector<u64> unsolved;
  Pages buffer;
  for (u64 shard = 0; shard < attempt.shards(); ++shard) {
    if (const auto saved =
            folder != nullptr ? folder->load_shard(attempt.name(), shard, buffer) : std::nullopt) {
      table.put(shard, *saved);
      crew_.advance(census.keys() / attempt.shards());
    } else {
      unsolved.push_back(shard);
    }
  }
  buffer = {};
  const auto put = [&](u64 shard, const SolvedShard& solved) {
    table.put(shard, solved);
    if (folder != nullptr) folder->save_shard(attempt.name(), shard, solved);
  };
  if (!ranges_->solve(attempt, census, allowance, unsolved,
                      {[&](u64 shard) { return table.place(shard); }, put})) {
    if (folder != nullptr) folder->abandon(attempt.name(), attempt.shards());
    return std::nullopt;
  }
  crew_.report();
  report_.attempts = attempt.number() + 1;
  report_.resumed_shards = attempt.shards() - unsolved.size();
  report_.solver_threads = allowance.threads;
  return table.finish();
}

}  // namespace hyperpeel::detail
