// What the planner would do with so many keys, without any keys. Usage: hyperpeel-plan BITS LAYOUT KEYS...
#include <cmath>
#include <cstdio>

#include "options/names.hpp"
#include "solver/solver.hpp"

int main(int argc, char** argv) try {
  using namespace hyperpeel;
  using namespace hyperpeel::detail;
  if (argc < 4) throw UsageError("usage: hyperpeel-plan BITS LAYOUT KEYS...");
  const Settings settings(Kind::filter,
                          {.bits = std::stoi(argv[1]), .layout = parse_name<Layout>("LAYOUT", argv[2])});
  for (const char* argument : std::span(argv + 3, argv + argc)) {
    const auto keys = static_cast<u64>(std::stod(argument));
    KeyCounts key_counts(plan_log2_shards(settings.plan, keys));
    const u64 shards = key_counts.per_range.size();
    std::ranges::fill(key_counts.per_range, keys / shards);
    key_counts.per_range[0] += keys % shards;
    // One shard is as large as chance makes the largest.
    const auto count = static_cast<double>(shards);
    const auto excess = static_cast<u64>(std::sqrt(2 * static_cast<double>(keys) / count * std::log(count)));
    key_counts.per_range.front() += excess;
    key_counts.per_range.back() -= excess;
    const FilePlan plan = plan_file(settings, {.key_type = KeyKind::integer}, key_counts, 0);
    const Info info = plan.header.info();
    std::printf(R"({"keys": %lu, "shards": %lu, "segment": %u, "overhead": %.5f, "file_bytes": %lu, )"
                R"("solver_bytes": %lu, "spill_bytes": %lu})"
                "\n",
                keys, shards, plan.header.geometry.segment, info.overhead, info.bytes,
                HostSolver(settings, plan).bytes(false), keys * settings.format.bytes());
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
