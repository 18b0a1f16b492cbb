#include "layouts/rounds/rounds.hpp"

#include "layouts/rounds/rounds_solver.hpp"

namespace hyperpeel::detail {
namespace {

/// Every card gives a block shared memory for a ring of segments up to this size. A larger segment wastes
/// less space, but its ring may have to live in global memory.
constexpr unsigned kLog2UsualSegment = 10;
constexpr unsigned kLog2LargestSegment = 13;

/// A shard then ends on a word of 64 bits, whatever the width of its entries.
constexpr unsigned kLog2SmallestSegment = 6;

/// Returns the graph with this segment that has the fewest vertices and is likely to be peeled, or nothing if
/// the segment is too small for such a shard.
std::optional<GraphSize> smallest_rounds_graph(const ShardLoad& load, unsigned log2_segment) {
  // With this many first vertices for each key, fewer than one shard in 1,000 stalls under all its seeds.
  constexpr double kBulk[] = {1.28, 1.24, 1.22, 1.20, 1.165, 1.152, 1.138, 1.128};
  static_assert(std::size(kBulk) == kLog2LargestSegment - kLog2SmallestSegment + 1);
  // Two equal edges fail a seed. With more of them than this on average, too many seeds are wasted.
  constexpr double kMaxDuplicateEdges = 0.15;

  const u64 segment = u64{1} << log2_segment;
  const double bulk = kBulk[log2_segment - kLog2SmallestSegment];
  if (expected_duplicate_edges(load.mean, bulk, static_cast<double>(segment), 3) > kMaxDuplicateEdges)
    return std::nullopt;
  const auto first_segments = static_cast<u64>(std::ceil(bulk * load.largest / static_cast<double>(segment)));
  return GraphSize{.segment = segment,
                   .segments = std::max<u64>(first_segments, 1) + 2,
                   .unknowns = kMaxUnknowns,
                   .ring = ring_segments(log2_segment)};
}

}  // namespace

unsigned ring_segments(unsigned log2_segment) {
  // A cell has 4 bytes. A ring of 60 KiB leaves 4 KiB for the queue within Turing's 64, and rings of 96 and
  // 192 KiB fit the 99 of Ada and the 227 of Hopper.
  constexpr unsigned kUsualCells = 15 << kLog2UsualSegment;
  return log2_segment <= kLog2UsualSegment ? kUsualCells >> log2_segment : 12;
}

unsigned RoundsLayout::max_log2_shards(const PlanOptions& /*options*/, u64 max_keys) const {
  constexpr u64 kSmallestRoundsShard = 1 << 15;
  return std::min(kMaxLog2Shards, bit_width(max_keys / kSmallestRoundsShard / 2));
}

/// Takes the usual ring if that is within the overhead.
Sharding RoundsLayout::spend(const PlanOptions& options, u64 keys) const {
  ShardingSearch search{options, keys, 0.21, 0, max_log2_shards(options, keys)};
  for (const unsigned log2_segment : {kLog2UsualSegment, 9U, 8U, 7U, kLog2SmallestSegment, 11U, 12U, 13U}) {
    if (log2_segment > kLog2UsualSegment && !options.overhead && search.best) break;
    if (search.finds([&](const ShardLoad& load) { return smallest_rounds_graph(load, log2_segment); })) break;
  }
  if (!search.best) throw InputError(std::to_string(keys) + " keys are too many for the solver rounds");
  search.best->size.eliminates = search.best->size.vertices() <= kLargestRescuedShard;
  return *search.best;
}

std::unique_ptr<TableSolver> RoundsLayout::make_solver(const TableSetup& setup) const {
  return std::make_unique<RoundsSolver>(setup);
}

}  // namespace hyperpeel::detail
