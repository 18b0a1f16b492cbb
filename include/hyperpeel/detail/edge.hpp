// The one definition of signature -> shard, edge and fingerprint, for host and device. It is part of
// the file format: docs/format.md says the same in words.
#pragma once

#include <type_traits>

#include <hyperpeel/detail/signature.hpp>
#include <hyperpeel/info.hpp>

namespace hyperpeel::detail {

/// How an edge's vertices are spread over segments. Several layouts share a shape.
enum class Shape : u8 { fuse3, fuse4, partite };

inline constexpr unsigned kMaxArity = 4;

HYPERPEEL_HD constexpr Shape shape_of(Layout layout) {
  if (layout == Layout::mwhc) return Shape::partite;
  return layout == Layout::fuse4 ? Shape::fuse4 : Shape::fuse3;
}

HYPERPEEL_HD constexpr unsigned arity_of(Shape shape) { return shape == Shape::fuse4 ? 4 : 3; }

/// An edge draws its offsets from disjoint fields of one word.
constexpr unsigned max_log2_segment(Shape shape) { return shape == Shape::fuse4 ? 15 : 25; }

/// Where in that word the offset of side 1, 2 or 3 of a fuse graph lies.
HYPERPEEL_HD constexpr unsigned side_shift(unsigned arity, unsigned side) {
  return 64 - side * (arity == 4 ? 16 : 25);
}

template <Shape S>
using ShapeTag = std::integral_constant<Shape, S>;

template <class Visit>
inline auto with_shape(Shape shape, Visit visit) {
  if (shape == Shape::fuse3) return visit(ShapeTag<Shape::fuse3>{});
  if (shape == Shape::fuse4) return visit(ShapeTag<Shape::fuse4>{});
  return visit(ShapeTag<Shape::partite>{});
}

/// What a file stores about its graphs. All shards are alike, so there are no offsets.
struct Geometry {
  Layout layout = Layout::fuse;
  bool full_signatures = false;
  bool scattered = false;  ///< see Graph::scatter
  unsigned log2_shards = 0;
  u32 segment = 0;   ///< vertices in a segment, a multiple of 8 so that shards end on a byte
  u32 segments = 0;  ///< in a shard
  u64 graph_seed = 0;

  [[nodiscard]] constexpr u64 shards() const { return u64{1} << log2_shards; }
  [[nodiscard]] constexpr u64 shard_vertices() const { return u64{segment} * segments; }
  [[nodiscard]] constexpr bool has_shard_seeds() const { return layout == Layout::fine; }
};

template <class Word>
struct EdgeOf {
  Word vertex[kMaxArity];
};

using Edge = EdgeOf<u64>;

/// A geometry, worked out into what the arithmetic needs.
struct Graph {
  u64 high_factor = 0;
  u64 low_factor = 0;  ///< zero with local signatures
  u64 scatter_key = 0;
  u64 shards = 0;
  u64 shard_vertices = 0;
  u64 segment = 0;
  u32 first_vertices = 0;  ///< those at which an edge can start
  unsigned log2_shards = 0;
  Shape shape = Shape::fuse3;
  bool full_signatures = false;
  bool scattered = false;

  Graph() = default;
  explicit Graph(const Geometry& geometry)
      : high_factor(mix(geometry.graph_seed + kGoldenRatio) | 1),
        low_factor(geometry.full_signatures ? mix(geometry.graph_seed + 2 * kGoldenRatio) | 1 : 0),
        scatter_key(mix(geometry.graph_seed + 3 * kGoldenRatio)),
        shards(geometry.shards()),
        shard_vertices(geometry.shard_vertices()),
        segment(geometry.segment),
        first_vertices(geometry.segment * (geometry.segments + 1 - arity_of(shape_of(geometry.layout)))),
        log2_shards(geometry.log2_shards),
        shape(shape_of(geometry.layout)),
        full_signatures(geometry.full_signatures),
        scattered(geometry.scattered) {}

  /// Shard and first vertex follow the signature's leading bits, and no seed moves them. Where those
  /// bits are not uniform (keys selected by their hash), signatures go through this bijection first.
  [[nodiscard]] HYPERPEEL_INLINE Signature scatter(Signature signature) const {
    const u64 salt = full_signatures ? mix(signature.low + scatter_key) : 0;
    return {mix(mix(signature.high ^ scatter_key) + salt), signature.low};
  }

  template <class Word>
  [[nodiscard]] HYPERPEEL_INLINE Word shard(const Word& high) const {
    return split(high, log2_shards, shards).high;
  }

  /// Within the shard, and monotone in the signature: one sort gives shards, duplicates and locality.
  template <class Word>
  [[nodiscard]] HYPERPEEL_INLINE Word first_vertex(const Word& high) const {
    return scale(split(high, log2_shards, shards).low, first_vertices);
  }

  /// What a shard's seed makes of `high_factor`.
  [[nodiscard]] HYPERPEEL_INLINE u64 shard_factor(u64 shard_seed) const {
    return high_factor + shard_seed * (2 * kGoldenRatio);
  }

  /// The bits that place an edge's other vertices. They alone change with the seeds. `Factor` is a Word, or
  /// one shard factor for all lanes.
  template <bool Full, class Word, class Factor>
  [[nodiscard]] HYPERPEEL_INLINE Word edge_bits(const SignatureOf<Word>& signature,
                                                const Factor& factor) const {
    const Word bits = signature.high * factor;
    return Full ? bits + signature.low * low_factor : bits;
  }

  template <Shape S, unsigned Side, class Word>
  [[nodiscard]] HYPERPEEL_INLINE Word fused(const Word& first, const Word& bits) const {
    return (first + Side * segment) ^ (bits >> side_shift(arity_of(S), Side) & (segment - 1));
  }

  /// The edge, with vertices numbered from `base`, a multiple of the segment size.
  template <Shape S, class Word>
  [[nodiscard]] HYPERPEEL_INLINE EdgeOf<Word> edge(const Word& high, const Word& bits,
                                                   const Word& base) const {
    const Word first = base + first_vertex(high);
    if constexpr (S == Shape::fuse3) {
      return {{first, fused<S, 1>(first, bits), fused<S, 2>(first, bits)}};
    } else if constexpr (S == Shape::fuse4) {
      return {{first, fused<S, 1>(first, bits), fused<S, 2>(first, bits), fused<S, 3>(first, bits)}};
    } else {
      return {{first, base + segment + (multiply_halves(bits >> 32, segment) >> 32),
               base + 2 * segment + (multiply_halves(bits & 0xffffffff, segment) >> 32)}};
    }
  }

  /// Unmasked: a structure keeps as many low bits as it has room for.
  template <bool Full, class Word>
  HYPERPEEL_INLINE static Word fingerprint(const SignatureOf<Word>& signature) {
    return Full ? signature.low : signature.high;
  }
};

}  // namespace hyperpeel::detail
