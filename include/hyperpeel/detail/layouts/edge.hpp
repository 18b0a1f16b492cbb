// Defines how a signature gives a shard, an edge and a fingerprint, for host and device. The file format
// depends on it, and docs/format.md says the same in words. SingleQuery has a shorter way to the same edges,
// for queries one at a time, and tests hold the two equal.
#pragma once

#include <hyperpeel/detail/keys/signature.hpp>
#include <hyperpeel/detail/layouts/blocks/level.hpp>
#include <hyperpeel/kinds.hpp>

#ifdef HYPERPEEL_HOST
#include <hyperpeel/info.hpp>
#endif

namespace hyperpeel::detail {

inline constexpr unsigned kMaxArity = 4;

HYPERPEEL_HD constexpr unsigned arity_of(Shape shape) { return shape == Shape::four_wise ? 4 : 3; }

/// Returns lg of the largest segment. An edge takes the offsets of its vertices from disjoint fields of one
/// word, which limits their width.
HYPERPEEL_HD constexpr unsigned max_log2_segment(Shape shape) { return shape == Shape::four_wise ? 15 : 25; }

/// Returns where in Graph::edge_bits() the offset of side 1, 2 or 3 of a fuse graph lies.
HYPERPEEL_HD constexpr unsigned side_shift(unsigned arity, unsigned side) {
  return 64 - side * (arity == 4 ? 16 : 25);
}

#ifdef HYPERPEEL_HOST
HYPERPEEL_HOST_INLINE constexpr Shape shape_of(Layout layout) { return facts_of(layout).shape; }

template <Shape S>
using ShapeTag = std::integral_constant<Shape, S>;

/// Calls `visit` with the tag of a shape whose entries are combined by XOR.
template <class Visit>
inline auto with_shape(Shape shape, Visit visit) {
  if (shape == Shape::three_wise) return visit(ShapeTag<Shape::three_wise>{});
  if (shape == Shape::four_wise) return visit(ShapeTag<Shape::four_wise>{});
  return visit(ShapeTag<Shape::partite>{});
}

/// A Geometry is what a file stores about its graphs. All shards have the same size, so it needs no offsets.
struct Geometry {
  Layout layout = Layout::fuse;
  bool full_signatures = false;
  bool scattered = false;  ///< See Graph::scatter().
  unsigned log2_shards = 0;
  /// A segment has this many vertices: a multiple of 8, so that every shard ends on a byte.
  u32 segment = 0;
  u32 segments = 0;  ///< A shard has this many segments.
  u64 graph_seed = 0;
  /// If this is not 0, a whole segment acts as one vertex, and an edge ends within a *window* of
  /// 2^log2_window vertices after its start.
  unsigned log2_window = 0;
  unsigned later_share = 0;  ///< For Shape::lines, whose segments are blocks: see Level::of().

  [[nodiscard]] constexpr u64 shards() const { return u64{1} << log2_shards; }
  [[nodiscard]] constexpr u64 shard_vertices() const { return u64{segment} * segments; }
  [[nodiscard]] constexpr bool has_shard_seeds() const { return facts_of(layout).has_shard_seeds; }
};
#endif

template <class Vec>
struct EdgeOf {
  Vec vertex[kMaxArity];
};

using Edge = EdgeOf<u64>;

/// A Graph is a Geometry with the constants that the arithmetic of edges needs.
struct Graph {
  u64 high_factor = 0;
  u64 low_factor = 0;  ///< Zero with local signatures.
  u64 scatter_key = 0;
  u64 shards = 0;
  u64 shard_vertices = 0;
  u64 segment = 0;         ///< The vertices of a segment, or of a window.
  u32 first_vertices = 0;  ///< An edge can start at this many of a shard's vertices.
  unsigned log2_shards = 0;
  unsigned window_shift = 0;  ///< Leaves the bits that place an edge's end in its window.
  u32 later_share = 0;
  Shape shape = Shape::three_wise;
  bool full_signatures = false;
  bool scattered = false;

#ifdef HYPERPEEL_HOST
  Graph() = default;
  HYPERPEEL_HOST_INLINE explicit Graph(const Geometry& geometry)
      : high_factor(mix(geometry.graph_seed + kGoldenRatio) | 1),
        low_factor(geometry.full_signatures ? mix(geometry.graph_seed + 2 * kGoldenRatio) | 1 : 0),
        scatter_key(mix(geometry.graph_seed + 3 * kGoldenRatio)),
        shards(geometry.shards()),
        shard_vertices(geometry.shard_vertices()),
        segment(geometry.segment),
        first_vertices(geometry.segment * (geometry.segments + 1 - arity_of(shape_of(geometry.layout)))),
        log2_shards(geometry.log2_shards),
        later_share(geometry.later_share),
        shape(shape_of(geometry.layout)),
        full_signatures(geometry.full_signatures),
        scattered(geometry.scattered) {
    if (shape == Shape::lines) {  // Spots act as vertices, and a key starts at one of the first level.
      shard_vertices = u64{geometry.segments} << kRankBits;
      first_vertices = Level::of(0, 0, geometry.segments, later_share).blocks << kRankBits;
      segment = 0;
    }
    if (geometry.log2_window == 0) return;
    shard_vertices = geometry.segments;
    segment = u64{1} << geometry.log2_window;
    first_vertices = static_cast<u32>(shard_vertices - segment);
    window_shift = 64 - geometry.log2_window;
  }
#endif

  /// Shuffles signatures, one to one. A key's shard and first vertex follow the leading bits of its
  /// signature, and no seed moves them. If those bits are not uniform, as when keys were selected by their
  /// hash, signatures go through this function first.
  [[nodiscard]] HYPERPEEL_INLINE Signature scatter(Signature signature) const {
    const u64 salt = full_signatures ? mix(signature.low + scatter_key) : 0;
    return {mix(mix(signature.high ^ scatter_key) + salt), signature.low};
  }

  template <class Vec>
  [[nodiscard]] HYPERPEEL_INLINE Vec shard(const Vec& high) const {
    return split(high, log2_shards, shards).high;
  }

  /// Returns the first vertex of an edge, within its shard. It rises with the signature, so one sort divides
  /// the shards, finds duplicates, and brings the edges in the order of their segments.
  template <class Vec>
  [[nodiscard]] HYPERPEEL_INLINE Vec first_vertex(const Vec& high) const {
    return scale(split(high, log2_shards, shards).low, first_vertices);
  }

  /// Returns `high_factor` as a shard's seed changes it.
  [[nodiscard]] HYPERPEEL_INLINE u64 shard_factor(u64 shard_seed) const {
    return high_factor + shard_seed * (2 * kGoldenRatio);
  }

  /// Returns the bits that place an edge's other vertices. Only these change with the seeds. `Factor` is a
  /// Vec, or one shard factor for all lanes.
  template <bool Full, class Vec, class Factor>
  [[nodiscard]] HYPERPEEL_INLINE Vec edge_bits(const SignatureOf<Vec>& signature,
                                               const Factor& factor) const {
    const Vec bits = signature.high * factor;
    return Full ? bits + signature.low * low_factor : bits;
  }

  template <Shape S, unsigned Side, class Vec>
  [[nodiscard]] HYPERPEEL_INLINE Vec fused(const Vec& first, const Vec& bits) const {
    return (first + Side * segment) ^ (bits >> side_shift(arity_of(S), Side) & (segment - 1));
  }

  /// Returns the edge, with its vertices numbered from `base`, which is a multiple of the segment size.
  template <Shape S, class Vec>
  [[nodiscard]] HYPERPEEL_INLINE EdgeOf<Vec> edge(const Vec& high, const Vec& bits, const Vec& base) const {
    const Vec first = base + first_vertex(high);
    if constexpr (S == Shape::three_wise) {
      return {{first, fused<S, 1>(first, bits), fused<S, 2>(first, bits)}};
    } else if constexpr (S == Shape::four_wise) {
      return {{first, fused<S, 1>(first, bits), fused<S, 2>(first, bits), fused<S, 3>(first, bits)}};
    } else {
      return {{first, base + segment + (multiply_halves(bits >> 32, segment) >> 32),
               base + 2 * segment + (multiply_halves(bits & 0xffffffff, segment) >> 32)}};
    }
  }

  /// Returns the word that a fingerprint comes from. A table keeps as many of its low bits as it has room
  /// for.
  template <bool Full, class Vec>
  HYPERPEEL_INLINE static Vec fingerprint(const SignatureOf<Vec>& signature) {
    return Full ? signature.low : signature.high;
  }
};

}  // namespace hyperpeel::detail
