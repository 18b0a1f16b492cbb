// A table ready for queries, one at a time, on the host or the device.
#pragma once

#include <hyperpeel/detail/edge.hpp>

namespace hyperpeel::detail {

/// Readers give a vertex's entry in the low bits of a word; higher bits are arbitrary.
struct ByteReader {
  HYPERPEEL_INLINE static u64 read(const std::byte* entries, u64 vertex, u64 /*width*/) {
    return load<u8>(entries + vertex);
  }
};

/// One unaligned load.
struct PackedReader {
  static constexpr u64 kMostBits = 57;

  HYPERPEEL_INLINE static u64 read(const std::byte* entries, u64 vertex, u64 width) {
    const u64 bit = vertex * width;
    return load<u64>(entries + bit / 8) >> bit % 8;
  }
};

/// Any width, from two whole words. The only reader for a GPU, where an unaligned load is a fault.
struct WordReader {
  HYPERPEEL_INLINE static u64 read(const std::byte* entries, u64 vertex, u64 width) {
    const u64 bit = vertex * width;
    const u64 shift = bit % 64;
#ifdef __CUDA_ARCH__
    const u64* words = reinterpret_cast<const u64*>(entries) + bit / 64;
    return shift + width <= 64 ? words[0] >> shift : words[0] >> shift | words[1] << (64 - shift);
#else
    const std::byte* words = entries + bit / 64 * 8;
    return load<u64>(words) >> shift | load<u64>(words + 8) << 1 << (63 - shift);
#endif
  }
};

/// What the three or four entries of a key say.
struct Answer {
  u64 value;
  bool found;
};

/// An entry is `value_bits` of value below `fingerprint_bits` of fingerprint. A filter has no value, and
/// a plain function no fingerprint.
struct Table {
  Graph graph;
  IntegerHasher hasher;
  u64 seed = 0;
  const std::byte* entries = nullptr;
  const u8* shard_seeds = nullptr;  ///< null unless the layout has them
  u64 width = 0;
  u64 value_mask = 0;
  u64 fingerprint_mask = 0;
  unsigned fingerprint_shift = 0;
  bool has_keys = false;

  [[nodiscard]] HYPERPEEL_INLINE u64 shard_factor(u64 shard) const {
    return graph.shard_factor(shard_seeds != nullptr ? shard_seeds[shard] : 0);
  }

  [[nodiscard]] HYPERPEEL_INLINE u64 fingerprint(Signature signature) const {
    return graph.full_signatures ? Graph::fingerprint<true>(signature) : Graph::fingerprint<false>(signature);
  }

  /// Zero if the entry has this fingerprint.
  template <class Word>
  [[nodiscard]] HYPERPEEL_INLINE Word mismatch(const Word& entry, const Word& fingerprint) const {
    return (entry >> fingerprint_shift ^ fingerprint) & fingerprint_mask;
  }

  [[nodiscard]] HYPERPEEL_INLINE Answer decode(u64 entry, u64 fingerprint) const {
    return {entry & value_mask, mismatch(entry, fingerprint) == 0 && has_keys};
  }

  template <Shape S, class Reader>
  [[nodiscard]] HYPERPEEL_INLINE u64 combine(const Edge& edge) const {
    const u64 entry = Reader::read(entries, edge.vertex[0], width) ^
                      Reader::read(entries, edge.vertex[1], width) ^
                      Reader::read(entries, edge.vertex[2], width);
    return S == Shape::fuse4 ? entry ^ Reader::read(entries, edge.vertex[3], width) : entry;
  }

  template <Shape S, bool Full, class Word = u64, class Factor>
  [[nodiscard]] HYPERPEEL_INLINE EdgeOf<Word> edge(const SignatureOf<Word>& signature,
                                                   const Factor& factor) const {
    return graph.edge<S>(signature.high, graph.edge_bits<Full>(signature, factor),
                         multiply_halves(graph.shard(signature.high), graph.shard_vertices));
  }

  /// Right for every table. The branches go the same way for every key.
  [[nodiscard]] HYPERPEEL_INLINE Answer find(Signature signature) const {
    if (graph.scattered) signature = graph.scatter(signature);
    const u64 factor = shard_factor(graph.shard(signature.high));
    u64 entry = 0;
    if (graph.shape == Shape::fuse3) {
      entry = combine<Shape::fuse3, WordReader>(edge<Shape::fuse3, true>(signature, factor));
    } else if (graph.shape == Shape::fuse4) {
      entry = combine<Shape::fuse4, WordReader>(edge<Shape::fuse4, true>(signature, factor));
    } else {
      entry = combine<Shape::partite, WordReader>(edge<Shape::partite, true>(signature, factor));
    }
    return decode(entry, fingerprint(signature));
  }
};

}  // namespace hyperpeel::detail
