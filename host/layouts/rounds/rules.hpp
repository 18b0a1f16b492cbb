// The rules of peeling in rounds, which the CPU and the GPU share.
//
// Only a *ring* of segments has cells at any time. A round has three steps:
//   1. Each queued leaf claims its edge. An edge with several leaves belongs to the first of its vertices.
//   2. The oldest segment leaves the ring if its cells were empty in step 1. If there is room, the edges that
//      start in the next segment are added, and that segment's leaves are queued for the next round.
//   3. The claimed edges are subtracted, and the new leaves are queued for the next round.
// No step depends on the order of its items, so the table follows from the graph and the ring's length alone.
// Assignment takes the rounds backwards. No edge reads the leaf of another edge of the same round.
#pragma once

#include "layouts/equations.hpp"

namespace hyperpeel::detail::rounds {

/// A shard tries this many seeds, on every back end, before it goes to the stack solver.
inline constexpr unsigned kSeeds = 8;

// A cell is the sum of its edges' terms. A term is the edge's index in the shard, above a count of one.
inline constexpr unsigned kDegreeBits = 5;
/// Adding an edge to a cell of this degree would overflow the count, which fails the seed.
inline constexpr u32 kMaxDegree = (1U << kDegreeBits) - 1;
inline constexpr u64 kMaxVertices = u64{1} << (32 - kDegreeBits);

HYPERPEEL_INLINE u32 term(u32 index) { return index << kDegreeBits | 1; }
HYPERPEEL_INLINE u32 degree(u32 cell) { return cell & kMaxDegree; }
HYPERPEEL_INLINE u32 only_edge(u32 leaf_cell) { return leaf_cell >> kDegreeBits; }

/// A Step is an entry of the log: a peeled edge, and which of its three vertices was the leaf.
struct Step {
  u32 bits = ~u32{0};  ///< The default stands for a queued vertex that claimed no edge.

  HYPERPEEL_INLINE static Step of(u32 index, u32 side) { return {index << 2 | side}; }
  [[nodiscard]] HYPERPEEL_INLINE bool has_edge() const { return bits != Step{}.bits; }
  [[nodiscard]] HYPERPEEL_INLINE u32 index() const { return bits >> 2; }
  [[nodiscard]] HYPERPEEL_INLINE u32 side() const { return bits & 3; }
};

/// Vertices are the three vertices of an edge, numbered within their shard.
struct Vertices {
  u32 first;
  u32 second;
  u32 third;

  [[nodiscard]] HYPERPEEL_INLINE u32 at(u32 side) const {
    return side == 0 ? first : (side == 1 ? second : third);
  }
};

/// A RingShape holds the sizes that all the shards of a plan share.
struct RingShape {
  u32 log2_segment;
  u32 segments;  ///< A shard has this many segments.
  u32 ring;      ///< The ring has this many segments, and at least three.

  static RingShape of(const Geometry& geometry, unsigned ring) {
    return {bit_width(geometry.segment) - 1, geometry.segments, ring};
  }

  [[nodiscard]] HYPERPEEL_INLINE u32 segment() const { return 1U << log2_segment; }
  [[nodiscard]] HYPERPEEL_INLINE u32 vertices() const { return segments << log2_segment; }
  [[nodiscard]] HYPERPEEL_INLINE u32 cells() const { return ring << log2_segment; }

  /// Returns how many rounds a seed may take, which bounds the memory for the log. Most take a twentieth.
  [[nodiscard]] HYPERPEEL_INLINE u32 max_rounds() const { return vertices() / 8 + 1024; }
};

/// A Ring says which segments are in the ring, and where their cells are.
class Ring {
 public:
  HYPERPEEL_INLINE explicit Ring(RingShape shape) : shape_(shape) {}

  /// Returns the place of a vertex's cell. The vertex must be in the ring.
  [[nodiscard]] HYPERPEEL_INLINE u32 slot(u32 vertex) const {
    const u32 place = vertex - origin_;
    const u32 wrapped = place - shape_.cells();
    return wrapped < place ? wrapped : place;
  }

  /// Returns the first vertex that is still in the ring.
  [[nodiscard]] HYPERPEEL_INLINE u32 oldest() const { return oldest_; }
  /// Returns the first vertex that may still get edges. Only those before it can be leaves.
  [[nodiscard]] HYPERPEEL_INLINE u32 complete() const { return complete_; }

  /// Returns whether every segment has left the ring, and so every edge has been peeled.
  [[nodiscard]] HYPERPEEL_INLINE bool has_ended() const { return oldest_ == shape_.vertices(); }

  /// Drops the oldest segment, whose cells must be empty. Returns false if it has not been admitted yet.
  HYPERPEEL_INLINE bool retire() {
    if (oldest_ == complete_) return false;
    oldest_ += shape_.segment();
    if (oldest_ - origin_ == shape_.cells()) origin_ = oldest_;
    return true;
  }

  /// Returns whether there is a next segment, and room for its edges, which reach two segments further.
  [[nodiscard]] HYPERPEEL_INLINE bool can_admit() const {
    return complete_ != shape_.vertices() && complete_ + 3 * shape_.segment() <= oldest_ + shape_.cells();
  }

  /// Notes that the edges of the next segment have been added.
  HYPERPEEL_INLINE void admit() { complete_ += shape_.segment(); }

 private:
  RingShape shape_;
  u32 origin_ = 0;  // This vertex has the first cell. It lies less than one ring before `oldest_`.
  u32 oldest_ = 0;
  u32 complete_ = 0;
};

/// A Claim is the edge that a leaf has claimed, if any.
struct Claim {
  Step step{};
  Vertices vertices{};
};

/// Does step 1 of a round for one queued vertex. `vertices_of` returns the Vertices of an edge by its index.
template <class VerticesOf>
HYPERPEEL_INLINE Claim claim(u32 leaf, const u32* cells, const Ring& ring, const VerticesOf& vertices_of) {
  // A vertex can lose its last edge after it is queued, but its segment is retired only in step 2, so its
  // cell has not been reused yet.
  const u32 cell = cells[ring.slot(leaf)];
  if (degree(cell) != 1) return {};
  const Vertices edge = vertices_of(only_edge(cell));
  const bool is_first = degree(cells[ring.slot(edge.first)]) == 1;
  const bool is_second = degree(cells[ring.slot(edge.second)]) == 1;
  const u32 side = is_first ? 0 : (is_second ? 1 : 2);
  return edge.at(side) == leaf ? Claim{Step::of(only_edge(cell), side), edge} : Claim{};
}

}  // namespace hyperpeel::detail::rounds
