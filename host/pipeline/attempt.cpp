#include "pipeline/attempt.hpp"

#include <cmath>

namespace hyperpeel::detail {
namespace {

/// Seeds that a shard may try. Chance fails one at most half the time, so more failures than this, in any of
/// the shards, mean that the geometry is at fault or, sooner, that keys repeat.
u8 shard_seeds(const Geometry& geometry, bool may_repeat) {
  if (!geometry.has_shard_seeds()) return 1;
  const unsigned seeds = 8 + 2 * geometry.log2_shards;
  return static_cast<u8>(may_repeat ? std::min(6U, seeds / 2) : seeds);
}

}  // namespace

Attempt::Attempt(const Settings& settings, KeyKind key_kind, const Census& census, unsigned number)
    : words_(settings.format.words), number_(number) {
  const u64 keys = census.keys();
  const u64 largest = std::ranges::max(census.shard_sizes(plan_log2_shards(settings.plan, keys)));
  const std::optional<Plan> plan = make_plan(settings.plan, keys, largest, number);
  if (!plan) {
    throw Error("no graph could be solved in " + std::to_string(number) + " attempts" +
                (settings.plan.overhead ? ": allow a larger overhead" : ""));
  }
  header_ = {.kind = settings.kind,
             .key_kind = key_kind,
             .bits = settings.options.bits.value_or(std::max(1U, bit_width(census.value_union))),
             .check_bits = settings.options.check_bits,
             .keys = keys,
             .seed = settings.options.seed,
             .geometry = plan->geometry};
  options_ = {settings.options.visit, settings.options.peel_by, plan->eliminates, plan->unknowns};
}

std::optional<Attempt> Attempt::hope(const Settings& settings, KeyKind key_kind, const Census& census) try {
  constexpr double kNeverByChance = 7;  // standard deviations
  const u64 records = census.keys();
  const double mean = static_cast<double>(records) / static_cast<double>(census.counts.size());
  if (static_cast<double>(std::ranges::max(census.counts)) > mean + kNeverByChance * (std::sqrt(mean) + 1) ||
      plan_log2_shards(settings.plan, records) > census.resolution()) {
    return std::nullopt;
  }
  Attempt attempt(settings, key_kind, census, 0);
  attempt.may_repeat_ = true;
  const bool only_eliminates = attempt.options_.eliminates && !attempt.options_.mends();
  return only_eliminates || attempt.header_.geometry.scattered ? std::nullopt : std::optional(attempt);
} catch (const Error&) {
  return std::nullopt;  // the distinct keys may yet have a plan
}

std::optional<SolvedShard> Attempt::solve(u64 shard, Solver& solver, RangeReader& reader, std::byte* place,
                                          Crew& crew) const try {
  constexpr u64 kWordsBetweenReports = u64{3} << 16;  // whole records of any length
  u64 reported = 0;
  const auto read = [&](const ChunkVisitor& visit) {
    u64 read_now = 0;
    const auto report = [&] {
      crew.advance(read_now > reported ? (read_now - reported) / words_ : 0);
      reported = std::max(reported, read_now);
    };
    reader.read(Range::of(shard, header_.geometry.log2_shards), [&](Chunk chunk) {
      for (u64 step = 0; !chunk.empty(); chunk = chunk.subspan(step)) {
        step = std::min(chunk.size(), kWordsBetweenReports - read_now % kWordsBetweenReports);
        visit(chunk.first(step));
        read_now += step;
        if (read_now % kWordsBetweenReports == 0) report();
      }
    });
    report();
  };
  for (u8 seed = 0; seed < shard_seeds(header_.geometry, may_repeat_); ++seed) {
    const Shard system{Equations(header_, words_, seed), read, reader.sorted_bits(), may_repeat_};
    if (const auto entries = solver.solve(system, place)) return SolvedShard{*entries, seed};
  }
  return std::nullopt;
} catch (const RepeatedKey&) {
  return std::nullopt;
}

}  // namespace hyperpeel::detail
