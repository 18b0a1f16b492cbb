// One table of a file, in host or device memory, and the ways to read its entries.
#pragma once

#include <hyperpeel/detail/layouts/edge.hpp>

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
  const u8* shard_seeds = nullptr;  ///< Null unless the layout gives each shard a seed.
  u64 width = 0;
  u64 value_mask = 0;
  u64 fingerprint_mask = 0;
  unsigned fingerprint_shift = 0;
  unsigned fingerprint_skip = 0;  ///< This many low bits of the fingerprint are left to another table.
  bool has_keys = false;
  bool is_coded = false;  ///< A key's value is 64 bits that start with its codeword.
  u64 bytes = 0;          ///< The size of all the entries.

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

  /// Returns the vertex at which the shard of a signature starts.
  template <class Vec>
  [[nodiscard]] HYPERPEEL_INLINE Vec shard_start(const Vec& high) const {
    return multiply_halves(graph.shard(high), graph.shard_vertices);
  }

  /// Returns the bits that place the other vertices of a signature's edge, under its shard's seed.
  [[nodiscard]] HYPERPEEL_INLINE u64 edge_bits(Signature signature) const {
    return graph.edge_bits<true>(signature, shard_factor(graph.shard(signature.high)));
  }
};

}  // namespace hyperpeel::detail
