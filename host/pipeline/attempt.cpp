#include "pipeline/attempt.hpp"

namespace hyperpeel::detail {
namespace {

/// Seeds that a shard with its own may try. More failures than this mean that the geometry is at fault.
constexpr u8 kShardSeeds = 32;

/// A scattered shard has turned out to have more edges than vertices.
struct Overfull {};

}  // namespace

Attempt::Attempt(const Settings& settings, KeyKind key_kind, const Census& census, unsigned number,
                 unsigned sorted_bits)
    : words_(settings.format.words), sorted_bits_(sorted_bits) {
  const u64 keys = census.keys();
  const u64 largest = std::ranges::max(census.shard_sizes(plan_log2_shards(settings.plan, keys)));
  const std::optional<Plan> plan = make_plan(settings.plan, keys, largest, number);
  if (!plan) throw Error("no graph could be solved in " + std::to_string(number) + " attempts");
  header_ = {.kind = settings.kind,
             .key_kind = key_kind,
             .bits = settings.options.bits.value_or(std::max(1U, bit_width(census.value_union))),
             .check_bits = settings.options.check_bits,
             .keys = keys,
             .seed = settings.options.seed,
             .geometry = plan->geometry};
  if (header_.geometry.scattered) sorted_bits_ = 0;
  options_ = {settings.options.visit, settings.options.peel_by, plan->eliminates};
}

std::optional<SolvedShard> Attempt::solve(u64 shard, Solver& solver, const RangeReader& reader,
                                          std::byte* place, Crew& crew) const {
  constexpr u64 kWordsBetweenReports = u64{3} << 16;  // whole records of any length
  u64 read_now = 0;
  u64 reported = 0;
  const auto read = [&](const ChunkVisitor& visit) {
    read_now = 0;
    const auto report = [&] {
      crew.advance(read_now > reported ? (read_now - reported) / words_ : 0);
      reported = std::max(reported, read_now);
    };
    u64 unreported = 0;
    const ChunkVisitor counted = [&](Chunk chunk) {
      for (u64 step = 0; !chunk.empty(); chunk = chunk.subspan(step)) {
        step = std::min(chunk.size(), kWordsBetweenReports - unreported);
        visit(chunk.first(step));
        read_now += step;
        unreported = (unreported + step) % kWordsBetweenReports;
        if (unreported == 0) report();
      }
    };
    if (header_.geometry.scattered) {
      read_scattered(shard, reader, counted);
    } else {
      reader(Range::of(shard, header_.geometry.log2_shards), counted);
    }
    report();
  };
  const u8 seeds = header_.geometry.has_shard_seeds() ? kShardSeeds : 1;
  try {
    for (u8 seed = 0; seed < seeds; ++seed) {
      if (const auto entries = solver.solve({Equations(header_, words_, seed), read, sorted_bits_}, place)) {
        return SolvedShard{*entries, seed};
      }
    }
  } catch (const Overfull&) {
    return std::nullopt;
  }
  return std::nullopt;
}

/// A scattered shard's records lie anywhere in the sorted order, so each shard looks at them all.
void Attempt::read_scattered(u64 shard, const RangeReader& reader, const ChunkVisitor& visit) const {
  const Graph graph(header_.geometry);
  std::vector<u64> found;
  u64 edges = 0;
  reader({}, [&](Chunk chunk) {
    for (std::size_t i = 0; i < chunk.size(); i += words_) {
      const u64 high = graph.scatter({chunk[i], words_ > 1 ? chunk[i + 1] : 0}).high;
      if (graph.shard(high) != shard) continue;
      if (++edges > graph.shard_vertices) throw Overfull{};
      found.push_back(high);
      found.insert(found.end(), chunk.data() + i + 1, chunk.data() + i + words_);
      if (found.size() == EdgeBlock::kSize * words_) {
        visit(found);
        found.clear();
      }
    }
  });
  visit(found);
}

}  // namespace hyperpeel::detail
