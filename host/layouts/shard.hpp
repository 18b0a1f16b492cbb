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

/// How one try at a shard ended. A step of a solver returns `solved` if it met no obstacle.
enum class Outcome : u8 {
  solved,
  try_again,        ///< Another seed may succeed.
  out_of_unknowns,  ///< There may be a solution, but mending has no room to find it.
  duplicate,        ///< Records that were assumed to be distinct are not, or cannot be shown to be.
  too_dense         ///< So many edges start in one stretch that no seed would succeed.
};

struct Attempt {
  Outcome outcome;
  std::span<const std::byte> entries{};

  explicit operator bool() const { return outcome == Outcome::solved; }

  /// Returns whether no later seed should be tried.
  [[nodiscard]] bool ends_search() const {
    return outcome != Outcome::try_again && outcome != Outcome::out_of_unknowns;
  }
};

/// Gives the records of a shard, as often as it is called.
using ReadShard = std::function<void(const ChunkTaker&)>;

struct Shard {
  Equations equations;
  ReadShard read;
  unsigned sorted_bits = 64;  ///< The records ascend in this many leading bits.
  /// The records are not known to be distinct, so a solution must prove that they are.
  bool assumes_distinct = false;

  /// Calls `take` with the shard's edges, until it returns false. All blocks but the last are full, however
  /// short the chunks are.
  void for_each_block(const std::function<bool(const EdgeBlock&)>& take) const;
};

/// Sets a flag for each of at most EdgeBlock::kSize records of three words: whether a solved shard of a front
/// table accepts it. Two words can be read past the `entries`.
void find_accepted(const Equations& equations, const std::byte* entries, unsigned width, Chunk records,
                   u8* flags);

}  // namespace hyperpeel::detail
