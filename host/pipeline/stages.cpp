// The stages of Build, one call each, with their results in a work folder instead of in memory.
#include <mutex>

#include <hyperpeel/stages.hpp>

#include "front/streamed.hpp"
#include "pipeline/attempt.hpp"
#include "pipeline/intake.hpp"
#include "store/work_folder.hpp"

namespace hyperpeel {
namespace detail {

class Partition {
 public:
  Partition(Kind kind, const BuildOptions& options, std::filesystem::path path)
      : settings_(kind, options),
        crew_(options.progress),
        path_(std::move(path)),
        file_(path_),
        intake_(settings_, crew_, report_, {}, true,
                [this](const Intake::WriteSection& write) { write(file_.file(), report_.spilled_bytes); }) {}

  void add(const Column& keys, const std::optional<Column>& values) {
    if (values.has_value() != (settings_.kind == Kind::function)) {
      throw UsageError(values ? "a filter takes no values" : "a function needs values");
    }
    const std::lock_guard lock(turn_);
    check_open();
    intake_.admit({keys, values});
    is_spent_ = true;
    intake_.add(make_batch(keys, values, intake_.keys()));
    is_spent_ = false;
  }

  u64 finish() {
    const std::lock_guard lock(turn_);
    check_open();
    is_spent_ = true;
    intake_.spill();
    if (!is_done_already()) file_.commit();
    if (settings_.options.report != nullptr) *settings_.options.report = report_;
    return intake_.keys();
  }

 private:
  void check_open() const {
    if (is_spent_) throw UsageError("this piece has finished or failed, and cannot be used again");
  }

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
  std::filesystem::path path_;
  PendingFile file_;
  Intake intake_;
  std::recursive_mutex turn_;
  bool is_spent_ = false;
};

namespace {

/// What every stage after the first starts from: all the pieces.
struct Pieces {
  Pieces(const std::filesystem::path& path, Kind kind, u64 pieces, const BuildOptions& options)
      : settings(kind, options), crew(options.progress), folder(path), runs(settings.format.words) {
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
      keys += piece.keys;
      tag = mix(mix(tag + piece.keys) + piece.digest);
    }
    folder.set_tag(tag);
  }

  [[nodiscard]] UsageError missing(const std::string& what) const {
    return UsageError(what + " in " + folder.path().string() + ", which every process must be able to see");
  }

  [[nodiscard]] StreamedSignatures stream() {
    front_end = choose_front_end(settings.options.backend, {settings.format, settings.limit, 1, runs, crew},
                                 {}, report);
    return {buckets, *front_end, settings.format.words, settings.reader_limit()};
  }

  [[nodiscard]] Attempt attempt(unsigned number) const {
    const std::optional<Census> census = folder.load_census();
    if (!census) throw missing("there is no plan");
    return {settings, key_kind, *census, number};
  }

  Settings settings;
  Crew crew;
  WorkFolder folder;
  Runs runs;
  BuildReport report;
  std::unique_ptr<FrontEnd> front_end;
  SpilledBuckets buckets;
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
      std::make_unique<detail::Partition>(kind_, options_, detail::WorkFolder(folder_).piece(piece)));
}

std::uint64_t Job::parts() const {
  constexpr std::uint64_t kMostParts = 256;
  return std::min(pieces_, kMostParts);
}

void Job::count(std::uint64_t part) const {
  detail::check_index("part", part, parts());
  Pieces job(folder_, kind_, pieces_, options_);
  detail::StreamedSignatures signatures = job.stream();
  const auto bound = [&](std::uint64_t index) {
    return static_cast<detail::u32>(index * detail::kBuckets / parts());
  };
  job.crew.begin(Phase::sort, job.keys / parts());
  job.folder.save_census(
      signatures.count(detail::census_resolution(job.settings.plan, job.keys), bound(part), bound(part + 1),
                       job.crew,
                       job.settings.threads_within(signatures.resident_bytes(), signatures.reader_bytes())),
      part);
}

JobPlan Job::plan(unsigned attempt) const {
  const Pieces job(folder_, kind_, pieces_, options_);
  detail::Census census(detail::census_resolution(job.settings.plan, job.keys));
  for (std::uint64_t part = 0; part < parts(); ++part) {
    const std::optional<detail::Census> counted = job.folder.load_census(part);
    if (!counted) throw job.missing("part " + std::to_string(part) + " has not been counted");
    census.merge(*counted);
  }
  job.folder.save_census(census);
  return {attempt, job.attempt(attempt).shards(), census.keys()};
}

bool Job::solve(const JobPlan& plan, std::uint64_t shard) const {
  Pieces job(folder_, kind_, pieces_, options_);
  const detail::Attempt attempt = job.attempt(plan.attempt);
  detail::check_index("shard", shard, attempt.shards());
  if (job.folder.is_abandoned(plan.attempt)) return false;
  detail::StreamedSignatures signatures = job.stream();
  job.settings.require_room(signatures.resident_bytes(),
                            signatures.reader_bytes() + attempt.solver_bytes(false));
  job.crew.begin(Phase::solve, plan.keys / attempt.shards());
  detail::Solver solver = attempt.make_solver();
  const auto solved = attempt.solve(shard, solver, signatures.reader(), nullptr, job.crew);
  if (solved) {
    job.folder.save_shard(plan.attempt, shard, *solved);
  } else {
    job.folder.abandon(plan.attempt, attempt.shards());
  }
  return solved.has_value();
}

void Job::assemble(const JobPlan& plan, const std::filesystem::path& path) const {
  Pieces job(folder_, kind_, pieces_, options_);
  const detail::Attempt attempt = job.attempt(plan.attempt);
  detail::PendingFile output(path);
  detail::TableWriter table(attempt.header(), &output.file());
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
