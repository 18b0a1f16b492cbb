// Queries of the layout `blocks`. A block has one line for each byte of an entry. It keeps the keys up to its
// threshold, and *bumps* the others to the next level, as BuRR does (Dillinger, Hübschle-Schneider, Sanders
// and Walzer).
#pragma once

#include <hyperpeel/detail/layouts/blocks/line.hpp>
#include <hyperpeel/detail/layouts/table.hpp>

namespace hyperpeel::detail {

struct BlocksLayout {
#ifdef HYPERPEEL_HOST
  static bool is_sound(const Geometry& geometry) {
    return geometry.segment == kLineBytes && geometry.segments >= 1 && geometry.segments <= 1 << 23;
  }
#endif

  /// Returns the word from which a key's coefficients and its later spots follow. It depends on all of the
  /// signature, so that keys which share a spot in the first level part after it.
  template <class Vec>
  HYPERPEEL_INLINE static Vec digest(const Graph& graph, const SignatureOf<Vec>& signature) {
    return graph.full_signatures ? signature.high + signature.low * graph.low_factor : signature.high;
  }

  /// Both halves of the product take part. The low one alone would give away bits of the fingerprint.
  template <class Vec>
  HYPERPEEL_INLINE static Vec coefficients(const Vec& digest) {
    const ProductOf<Vec> product = multiply(digest, kGoldenRatio);
    return (product.high ^ product.low) & ~u64{0} >> 1;
  }

  HYPERPEEL_INLINE static Level first_level(const Graph& graph) {
    const u32 blocks = graph.first_vertices >> kRankBits;
    return {0, 0, blocks, static_cast<u32>(graph.shard_vertices >> kRankBits) - blocks};
  }

  /// Returns what Level::spot() takes, for a level after the first. Only this changes with a shard's seed.
  HYPERPEEL_INLINE static u64 later_position(const Level& level, u64 digest, u64 shard_factor) {
    return mix(digest + level.number * shard_factor);
  }

  /// Returns the address of a spot's block, for a spot that is counted from the start of the table.
  HYPERPEEL_INLINE static const std::byte* block_at(const Table& table, u64 spot) {
    return table.entries + (spot >> kRankBits) * (8 * table.width);
  }

  /// Returns a key's entry. `find_block` does what block_at() does. With `Bytes` 0, the table has the width.
  template <u64 Bytes = 0, class FindBlock>
  HYPERPEEL_INLINE static u64 read(const Table& table, Signature signature, const FindBlock& find_block) {
    const Graph& graph = table.graph;
    const u64 word = digest(graph, signature);
    const u64 start = table.shard_start(signature.high);
    u64 spot = start + graph.first_vertex(signature.high);
    const std::byte* block = find_block(spot);
    NativeLine line = NativeLine::at(block);
    for (Level level = first_level(graph); static_cast<u8>(spot) > line.threshold() && !level.is_last();) {
      level = level.next(graph.later_share);
      spot = start + level.spot(later_position(level, word, table.shard_factor(graph.shard(signature.high))));
      block = find_block(spot);
      line = NativeLine::at(block);
    }
    return entry_in(block, line, coefficients(word), Bytes != 0 ? Bytes : table.width / 8);
  }

  template <u64 Bytes = 0>
  HYPERPEEL_INLINE static u64 read(const Table& table, Signature signature) {
    return read<Bytes>(table, signature, [&table](u64 spot) { return block_at(table, spot); });
  }

  /// `line` is the block's first.
  HYPERPEEL_INLINE static u64 entry_in(const std::byte* block, NativeLine line, u64 coefficients, u64 bytes) {
    u64 entry = 0;
#ifdef __CUDA_ARCH__
#pragma unroll 1
#endif
    for (u64 byte = 0;; line = NativeLine::at(block + kLineBytes * byte)) {
      entry |= u64{line.select(coefficients)} << 8 * byte;
      if (++byte == bytes) return entry;
    }
  }
};

}  // namespace hyperpeel::detail
