// Whole builds, and the solver alone.
#include "layouts/peeling/graph_solver.hpp"
#include "options/settings.hpp"
#include "plan/graph_plan.hpp"
#include "spec.hpp"

namespace bench {
namespace {

using namespace hyperpeel;

/// With duplicates=N, the last N integers repeat earlier ones.
/// With seeds=N, the mean of N builds. Every repetition takes new seeds, from seed=N on, so failed attempts
/// are paid for.
void build(benchmark::State& state, const Spec& spec) {
  static std::map<u64, u64> next_seed;
  std::vector<u64> repeated;
  if (const u64 duplicates = spec.number("duplicates", 0)) {
    const std::span<const u64> distinct = integers(spec.keys());
    repeated.assign(distinct.begin(), distinct.end());
    std::copy_n(distinct.begin(), std::min(duplicates, spec.keys() / 2), repeated.rbegin());
  }
  const Keys keys = repeated.empty() ? keys_of(spec) : Keys(repeated);
  const u64 seeds = spec.number("seeds", 1);
  const auto total_keys = static_cast<double>(seeds * keys.size());
  BuildReport report;
  BuildOptions options = spec.options();
  options.report = &report;
  const double resident = reset_peak_memory();
  const std::clock_t cpu_start = std::clock();
  auto& counters = state.counters;
  measure(state, seeds * keys.size(), [&] {
    for (u64 i = 0; i < seeds; ++i) {
      options.seed = spec.number("seed", 0) + next_seed[keys.size()]++;
      const Info info =
          spec.is_index() ? build_index(keys, options).info() : build_filter(keys, options).info();
      counters["overhead"] = std::max<double>(counters["overhead"], info.overhead);
      counters["shards"] = static_cast<double>(info.shards);
      counters["first_attempt"].value += report.attempts == 1 ? 1 / static_cast<double>(seeds) : 0;
      counters["hash_ns"].value += report.seconds.hash * 1e9 / total_keys;
      counters["sort_ns"].value += report.seconds.sort * 1e9 / total_keys;
      counters["solve_ns"].value += report.seconds.solve * 1e9 / total_keys;
    }
  });
  counters["cpu_ns"] = static_cast<double>(std::clock() - cpu_start) * 1e9 / CLOCKS_PER_SEC / total_keys;
  counters["peak_bytes_per_key"] = (peak_memory() - resident) / static_cast<double>(keys.size());
}

/// One shard of sorted signatures, in buffers that an earlier shard has used.
void solve(benchmark::State& state, const Spec& spec) {
  using namespace detail;
  static std::vector<u64> signatures;
  if (signatures.size() != spec.keys()) {
    signatures.resize(spec.keys());
    std::ranges::transform(integers(spec.keys()), signatures.begin(), [](u64 i) { return mix(i + 1); });
    std::ranges::sort(signatures);
  }
  const GraphPlan plan =
      plan_graph({.layout = spec.options().layout, .log2_shards = 0}, signatures.size(), signatures.size(), 0)
          .value_or(GraphPlan{});
  for (Header header{.bits = 8, .geometry = plan.geometry};; ++header.geometry.graph_seed) {
    GraphSolver solver(header, {.eliminates = plan.eliminates, .unknowns = plan.unknowns});
    const Shard shard{Equations(header, 1, 0), [](const ChunkVisitor& visit) { visit(signatures); }};
    const auto run = [&] { return static_cast<bool>(solver.solve(shard, nullptr)); };
    if (run()) return measure(state, signatures.size(), run);
  }
}

/// seeds=N builds of up to keys=N keys, of every size, width and kind, each checked on all its keys.
void soak(benchmark::State& state, const Spec& spec) {
  const u64 seeds = spec.number("seeds", 1);
  std::vector<u64> answers(spec.keys());
  std::vector<detail::u8> found(spec.keys());
  BuildReport report;
  BuildOptions options = spec.options();
  options.report = &report;
  measure(state, seeds, [&] {
    for (u64 i = 0; i < seeds; ++i) {
      options.seed = spec.number("seed", 0) + i;
      const u64 random = detail::mix(options.seed + 1);
      const std::span keys =
          integers((random >> 32) % ((spec.keys() >> random % detail::bit_width(spec.keys())) + 1));
      bool is_right = false;
      if (i % 2 == 0) {
        options.bits = detail::round_bits(options.layout, 1 + (random >> 16) % 64);
        build_filter(keys, options).contains(keys, found);
        is_right = std::count(found.data(), found.data() + keys.size(), 0) == 0;
      } else {
        options.bits.reset();
        build_index(keys, options).get(keys, answers);
        is_right = std::ranges::equal(std::span(answers).first(keys.size()), keys);
      }
      if (!is_right) return state.SkipWithError("wrong answers");
      state.counters["first_attempt"].value += report.attempts == 1 ? 1 / static_cast<double>(seeds) : 0;
      state.counters["most_attempts"] = std::max<double>(state.counters["most_attempts"], report.attempts);
    }
  });
}

const Registration kSoak("soak", soak);
const Registration kBuild("build", build);
const Registration kSolve("solve", solve);

}  // namespace
}  // namespace bench
