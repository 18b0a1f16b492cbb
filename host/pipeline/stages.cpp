// The stages of Build, one call each, with their results in a work folder instead of in memory.
#include <numeric>

#include <hyperpeel/stages.hpp>

#include "pipeline/conflict.hpp"
#include "pipeline/intake.hpp"
#include "pipeline/ranges.hpp"
#include "store/work_folder.hpp"

namespace hyperpeel {
namespace detail {

class Partition {
 public:
  Partition(Kind kind, const BuildOptions& options, u64 pieces, WorkFolder folder, u64 piece)
      : settings_(kind, options),
        crew_(options.progress),
        folder_(std::move(folder)),
        piece_(piece),
        path_(folder_.piece(piece)),
        file_(path_),
        intake_(settings_, crew_, report_, {},
                {[this](const SpillTarget::Write& write) { write(file_.file(), report_.spilled_bytes); },
                 true, pieces}) {}

  void add(const Column& keys, const std::optional<Column>& values) {
    if (values.has_value() != (settings_.kind == Kind::function)) {
      throw UsageError(values ? "a filter takes no values" : "a function needs values");
    }
    explaining_conflicts(settings_, intake_, [&] { intake_.add(keys, values); });
  }

  void exclude(const Column& keys) {
    explaining_conflicts(settings_, intake_, [&] { intake_.exclude(keys); });
  }

  u64 finish() {
    intake_.close();
    explaining_conflicts(settings_, intake_, [&] { intake_.spill(); });
    const Labels* labels = intake_.labels();
    folder_.save_labels(piece_, labels != nullptr ? std::optional(labels->save()) : std::nullopt);
    if (!is_done_already()) file_.commit();
    if (settings_.options.report != nullptr) *settings_.options.report = report_;
    return intake_.keys();
  }

 private:
  /// An earlier copy of the same piece stays: others may be reading it, and its bytes can differ from these.
  [[nodiscard]] bool is_done_already() const {
    try {
      SpilledBuckets buckets;
      const Provenance earlier = buckets.load(path_);
      buckets.verify();
      return earlier.options_tag == settings_.tag && earlier.keys == intake_.keys() &&
             earlier.digest == intake_.digest() && earlier.key_kind == static_cast<u64>(intake_.key_kind());
    } catch (const Error&) {
      return false;
    }
  }

  Settings settings_;
  Crew crew_;
  BuildReport report_;
  WorkFolder folder_;
  u64 piece_;
  std::filesystem::path path_;
  PendingFile file_;
  Intake intake_;
};

namespace {

/// What every stage after the first starts from: all the pieces.
struct Pieces {
  Pieces(const std::filesystem::path& path, Kind kind, u64 pieces, const BuildOptions& options)
      : settings(kind, options), crew(options.progress), folder(path) {
    u64 tag = settings.tag;
    for (u64 index = 0; index < pieces; ++index) {
      if (!folder.has_piece(index))
        throw missing("piece " + std::to_string(index) + " has not been partitioned");
      const Provenance piece = buckets.load(folder.piece(index));
      if (piece.options_tag != settings.tag) folder.refuse("other options");
      const auto kind_here = static_cast<KeyKind>(piece.key_kind);
      if (keys != 0 && piece.keys != 0 && kind_here != key_kind) {
        throw UsageError("integers and strings cannot be keys of the same structure");
      }
      if (keys == 0 && kind_here != KeyKind::any) key_kind = kind_here;
      take_labels(index, piece.keys);
      keys += piece.keys;
      tag = mix(mix(tag + piece.keys) + piece.digest);
    }
    folder.set_tag(tag);
  }

  /// A piece without keys has no say, unless no piece has any.
  void take_labels(u64 index, u64 its_keys) {
    Pages buffer;
    const std::optional<std::string_view> saved = folder.load_labels(index, buffer);
    if (its_keys == 0 && keys != 0) return;
    if (keys != 0 && saved.has_value() != all_labels.has_value())
      throw UsageError("integers and labels cannot be values of the same function");
    if (!saved && its_keys != 0) all_labels.reset();
    if (saved && !all_labels) all_labels.emplace(settings.options.seed, settings.options.check_bits);
    if (saved && all_labels) all_labels->merge(*saved);
  }

  [[nodiscard]] const Labels* labels() const { return all_labels ? &*all_labels : nullptr; }

  [[nodiscard]] Budget budget() const { return settings.budget_for(keys, all_labels.has_value()); }

  [[nodiscard]] Ranges ranges(const Budget& budget) { return {settings, budget, crew, buckets, labels()}; }

  [[nodiscard]] UsageError missing(const std::string& what) const {
    return UsageError(what + " in " + folder.path().string() + ", which every process must be able to see");
  }

  [[nodiscard]] Census census() const {
    std::optional<Census> saved = folder.load_census();
    if (!saved) throw missing("there is no plan");
    return std::move(*saved);
  }

  [[nodiscard]] Attempt attempt(const Census& distinct, unsigned number) const {
    return {settings, key_kind, distinct, number, labels()};
  }

  Settings settings;
  Crew crew;
  WorkFolder folder;
  SpilledBuckets buckets;
  std::optional<Labels> all_labels;
  KeyKind key_kind = KeyKind::any;
  u64 keys = 0;
};

void check_index(const char* what, u64 index, u64 count) {
  if (index < count) return;
  throw UsageError("there is no " + std::string(what) + " " + std::to_string(index) + " among " +
                   std::to_string(count));
}

}  // namespace
}  // namespace detail

using detail::Pieces;

PieceWriter::PieceWriter(std::unique_ptr<detail::Partition> partition) : partition_(std::move(partition)) {}
PieceWriter::PieceWriter(PieceWriter&&) noexcept = default;
PieceWriter& PieceWriter::operator=(PieceWriter&&) noexcept = default;
PieceWriter::~PieceWriter() = default;

detail::Partition& PieceWriter::partition() {
  if (!partition_) throw UsageError("this piece has finished, or was moved from");
  return *partition_;
}

void PieceWriter::add(const Keys& keys) { partition().add(keys.column(), std::nullopt); }
void PieceWriter::exclude(const Keys& keys) { partition().exclude(keys.column()); }
void PieceWriter::add(const Keys& keys, const Values& values) {
  partition().add(keys.column(), values.column());
}

std::uint64_t PieceWriter::finish() {
  const std::uint64_t keys = partition().finish();
  partition_.reset();
  return keys;
}

Job::Job(std::filesystem::path folder, Kind kind, std::uint64_t pieces, BuildOptions options)
    : folder_(std::move(folder)), kind_(kind), pieces_(pieces), options_(std::move(options)) {
  if (pieces == 0) throw UsageError("a job needs at least one piece");
  const detail::Settings checked(kind, options_);
  std::error_code error;
  std::filesystem::create_directories(folder_, error);
  if (error) throw IoError("cannot create " + folder_.string(), error.value());
}

PieceWriter Job::partition(std::uint64_t piece) const {
  detail::check_index("piece", piece, pieces_);
  return PieceWriter(
      std::make_unique<detail::Partition>(kind_, options_, pieces_, detail::WorkFolder(folder_), piece));
}

std::uint64_t Job::parts() const {
  constexpr std::uint64_t kMostParts = 256;
  return std::min(pieces_, kMostParts);
}

void Job::count(std::uint64_t part) const {
  detail::check_index("part", part, parts());
  Pieces job(folder_, kind_, pieces_, options_);
  const detail::Budget budget = job.budget();
  const detail::Ranges ranges = job.ranges(budget);
  // Bounds at multiples of a power of two let ranges be long.
  const std::uint64_t units = std::min<std::uint64_t>(detail::kBuckets, 4 * std::bit_ceil(parts()));
  const auto bound = [&](std::uint64_t index) {
    return static_cast<detail::u32>(index * units / parts() * (detail::kBuckets / units));
  };
  job.crew.begin(Phase::sort, job.keys / parts());
  const auto count = [&] {
    return ranges.count(budget.allow(ranges.to_count()), bound(part), bound(part + 1), job.keys);
  };
  job.folder.save_census(explaining_conflicts(job.settings, job, count), part);
}

JobPlan Job::plan(unsigned attempt) const {
  Pieces job(folder_, kind_, pieces_, options_);
  const detail::Budget budget = job.budget();
  const detail::Ranges ranges = job.ranges(budget);
  detail::ValueCounter counter =
      ranges.make_counter(ranges.counts_values() ? budget.allow(ranges.to_count()) : detail::Allowance{});
  detail::Census census(job.settings.census_resolution(job.keys));
  for (std::uint64_t part = 0; part < parts(); ++part) {
    const std::optional<detail::Census> counted = job.folder.load_census(part);
    if (!counted) throw job.missing("part " + std::to_string(part) + " has not been counted");
    census.merge(*counted);
    counter.merge(counted->values);
  }
  census.values = counter.finish();
  job.folder.save_census(census);
  return {attempt, job.attempt(census, attempt).shards(), census.keys()};
}

bool Job::solve(const JobPlan& plan, std::uint64_t shard) const { return solve_range(plan, shard, 1); }

bool Job::solve_range(const JobPlan& plan, std::uint64_t first, std::uint64_t count) const {
  Pieces job(folder_, kind_, pieces_, options_);
  const detail::Census census = job.census();
  const detail::Attempt attempt = job.attempt(census, plan.attempt);
  if (count == 0) throw UsageError("a range needs at least one shard");
  detail::check_index("shard", first, attempt.shards());
  detail::check_index("shard", first + std::min(count - 1, attempt.shards()), attempt.shards());
  if (job.folder.is_abandoned(plan.attempt)) return false;

  const detail::Budget budget = job.budget();
  const detail::Ranges ranges = job.ranges(budget);
  detail::Demand demand = ranges.to_solve(attempt);
  demand.tasks = std::min(demand.tasks, count);
  std::vector<std::uint64_t> shards(count);
  std::iota(shards.begin(), shards.end(), first);
  job.crew.begin(Phase::solve, plan.keys / attempt.shards() * count);
  const auto save = [&](std::uint64_t shard, const detail::SolvedShard& solved) {
    job.folder.save_shard(plan.attempt, shard, solved);
  };
  if (ranges.solve(attempt, census, budget.allow(demand), shards, {.place = {}, .put = save})) return true;
  job.folder.abandon(plan.attempt, attempt.shards());
  return false;
}

void Job::assemble(const JobPlan& plan, const std::filesystem::path& path) const {
  Pieces job(folder_, kind_, pieces_, options_);
  const detail::Attempt attempt = job.attempt(job.census(), plan.attempt);
  detail::PendingFile output(path);
  detail::TableWriter table(attempt.header(), &output.file(), attempt.dictionary());
  detail::Pages buffer;
  job.crew.begin(Phase::write, plan.keys);
  for (std::uint64_t shard = 0; shard < attempt.shards(); ++shard) {
    const auto solved = job.folder.load_shard(plan.attempt, shard, buffer);
    if (!solved) throw job.missing("shard " + std::to_string(shard) + " has not been solved");
    table.put(shard, *solved);
    job.crew.advance(plan.keys / attempt.shards());
  }
  static_cast<void>(table.finish());
  output.commit();
}

}  // namespace hyperpeel
