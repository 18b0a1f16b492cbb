// A Job runs the Driver's steps in separate processes. Each call loads the pieces from the work folder,
// checks that the step before it is complete, runs one step, and leaves the result in the folder.
#include <sys/stat.h>

#include <numeric>

#include <hyperpeel/stages.hpp>

#include "partition/backend.hpp"
#include "partition/batch_check.hpp"
#include "pipeline/conflict.hpp"
#include "pipeline/driver.hpp"
#include "records/spill.hpp"

namespace hyperpeel {
namespace detail {
namespace {

u64 parts_for(u64 pieces) {
  constexpr u64 kMaxParts = 256;
  return std::min(pieces, kMaxParts);
}

void check_index(const char* what, u64 index, u64 count) {
  if (index < count) return;
  throw UsageError("there is no " + std::string(what) + " " + std::to_string(index) + " among " +
                   std::to_string(count));
}

/// A folder that exists keeps its mode. Missing parents get the usual one.
void create_private_folder(const std::filesystem::path& path) {
  const std::filesystem::path folder = (path / "").parent_path();
  std::error_code error;
  if (folder.has_parent_path()) std::filesystem::create_directories(folder.parent_path(), error);
  if (!error && ::mkdir(folder.c_str(), 0700) != 0) error.assign(errno, std::generic_category());
  if (std::error_code ignored; error && !std::filesystem::is_directory(folder, ignored))
    throw IoError("cannot create " + path.string(),
                  error == std::errc::file_exists ? ENOTDIR : error.value());
}

/// A Stage serves one call of a Job.
class Stage {
 public:
  Stage(const std::filesystem::path& path, Kind kind, u64 pieces, const BuildOptions& options)
      : context_(kind, options), folder_(path, options.on_warning), pieces_(pieces) {}

  /// Starts the GPU if the options ask for it, and its solver can solve the shards.
  Stage& with_gpu() {
    const BuildOptions& options = context_.settings.options;
    if (options.backend == Backend::cuda && context_.settings.layout().limits.solves_on_device)
      gpu_ = std::make_unique<BackendSelector>(context_, input_, no_runs_, GpuHasherFactory());
    return *this;
  }

  /// Loads the pieces, and returns what `step` does.
  template <class Step, class... Arguments>
  auto run(Step step, const Arguments&... arguments) try {
    u64 tag = context_.settings.tag();
    for (u64 index = 0; index < pieces_; ++index) {
      const InputDigest piece = load_piece(index);
      tag = extend_tag(tag, piece.keys, piece.digest);
    }
    folder_.set_tag(tag);
    context_.budget = context_.settings.budget_for(input_.keys, input_.labels.has_value());
    Driver driver(context_,
                  {{&input_, &buckets_, gpu_ ? gpu_->gpu()->solver_device(false) : nullptr}, &folder_});
    return std::invoke(step, this, driver, arguments...);
  } catch (const ConflictError& error) {
    rethrow_conflict(error, context_.settings, input_);
  } catch (const FormatError& error) {
    // The Driver does the work of any other damaged checkpoint again, so this error is about a piece.
    throw FormatError(error.what() + std::string("; partition that piece again, and repeat this stage"));
  }

  void count(Driver& driver, u64 part) {
    context_.progress.begin(Phase::sort, input_.keys / parts_for(pieces_));
    driver.count(count_part(part));
    context_.progress.complete();
  }

  JobPlan plan(Driver& driver, unsigned attempt) {
    const KeyCounts key_counts = merge_counts(driver);
    const FilePlan plan = driver.plan(key_counts, attempt);
    folder_.save_plan(plan.checkpoint_key());
    return {attempt, plan.shards(), key_counts.keys()};
  }

  bool solve(Driver& driver, const JobPlan& job_plan, u64 first, u64 count) {
    const auto [key_counts, plan] = load_plan(driver, job_plan);
    if (count == 0) throw UsageError("a range needs at least one shard");
    check_index("shard", first, plan.shards());
    check_index("shard", first + std::min(count - 1, plan.shards()), plan.shards());
    if (driver.is_abandoned(plan)) return false;
    std::vector<u64> shards(count);
    std::iota(shards.begin(), shards.end(), first);
    const u64 keys = job_plan.keys;
    context_.progress.begin(Phase::solve, count == plan.shards() ? keys : keys / plan.shards() * count);
    if (!driver.solve(plan, key_counts, shards)) return false;
    context_.progress.complete();
    return true;
  }

  void assemble(Driver& driver, const JobPlan& job_plan, const std::filesystem::path& path) {
    const auto [key_counts, plan] = load_plan(driver, job_plan);
    HostOutput output(context_.settings, path);
    context_.progress.begin(Phase::write, job_plan.keys);
    const CheckpointKey key = plan.checkpoint_key();
    for (u64 shard = 0; shard < plan.shards(); ++shard) {
      if (!folder_.has_shard(key, shard))
        throw missing("shard " + std::to_string(shard) + " has not been solved");
    }
    if (!driver.assemble(plan, key_counts, output))
      throw UsageError("a shard of this plan cannot be solved: plan the next attempt");
    driver.publish(output, buckets_.samples());
  }

 private:
  [[nodiscard]] UsageError missing(const std::string& what) const {
    return UsageError(what + " in " + folder_.path().string() + ", which every process must be able to see");
  }

  void load_names(u64 index, u64 digest, unsigned columns) {
    Pages buffer;
    const std::span saved = folder_.load_beside(index, "names", digest, buffer);
    if (saved.empty()) return;
    ColumnNames names = decode_text(std::as_bytes(saved), columns).column_names;
    check_column_order(input_.column_names, names);
    if (input_.column_names.empty()) input_.column_names = std::move(names);
  }

  InputDigest load_piece(u64 index) {
    if (!folder_.has_piece(index))
      throw missing("piece " + std::to_string(index) + " has not been partitioned");
    const InputDigest piece = buckets_.load(folder_.piece(index));
    if (piece.options_tag != context_.settings.tag()) {
      throw InputError(
          "piece " + std::to_string(index) + " in " + folder_.path().string() +
          " was partitioned with other options or another release: every process must use the same");
    }
    // A piece without keys does not decide the kinds of keys and values, unless no piece has keys.
    if (piece.keys == 0 && input_.keys != 0) return piece;
    const KeyType key_type = KeyType::of_code(static_cast<u32>(piece.kinds));
    const auto value_type = static_cast<ValueType>(piece.kinds >> 32);
    if (input_.keys == 0 && key_type != KeyKind::any) input_.column_names.clear();
    if (key_type.has_several_columns()) load_names(index, piece.digest, key_type.columns());
    check_same_kinds(input_, key_type, piece.labels != 0, value_type);
    if (key_type != KeyKind::any)
      std::tie(input_.key_type, input_.value_type) = std::pair(key_type, value_type);
    input_.keys += piece.keys;
    if (piece.labels == 0 && piece.keys != 0) input_.labels.reset();
    if (piece.labels == 0) return piece;
    if (!input_.labels)
      input_.labels.emplace(context_.settings.options.seed, context_.settings.options.check_bits);
    Pages buffer;
    input_.labels->merge(folder_.load_beside(index, "labels", piece.labels, buffer));
    return piece;
  }

  [[nodiscard]] unsigned resolution() const { return count_resolution(context_.settings.plan, input_.keys); }

  [[nodiscard]] CountPart count_part(u64 index) const {
    // The bounds of the parts are multiples of a power of two, so that long ranges fit between them.
    const u64 parts = parts_for(pieces_);
    const u64 units = std::min<u64>(kBuckets, 4 * std::bit_ceil(parts));
    const auto bound = [&](u64 part) { return static_cast<u32>(part * units / parts * (kBuckets / units)); };
    return {index, bound(index), bound(index + 1), resolution()};
  }

  KeyCounts merge_counts(Driver& driver) const {
    std::vector<CountPart> parts;
    for (u64 index = 0; index < parts_for(pieces_); ++index) {
      if (!folder_.has_counts(parts.emplace_back(count_part(index))))
        throw missing("part " + std::to_string(index) + " has not been counted");
    }
    return driver.merge_counts(parts);
  }

  /// Makes the plan again from the saved counts, and checks that it is the one that the plan stage made.
  std::pair<KeyCounts, FilePlan> load_plan(Driver& driver, const JobPlan& job_plan) const {
    if (!folder_.has_counts()) throw missing("there is no plan");
    std::optional<KeyCounts> key_counts = folder_.load_counts();
    if (!key_counts) key_counts = merge_counts(driver);
    if (key_counts->resolution() != resolution()) folder_.refuse_other_planner();
    FilePlan plan = driver.plan(*key_counts, job_plan.attempt);
    folder_.check_plan(plan.checkpoint_key());
    return {std::move(*key_counts), std::move(plan)};
  }

  BuildContext context_;
  WorkFolder folder_;
  u64 pieces_;
  SpilledBuckets buckets_;
  InputSummary input_;
  Runs no_runs_{context_.settings.format.words};
  std::unique_ptr<BackendSelector> gpu_;
};

}  // namespace
}  // namespace detail

using detail::Stage;

Job::Job(std::filesystem::path folder, Kind kind, std::uint64_t pieces, BuildOptions options)
    : folder_(std::move(folder)), kind_(kind), pieces_(pieces), options_(std::move(options)) {
  if (pieces == 0) throw UsageError("a job needs at least one piece");
  const detail::Settings checked(kind, options_);
  detail::create_private_folder(folder_);
}

std::uint64_t Job::parts() const { return detail::parts_for(pieces_); }

void Job::count(std::uint64_t part) const {
  detail::check_index("part", part, parts());
  Stage(folder_, kind_, pieces_, options_).run(&Stage::count, part);
}

JobPlan Job::plan(unsigned attempt) const {
  return Stage(folder_, kind_, pieces_, options_).run(&Stage::plan, attempt);
}

bool Job::solve(const JobPlan& plan, std::uint64_t shard) const { return solve_range(plan, shard, 1); }

bool Job::solve_range(const JobPlan& plan, std::uint64_t first, std::uint64_t count) const {
  return Stage(folder_, kind_, pieces_, options_).with_gpu().run(&Stage::solve, plan, first, count);
}

void Job::assemble(const JobPlan& plan, const std::filesystem::path& path) const {
  Stage(folder_, kind_, pieces_, options_).run(&Stage::assemble, plan, path);
}

}  // namespace hyperpeel
