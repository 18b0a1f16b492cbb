// A Table answers for one key at a time, on the host or the device.
#pragma once

#include <hyperpeel/detail/format/header.hpp>
#include <hyperpeel/detail/layouts/fuse2/dot_product.hpp>

namespace hyperpeel::detail {

// Each reader returns a vertex's entry in the low bits of a word, whose higher bits are arbitrary.

/// PackedReader reads an entry of up to kMaxBits with one unaligned load.
struct PackedReader {
  static constexpr u64 kMaxBits = 57;

  HYPERPEEL_INLINE static u64 read(const std::byte* entries, u64 vertex, u64 width) {
    const u64 bit = vertex * width;
    return load<u64>(entries + bit / 8) >> bit % 8;
  }
};

/// WordReader reads an entry of any width from two aligned words. A GPU needs it, since an unaligned load is
/// a fault there.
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

/// CodeReader is for a coded table, whose entries are single bits. It returns the word that has the vertex,
/// rotated so that the vertex comes lowest.
struct CodeReader {
  HYPERPEEL_INLINE static u64 read(const std::byte* entries, u64 vertex, u64 /*width*/) {
#ifdef __CUDA_ARCH__
    const u64 word = reinterpret_cast<const u64*>(entries)[vertex / 64];
    return word >> vertex % 64 | word << 1 << (63 - vertex % 64);
#else
    return std::rotr(load<u64>(entries + vertex / 64 * 8), static_cast<int>(vertex % 64));
#endif
  }
};

/// A front table skips this many low bits of the fingerprint. A filter's main table, of one bit, uses those,
/// and the two must not share a bit.
inline constexpr unsigned kFrontSkip = 1;

/// An Answer is what the entries of a key say.
struct Answer {
  u64 value;
  bool found;
};

/// An entry has `value_bits` of value below `fingerprint_bits` of fingerprint. A filter has no value, and a
/// function without check bits has no fingerprint.
struct Table {
  Graph graph;
  IntegerHasher hasher;
  u64 seed = 0;
  const std::byte* entries = nullptr;
  const u8* shard_seeds = nullptr;  ///< This is null unless the layout gives each shard a seed.
  u64 width = 0;
  u64 value_mask = 0;
  u64 fingerprint_mask = 0;
  unsigned fingerprint_shift = 0;
  unsigned fingerprint_skip = 0;  ///< This many low bits of the fingerprint are left to another table.
  bool has_keys = false;
  bool is_coded = false;  ///< If this is set, a key's value is 64 bits that start with its codeword.

  [[nodiscard]] HYPERPEEL_INLINE u64 shard_factor(u64 shard) const {
    return graph.shard_factor(shard_seeds != nullptr ? shard_seeds[shard] : 0);
  }

  [[nodiscard]] HYPERPEEL_INLINE u64 fingerprint(Signature signature) const {
    return graph.full_signatures ? Graph::fingerprint<true>(signature) : Graph::fingerprint<false>(signature);
  }

  /// Returns zero if the entry has this fingerprint.
  template <class Vec>
  [[nodiscard]] HYPERPEEL_INLINE Vec mismatch(const Vec& entry, const Vec& fingerprint) const {
    return (entry >> fingerprint_shift ^ fingerprint >> fingerprint_skip) & fingerprint_mask;
  }

  [[nodiscard]] HYPERPEEL_INLINE Answer decode(u64 entry, u64 fingerprint) const {
    return {entry & value_mask, mismatch(entry, fingerprint) == 0 && has_keys};
  }

  template <Shape S, class Reader>
  [[nodiscard]] HYPERPEEL_INLINE u64 combine(const Edge& edge) const {
    const u64 entry = Reader::read(entries, edge.vertex[0], width) ^
                      Reader::read(entries, edge.vertex[1], width) ^
                      Reader::read(entries, edge.vertex[2], width);
    return S == Shape::four_wise ? entry ^ Reader::read(entries, edge.vertex[3], width) : entry;
  }

  template <Shape S, bool Full, class Vec = u64, class Factor>
  [[nodiscard]] HYPERPEEL_INLINE EdgeOf<Vec> edge(const SignatureOf<Vec>& signature,
                                                  const Factor& factor) const {
    return graph.edge<S>(signature.high, graph.edge_bits<Full>(signature, factor),
                         multiply_halves(graph.shard(signature.high), graph.shard_vertices));
  }

  /// Answers for a table of any shape and width. The branches go the same way for every key.
  [[nodiscard]] HYPERPEEL_INLINE Answer find(Signature signature) const {
    if (graph.scattered) signature = graph.scatter(signature);
    const u64 factor = shard_factor(graph.shard(signature.high));
    u64 entry = 0;
    if (graph.shape == Shape::dot_product) {
      entry = read_words(edge<Shape::dot_product, true>(signature, factor),
                         Graph::coefficients(graph.edge_bits<true>(signature, factor)));
    } else if (graph.shape == Shape::four_wise) {
      entry = read<Shape::four_wise>(edge<Shape::four_wise, true>(signature, factor));
    } else {
      entry = read<Shape::three_wise>(graph.shape == Shape::three_wise
                                          ? edge<Shape::three_wise, true>(signature, factor)
                                          : edge<Shape::partite, true>(signature, factor));
    }
    return decode(entry, fingerprint(signature));
  }

  [[nodiscard]] HYPERPEEL_INLINE u64 read_words(const Edge& edge, u64 coefficients) const {
    const u64 bytes = width / 8;
    const auto word = [&](u64 vertex, u64 byte) {
      return WordReader::read(entries, vertex * bytes + byte, 64);
    };
    u64 entry = 0;
#ifdef __CUDA_ARCH__
#pragma unroll 1
#endif
    for (u64 byte = bytes; byte-- != 0;)
      entry =
          entry << 8 | PortableDot::of(coefficients, word(edge.vertex[0], byte) ^ word(edge.vertex[1], byte));
    return entry;
  }

  template <Shape S>
  [[nodiscard]] HYPERPEEL_INLINE u64 read(const Edge& edge) const {
    return is_coded ? combine<S, CodeReader>(edge) : combine<S, WordReader>(edge);
  }
};

/// Returns one table of a file, whose bytes may be in device memory.
inline Table make_table(const Header& whole, const std::byte* file, Part part = Part::main) {
  const Header header = whole.of(part);
  const auto* seeds = reinterpret_cast<const u8*>(file + whole.seeds_offset(part));
  return {.graph = Graph(header.geometry),
          .hasher = IntegerHasher(header.seed),
          .seed = header.seed,
          .entries = file + whole.shard_offset(0, part),
          .shard_seeds = header.geometry.has_shard_seeds() ? seeds : nullptr,
          .width = header.width(),
          .value_mask = low_mask(header.is_coded ? 64 : header.value_bits()),
          .fingerprint_mask = low_mask(header.fingerprint_bits()),
          .fingerprint_shift = header.value_bits() % 64,
          .fingerprint_skip = part == Part::front ? kFrontSkip : 0,
          .has_keys = header.keys != 0,
          .is_coded = header.is_coded};
}

}  // namespace hyperpeel::detail
