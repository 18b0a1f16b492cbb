// How the solver `rounds` fares on the shards of a plan. The CPU does the rounds, which are the same on a
// GPU.
#include <random>

#include "layouts/rounds/rounds_peeler.hpp"
#include "plan/graph_plan.hpp"
#include "spec.hpp"

namespace bench {
namespace {

using namespace hyperpeel;
using namespace hyperpeel::detail;

/// Plans for keys=N, and peels shards=M shards of random signatures, whose sizes vary as chance would have
/// them.
void shards_in_rounds(benchmark::State& state, const Spec& spec) {
  const std::optional<GraphPlan> plan = plan_graph(
      {.overhead = spec.options().overhead, .solver = Solver::rounds}, spec.keys(), std::nullopt, 0);
  if (!plan) return state.SkipWithError("there is no plan");
  const Geometry& geometry = plan->geometry;
  rounds::RoundsPeeler peeler({.bits = 8, .geometry = geometry}, 1, plan->ring);
  std::mt19937_64 random(spec.number("seed", 0));
  std::binomial_distribution<u64> shard_size(spec.keys(), 1 / static_cast<double>(geometry.shards()));
  const u64 shards = spec.number("shards", 100);
  double seeds = 0;
  double unsolved = 0;
  double peeled = 0;
  double rounds = 0;
  std::vector<u64> records;
  for ([[maybe_unused]] auto iteration : state) {
    for (u64 shard = 0; shard < shards; ++shard) {
      records.resize(shard_size(random));
      std::ranges::generate(records, std::ref(random));
      peeler.load(records);
      u8 seed = 0;
      while (seed < rounds::kSeeds && !peeler.peel(seed)) ++seed;
      seeds += std::min(seed + 1U, rounds::kSeeds);
      if (seed == rounds::kSeeds) {
        ++unsolved;
        continue;
      }
      peeled += static_cast<double>(records.size());
      rounds += peeler.rounds();
    }
  }
  state.counters["overhead"] =
      static_cast<double>(geometry.shards() * geometry.shard_vertices()) / static_cast<double>(spec.keys()) -
      1;
  state.counters["keys_in_shard"] = static_cast<double>(spec.keys() >> geometry.log2_shards);
  state.counters["ring_kib"] = plan->ring * geometry.segment / 256.0;
  state.counters["fallback_shards"] = unsolved;
  state.counters["seeds_a_shard"] = seeds / static_cast<double>(shards);
  state.counters["keys_a_round"] = peeled / std::max(rounds, 1.0);
}

const Registration kRounds("rounds", shards_in_rounds);

}  // namespace
}  // namespace bench
