#include "layouts/rounds/rounds.hpp"

#include <algorithm>
#include <cmath>

#include "layouts/bounds.hpp"

namespace hyperpeel::detail {

unsigned ring_segments(unsigned log2_segment) {
  // A cell has 4 bytes. A ring of 60 KiB leaves 4 KiB for the queue within Turing's 64, and rings of 96 and
  // 192 KiB fit the 99 of Ada and the 227 of Hopper.
  constexpr unsigned kUsualCells = 15 << kLog2UsualSegment;
  return log2_segment <= kLog2UsualSegment ? kUsualCells >> log2_segment : 12;
}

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

}  // namespace hyperpeel::detail
