// A build's options, checked, with every default worked out.
#pragma once

#include <filesystem>

#include <hyperpeel/detail/keys/folding.hpp>
#include <hyperpeel/detail/keys/key_type.hpp>

#include "options/budget.hpp"
#include "options/combinations.hpp"
#include "support/thread_pool.hpp"

namespace hyperpeel::detail {

/// The GPU that a build takes if it has no stream of the caller's, as in cuda::Resources.
struct GpuChoice {
  std::optional<int> device{};
  u64 memory = 0;
};

/// What BuildOptions leaves out. Apart from `gpu`, only tests and benchmarks set these, to reach with few
/// keys what otherwise takes very many.
struct Tuning {
  std::optional<unsigned> log2_shards{};
  std::optional<u64> max_records_in_memory{};  ///< The build spills beyond this, on the host or a device.
  std::optional<unsigned> split_bits{};        ///< Replaces plan_split_bits().
  Trace* trace = nullptr;
  std::optional<double> cuda_start_seconds{};  ///< Replaces kCudaStartSeconds in the cost model.
  std::optional<u64> max_records_on_host{};    ///< Limits host memory, and leaves a device alone.
  std::optional<u32> queue_capacity{};         ///< A GPU keeps this many leaves of a round in shared memory.
  GpuChoice gpu{};
};

/// Returns whether keys are told apart by all 128 bits of their signatures, and not by a local signature of
/// 64. The answer cannot depend on the number of distinct keys, because that number depends on the answer.
bool needs_full_signatures(Kind kind, unsigned bits);

/// Returns how a build folds keys of this type. Keys without strings have nothing to trim.
inline Folding folding_of(const BuildOptions& options, KeyType type = KeyKind::bytes) {
  return {options.ignore_case, options.trim && type.has(KeyKind::bytes), type.uuid_columns(),
          type.digest_bytes()};
}

/// For a build of up to this many keys, it costs more to look at the machine's limits or its GPU than it
/// gains.
inline constexpr u64 kSmallBuildKeys = u64{1} << 15;

struct Settings {
  /// Throws UsageError for a bad option, or BudgetError if no build fits the memory budget.
  Settings(Kind kind, const BuildOptions& options, const Tuning& tuning = {});

  /// Returns the threads and the memory for a build of this many keys. Where the options leave those open, it
  /// reads the machine's limits, unless the build is small.
  [[nodiscard]] Budget budget_for(u64 keys, bool has_labels = false) const;

  [[nodiscard]] const TableLayout& layout() const { return layout_of(plan.layout, plan.solver); }

  [[nodiscard]] std::filesystem::path temp_dir() const;

  /// Returns a digest of everything that decides the file, except the keys.
  [[nodiscard]] u64 tag() const;

  Kind kind;
  BuildOptions options;
  Tuning tuning;
  RecordFormat format;
  unsigned max_value_bits;
  PlanOptions plan;
};

/// A BuildContext holds what all the steps of a build share.
struct BuildContext {
  /// Without `shared_pool`, the build makes a thread pool of its own.
  BuildContext(Kind kind, const BuildOptions& options, const Tuning& tuning = {},
               std::shared_ptr<ThreadPool> shared_pool = {})
      : settings(kind, options, tuning),
        pool(shared_pool ? std::move(shared_pool) : std::make_shared<ThreadPool>(tuning.trace)) {}

  /// Times a scope for the report. Without a report, the clock would take a twentieth of a tiny build.
  [[nodiscard]] Stopwatch time(double& seconds) const {
    return Stopwatch(seconds, settings.options.report != nullptr);
  }

  Settings settings;
  std::shared_ptr<ThreadPool> pool;
  ProgressReporter progress{settings.options.progress};
  Budget budget = settings.budget_for(0);  ///< Grows once the build is known not to be small.
  BuildReport report{};
  std::atomic<u64> expected_keys{0};  ///< A guess at the size of the whole input, or 0.
};

}  // namespace hyperpeel::detail
