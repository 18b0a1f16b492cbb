// One shard's system of equations, as the solver sees it.
#pragma once

#include <hyperpeel/detail/format/format.hpp>

#include "layouts/equations.hpp"

namespace hyperpeel::detail {

/// Returns the *disorder* of records that ascend only in their `sorted_bits` leading bits: how many first
/// vertices the records that are equal in those bits can span.
inline u64 disorder(const Graph& graph, unsigned sorted_bits) {
  if (sorted_bits <= graph.log2_shards) return graph.first_vertices;
  return sorted_bits == 64 ? 0 : (u64{graph.first_vertices} >> (sorted_bits - graph.log2_shards)) + 1;
}

struct Shard {
  Equations equations;
  /// This gives the shard's records, as often as it is called.
  std::function<void(const ChunkVisitor&)> read;
  /// The records ascend in this many leading bits.
  unsigned sorted_bits = 64;
  /// If this is set, the records are not known to be distinct, and a solution must prove that they are.
  bool assumes_distinct = false;

  /// Calls `visit` with the shard's edges. All blocks but the last are full, however short the chunks are.
  void for_each_block(const std::function<void(const EdgeBlock&)>& visit) const;
};

}  // namespace hyperpeel::detail
