// Keys and plans that take Solver::rounds off its usual path, on either back end.
#pragma once

#include <map>
#include <set>

#include "layouts/equations.hpp"
#include "support/helpers.hpp"

namespace hyperpeel::testing {

inline BuildOptions in_rounds(BuildOptions options = {}) {
  options.solver = Solver::rounds;
  return options;
}

/// Returns about `count` keys, of which exactly `degree` have the first vertex of one of the shards.
inline std::vector<u64> keys_with_hub(std::size_t count, unsigned degree, unsigned log2_shards = 0,
                                      u64 shard = 0) {
  const auto is_within = [&](u64 key, unsigned bits) {
    return leading(IntegerHasher(0).hash(key).high, log2_shards + bits) == shard << bits;
  };
  std::vector<u64> keys = random_keys(count);
  std::erase_if(keys, [&](u64 key) { return is_within(key, 9); });
  const unsigned bits = bit_width(2 * count >> log2_shards);
  for (u64 key = 0; degree != 0; ++key) {
    if (!is_within(key, bits)) continue;
    keys.push_back(key);
    --degree;
  }
  return keys;
}

struct ChosenGraph {
  unsigned log2_shards;
  u32 segment;
  u32 segments;
  unsigned ring;
};

/// Builds an index function with a graph that the planner would choose only for many more keys, or never.
/// Each of the `turns` lists shards to solve together; by default there is one turn. With `filter_bits`, it
/// builds a filter instead.
inline Structure build_with_graph(const std::vector<u64>& keys, const ChosenGraph& graph, BuildReport& report,
                                  const GpuHasherFactory& cuda = {}, std::optional<u32> queue_capacity = {},
                                  const std::vector<std::vector<u64>>& turns = {},
                                  std::optional<unsigned> filter_bits = {}) {
  BuildContext context(
      filter_bits ? Kind::filter : Kind::function,
      in_rounds(
          {.bits = filter_bits, .backend = cuda ? Backend::cuda : Backend::cpu, .memory = u64{1} << 30}),
      {.log2_shards = graph.log2_shards, .queue_capacity = queue_capacity});
  Partitioner partitioner(context, cuda, {});
  const Batch batch = partitioner.make_batch(Keys(keys).column(), {}, false);
  partitioner.prepare(batch);
  partitioner.add(batch);
  const Buckets* buckets = partitioner.collect(kLog2Buckets);
  Driver driver(context, {{&partitioner.input(), buckets, partitioner.solver_device()}});
  const KeyCounts counts = buckets->key_counts();
  FilePlan plan = driver.plan(counts, 0);
  plan.header.geometry.segment = graph.segment;
  plan.header.geometry.segments = graph.segments;
  plan.graphs[0].ring = graph.ring;
  HostOutput output(context.settings, std::nullopt);
  const ShardDestination table = output.begin(plan, true);
  for (const std::vector<u64>& shards :
       turns.empty() ? std::vector<std::vector<u64>>{sequence(plan.shards())} : turns) {
    if (!driver.solve(plan, counts, shards, &table)) throw Error("the chosen graph cannot be solved");
  }
  output.end();
  report = context.report;
  return output.structure();
}

/// Returns the seed that solved each shard.
inline std::vector<unsigned> seeds_of(const Structure& structure) {
  std::vector<unsigned> seeds;
  seeds.reserve(structure.header().geometry.shards());
  for (u64 shard = 0; shard < structure.header().geometry.shards(); ++shard)
    seeds.push_back(std::to_integer<unsigned>(structure.bytes()[structure.header().seeds_offset() + shard]));
  return seeds;
}

/// Returns the entries of an index function of one shard, as the rules in host/layouts/README.md give them.
/// It keeps every vertex's edges in a set, and so shares no code with the solvers but that of the edges.
inline std::vector<u64> entries_by_the_rules(const std::vector<u64>& keys, const Structure& built,
                                             unsigned ring) {
  const Geometry& geometry = built.header().geometry;
  const Equations equations(built.header(), 3, static_cast<u8>(seeds_of(built)[0]));
  std::vector<Edge> edges;
  std::vector<std::set<u64>> edges_at(geometry.shard_vertices());
  for (const u64 key : keys) {
    const Edge& edge =
        edges.emplace_back(equations.edge<Shape::three_wise, true>(IntegerHasher(0).hash(key)));
    for (unsigned side = 0; side < 3; ++side) edges_at[edge.vertex[side]].insert(edges.size() - 1);
  }
  std::vector<std::pair<u64, u64>> log;
  const u64 segment = geometry.segment;
  for (u64 oldest = 0, complete = 0, round = 0; oldest < edges_at.size() && round < keys.size(); ++round) {
    std::map<u64, u64> leaf_of;  // The first leaf of an edge is met first, and stays.
    for (u64 vertex = oldest; vertex < complete; ++vertex) {
      if (edges_at[vertex].size() == 1) leaf_of.emplace(*edges_at[vertex].begin(), vertex);
    }
    if (oldest < complete &&
        std::ranges::all_of(std::span(&edges_at[oldest], segment), &std::set<u64>::empty))
      oldest += segment;
    if (complete < edges_at.size() && complete + 3 * segment <= oldest + ring * segment) complete += segment;
    for (const auto& [edge, leaf] : leaf_of) {
      for (unsigned side = 0; side < 3; ++side) edges_at[edges[edge].vertex[side]].erase(edge);
      log.emplace_back(edge, leaf);
    }
  }
  std::vector<u64> entries(edges_at.size());
  for (; !log.empty(); log.pop_back()) {
    const u64* vertex = edges[log.back().first].vertex;
    entries[log.back().second] =
        log.back().first ^ entries[vertex[0]] ^ entries[vertex[1]] ^ entries[vertex[2]];
  }
  return entries;
}

inline std::vector<u64> entries_of(const Structure& built) {
  const Header& header = built.header();
  std::vector<u64> entries;
  entries.reserve(header.geometry.shard_vertices());
  for (u64 vertex = 0; vertex < header.geometry.shard_vertices(); ++vertex)
    entries.push_back(WordReader::read(&built.bytes()[header.table_offset()], vertex, header.width()) &
                      low_mask(header.width()));
  return entries;
}

/// With 24,000 keys this ring is so short that some shards need several seeds, and some stall under all.
inline constexpr ChosenGraph kTightGraph{3, 64, 61, 12};

}  // namespace hyperpeel::testing
