// The seeded sweep behind the planner's expansion factors and segment sizes: how often one shard of
// random signatures is solved, and how fast, for each geometry.
#include <algorithm>
#include <cmath>
#include <cstdio>

#include <CLI/CLI.hpp>

#include "layouts/fuse2/wide_peeler.hpp"
#include "layouts/peeling/graph_solver.hpp"
#include "layouts/rounds/rounds.hpp"
#include "layouts/rounds/rounds_peeler.hpp"
#include "support/stopwatch.hpp"

namespace {

using namespace hyperpeel;
using namespace hyperpeel::detail;

struct Sweep {
  unsigned arity = 3;
  std::vector<double> keys;
  std::vector<unsigned> log2_segments;
  std::vector<double> expansions;
  unsigned trials = 10;
  u64 seed = 0;
  bool eliminates = false;
  unsigned unknowns = 0;
  bool in_rounds = false;
  unsigned seeds = 1;
};

/// Uniform words in ascending order, without a sort: the gaps between them are exponential.
std::vector<u64> sorted_signatures(u64 count, u64 seed) {
  const auto random = [&](u64 i) { return mix(mix(seed) + i * kGoldenRatio); };
  const auto gap = [&](u64 i) { return -std::log((static_cast<double>(random(i) >> 11) + 0.5) * 0x1p-53); };
  double total = gap(count);
  for (u64 i = 0; i < count; ++i) total += gap(i);
  std::vector<u64> signatures(count);
  double sum = 0;
  for (u64 i = 0; i < count; ++i) {
    sum += gap(i);
    signatures[i] = static_cast<u64>(sum / total * 0x1p63) * 2 + (random(i) & 0xfff);
    if (i != 0) signatures[i] = std::max(signatures[i], signatures[i - 1] + 1);
  }
  return signatures;
}

struct Point {
  Header header;
  unsigned solved = 0;
  u64 asides = 0;  ///< of those solved
  double seconds = 0;
  std::optional<GraphSolver> solver{};
  u64 seeds = 0;   ///< The solved shards took this many seeds.
  u64 rounds = 0;  ///< The last seeds of those shards took this many rounds.
  std::optional<WidePeeler> words{};
};

void peel_in_rounds(Point& point, Chunk signatures) {
  const unsigned ring = ring_segments(bit_width(point.header.geometry.segment) - 1);
  rounds::RoundsPeeler peeler(point.header, 1, ring);
  peeler.load(signatures);
  const Stopwatch stopwatch(point.seconds);
  for (u8 seed = 0; seed < rounds::kSeeds; ++seed) {
    if (!peeler.peel(seed)) continue;
    ++point.solved;
    point.seeds += seed + 1;
    point.rounds += peeler.rounds();
    return;
  }
}

void peel_words(Point& point, Chunk signatures, unsigned seeds) {
  WidePeeler& peeler = point.words ? *point.words : point.words.emplace(point.header, SolverOptions{});
  const Stopwatch stopwatch(point.seconds);
  for (unsigned seed = 0; seed < seeds; ++seed) {
    const Shard shard{Equations(point.header, 1, static_cast<u8>(seed)),
                      [&](const ChunkVisitor& visit) { visit(signatures); }};
    if (!peeler.solve(shard, nullptr)) continue;
    ++point.solved;
    point.seeds += seed + 1;
    return;
  }
}

Geometry geometry_for(const Sweep& sweep, unsigned log2_segment, double vertices) {
  if (sweep.arity == 2) {
    return {.layout = Layout::fuse2,
            .segment = kVertexEntries,
            .segments = static_cast<u32>(vertices / kVertexEntries),
            .log2_window = log2_segment};
  }
  return {.layout = sweep.arity == 3 ? Layout::fuse : Layout::fuse4,
          .segment = u32{1} << log2_segment,
          .segments = static_cast<u32>(vertices) >> log2_segment};
}

void sweep_size(const Sweep& sweep, u64 keys) {
  std::vector<Point> points;
  for (const unsigned log2_segment : sweep.log2_segments) {
    for (const double expansion : sweep.expansions) {
      const Geometry geometry = geometry_for(sweep, log2_segment, expansion * static_cast<double>(keys));
      if (is_sound(geometry) && geometry.shard_vertices() >= keys)
        points.push_back({{.bits = 8, .geometry = geometry}});
    }
  }
  for (unsigned trial = 0; trial < sweep.trials; ++trial) {
    const std::vector<u64> signatures = sorted_signatures(keys, sweep.seed + trial);
    // The solver of small graphs gets its records in any order.
    std::vector<u64> shuffled = keys < 1 << 16 ? signatures : std::vector<u64>();
    std::ranges::sort(shuffled, {}, [](u64 high) { return mix(high); });
    for (Point& point : points) {
      // A solver keeps the header that it was made with, and takes the graph seed from the equations.
      point.header.geometry.graph_seed = trial;
      if (sweep.in_rounds || sweep.arity == 2) {
        sweep.in_rounds ? peel_in_rounds(point, signatures) : peel_words(point, signatures, sweep.seeds);
        continue;
      }
      const Geometry& geometry = point.header.geometry;
      const bool is_small = sweep.unknowns != 0 && is_small_graph(geometry.segment, geometry.segments);
      const Shard shard{Equations(point.header, 1, 0),
                        [&](const ChunkVisitor& visit) { visit(is_small ? shuffled : signatures); },
                        is_small ? 0U : 64U};
      const SolverOptions options{.eliminates = sweep.eliminates, .unknowns = sweep.unknowns};
      GraphSolver& solver = point.solver ? *point.solver : point.solver.emplace(point.header, options);
      const Stopwatch stopwatch(point.seconds);
      if (!solver.solve(shard, nullptr)) continue;
      ++point.solved;
      point.asides += solver.asides();
    }
  }
  for (const auto& [header, solved, asides, seconds, solver, seeds, rounds, words] : points) {
    const auto size = static_cast<double>(keys);
    std::printf(
        R"({"arity": %u, "keys": %lu, "log2_segment": %u, "expansion": %.4f, "bulk": %.4f, "solved": %u, )"
        R"("trials": %u, "set_aside": %lu, "ns_per_key": %.1f)",
        sweep.arity, keys, bit_width(Graph(header.geometry).segment) - 1,
        static_cast<double>(header.geometry.shard_vertices()) / size,
        Graph(header.geometry).first_vertices * (sweep.arity == 2 ? kVertexEntries : 1.0) / size, solved,
        sweep.trials, asides / std::max(solved, 1U), seconds * 1e9 / size / sweep.trials);
    if (seeds != 0) std::printf(R"(, "seeds": %.2f)", static_cast<double>(seeds) / solved);
    if (rounds != 0) std::printf(R"(, "keys_a_round": %.0f)", size * solved / static_cast<double>(rounds));
    std::printf("}\n");
  }
  std::fflush(stdout);
}

}  // namespace

int main(int argc, char** argv) try {
  Sweep sweep;
  CLI::App app("Solves random shards for every combination of the lists given; prints a JSON line for each.");
  app.add_option("--arity", sweep.arity)->check(CLI::Range(2, 4));
  app.add_option("--keys", sweep.keys, "in the shard")->required();
  app.add_option("--log2-segment", sweep.log2_segments, "or of the window, for arity 2")
      ->required()
      ->check(CLI::Range(1, 25));
  app.add_option("--expansion", sweep.expansions, "rounded down to whole segments")->required();
  app.add_option("--trials", sweep.trials)->check(CLI::PositiveNumber);
  app.add_option("--seeds", sweep.seeds, "that a shard of arity 2 may try");
  app.add_option("--seed", sweep.seed);
  app.add_flag("--eliminate", sweep.eliminates, "give the core to lazy Gaussian elimination");
  app.add_option("--unknowns", sweep.unknowns, "set edges aside, and mend at most so many at once");
  app.add_flag("--rounds", sweep.in_rounds, "peel in rounds, with as many seeds as a shard gets");
  CLI11_PARSE(app, argc, argv);
  for (const double keys : sweep.keys) sweep_size(sweep, static_cast<u64>(keys));
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
