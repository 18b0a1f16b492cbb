#include "layouts/paper/paper.hpp"

#include <cmath>

#include "layouts/bounds.hpp"
#include "layouts/peeling/graph_solver.hpp"

namespace hyperpeel::detail {
namespace {

/// The paper's expansion factor for large fuse graphs, and the most that sharding may raise it to.
constexpr double kFuseExpansion = 1.105;
constexpr double kFuseLimit = 1.107;
constexpr double kMwhcExpansion = 1.23;

/// These chances of a duplicate edge give the paper's shard counts: those of Table 1, and of its MWHC
/// example.
constexpr double kFuseEta = 0.05;
constexpr double kMwhcEta = 0.001;

constexpr double kSmallestFuseShard = 2e7;

/// Elimination takes more than linear time and much memory, so small sets are sharded too.
constexpr u64 kLargestEliminatedShard = 200'000;
constexpr unsigned kMaxLog2EliminatedShards = 2;

/// Returns lg of the most shards that the paper's bounds allow. The result never falls as `keys` grows.
unsigned bounded_log2_shards(const PlanOptions& options, u64 keys) {
  if (options.layout == Layout::unsharded) return 0;
  const auto n = static_cast<double>(std::max<u64>(keys, 1));
  if (options.layout == Layout::mwhc) {
    return whole_log2_shards(std::min(balls_and_bins_bound(n, options.epsilon.value_or(0.01)),
                                      mwhc_duplicate_edge_bound(n, kMwhcExpansion, kMwhcEta)));
  }
  return whole_log2_shards(
      std::min({balls_and_bins_bound(n, options.epsilon.value_or(0.001)), lg(n / kSmallestFuseShard) + 1e-9,
                fuse_duplicate_edge_bound(n, kFuseExpansion, kFuseEta)}));
}

double size_of(unsigned log2_segment) { return static_cast<double>(u64{1} << log2_segment); }

/// Spends the overhead that is documented for this many keys, on the largest segment that fits in it. Small
/// segments make duplicate edges, which elimination cannot solve.
GraphSize size_to_eliminate(const ShardLoad& load) {
  for (unsigned log2_segment = 11; log2_segment >= 7 && load.keys >= kMinForPromise; --log2_segment) {
    const double segment = size_of(log2_segment);
    const double segments = std::floor(small_expansion(load.keys) * load.mean / segment);
    if (segments * segment >= vertices_to_eliminate(load.largest, segment, 3))
      return {u64{1} << log2_segment, static_cast<u64>(segments), true};
  }
  return size_tiny(load, 3);
}

/// Returns the number of vertices at which peeling gets through every shard. The wave stalls where edges
/// happen to lie densely. That is likelier the smaller the segments are, and the more of them there are.
double vertices_to_peel(const ShardLoad& load, double segment) {
  const double stalls = 1 + 0.025 * (std::max(lg(load.keys / segment), 7.0) - 9);
  const double bulk = threshold(3) + 0.0008 + 2.1 * stalls / std::sqrt(segment);
  return bulk * load.largest + 2 * segment;
}

GraphSize size_to_peel(const ShardLoad& load) {
  // A first attempt should succeed nine times in ten. Segments of 2^16 or more hardly ever stall, and each
  // doubling slows the solver by about 40%. Large sets therefore spend all of that tenth on duplicate edges.
  const double max_duplicates = load.keys < 5e8 ? 0.06 : 0.105;
  // Doubling the segment must save this share of the space, to be worth the cache misses.
  constexpr double kPriceOfDoubling = 0.0025;

  const unsigned most = max_log2_segment(Shape::three_wise);
  unsigned log2_segment = 13;  // Up to this size, the wave fits any L2 cache.
  while (log2_segment < most &&
         expected_duplicate_edges(load.keys, threshold(3), size_of(log2_segment), 3) > max_duplicates) {
    ++log2_segment;
  }
  const auto needed = [&](unsigned log2) { return vertices_to_peel(load, size_of(log2)); };
  while (log2_segment < most &&
         needed(log2_segment + 1) + kPriceOfDoubling * load.mean < needed(log2_segment))
    ++log2_segment;

  const double vertices = std::max(needed(log2_segment), kFuseExpansion * load.mean);
  GraphSize size{u64{1} << log2_segment,
                 std::max<u64>(static_cast<u64>(std::ceil(vertices / size_of(log2_segment))), 3)};
  // Rounding up to whole segments may cross a documented overhead. One segment fewer is then taken, if that
  // lowers the chance of success only slightly.
  const double fewer = size.vertices() - size_of(log2_segment);
  for (const double limit : {kFuseLimit, 1.113}) {
    if (size.vertices() > limit * load.mean && fewer <= limit * load.mean &&
        fewer + 0.0005 * load.mean >= needed(log2_segment)) {
      return {size.segment, size.segments - 1, false};
    }
  }
  // At around a million keys, one segment is most of a per cent of the table, so only smaller segments come
  // close to the limit.
  const double limit = 1.135 * load.mean;
  if (size.vertices() <= limit) return size;
  if (fewer < needed(log2_segment) || fewer > limit) size.segment = std::max<u64>(size.segment / 2, 1 << 12);
  return {size.segment, static_cast<u64>(limit) / size.segment, false};
}

GraphSize size_partite(const ShardLoad& load) {
  constexpr double kMinToPeel = 1e5;
  const auto segment = static_cast<u64>(std::ceil(kMwhcExpansion * load.largest / 3));
  const bool is_small = load.largest < kMinToPeel;
  return {round_up(segment + (is_small ? 4 : 0), 8), 3, is_small};
}

}  // namespace

double mwhc_duplicate_edge_bound(double keys, double expansion, double eta) {
  return (lg(keys) + 1 + 3 * lg(expansion / 3) + lg(-ln(1 - eta))) / 2;
}

double fuse_duplicate_edge_bound(double keys, double expansion, double eta) {
  // The paper's estimate of lg(segment) for a shard of m keys is alpha ln m ln ln m + beta.
  constexpr double kAlpha = 0.41;
  constexpr double kBeta = -3;
  const double x = (lg(-keys / (2 * expansion * ln(1 - eta))) - 2 * kBeta) / (2 * kAlpha);
  return lg(keys) - x / (std::numbers::ln2 * lambert_w(x));
}

unsigned PaperLayout::log2_shards(const PlanOptions& options, u64 keys) const {
  if (keys <= kMaxKeysToEliminate && layout == Layout::fuse)
    return keys == 0 ? 0 : bit_width((keys - 1) / kLargestEliminatedShard);
  unsigned log2 = bounded_log2_shards(options, keys);
  // The size of a segment grows with all the keys. The two extra segments at the end of a shard therefore
  // waste more, the smaller the shard is, and may call for fewer shards.
  for (; layout == Layout::fuse && log2 != 0; --log2) {
    const ShardLoad load = expected_load(options, keys, log2, 1);
    if (size(options, load, log2).vertices() <= kFuseLimit * load.mean) break;
  }
  return log2;
}

unsigned PaperLayout::max_log2_shards(const PlanOptions& options, u64 max_keys) const {
  return std::max(kMaxLog2EliminatedShards, bounded_log2_shards(options, max_keys));
}

GraphSize PaperLayout::size(const PlanOptions& /*options*/, const ShardLoad& load,
                            unsigned /*log2_shards*/) const {
  if (layout == Layout::mwhc) return size_partite(load);
  return load.mean <= kMaxKeysToEliminate ? size_to_eliminate(load) : size_to_peel(load);
}

std::unique_ptr<TableSolver> PaperLayout::make_solver(const TableSetup& setup) const {
  return std::make_unique<SeededSolver<GraphSolver>>(setup);
}

}  // namespace hyperpeel::detail
