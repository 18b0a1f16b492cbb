// Queries of the layout `fuse2`. An edge has two vertices, and a vertex has one word for each byte of an
// entry.
#pragma once

#include <hyperpeel/detail/layouts/fuse2/dot_product.hpp>
#include <hyperpeel/detail/layouts/table.hpp>

namespace hyperpeel::detail {

/// A vertex takes the space of this many entries.
inline constexpr unsigned kVertexEntries = 8;

struct DotLayout {
  template <class Vec>
  struct Places {
    Vec first;
    Vec second;
    Vec coefficients;
  };

#ifdef HYPERPEEL_HOST
  static bool is_sound(const Geometry& geometry) {
    return geometry.segment == kVertexEntries && geometry.log2_window >= 1 && geometry.log2_window <= 24 &&
           geometry.segments > u64{1} << geometry.log2_window;
  }
#endif

  /// `bits` are Graph::edge_bits(). The set bit keeps the coefficients from all being zero.
  template <class Vec>
  HYPERPEEL_INLINE static Places<Vec> places(const Graph& graph, const Vec& first, const Vec& bits) {
    return {first, first + 1 + (bits >> graph.window_shift), bits | 1};
  }

  HYPERPEEL_INLINE static Places<u64> locate(const Table& table, Signature signature) {
    return places(table.graph, table.shard_start(signature.high) + table.graph.first_vertex(signature.high),
                  table.edge_bits(signature));
  }

  HYPERPEEL_INLINE static u64 read(const Table& table, const Places<u64>& edge) {
    const u64 bytes = table.width / 8;
    u64 entry = 0;
#ifdef __CUDA_ARCH__
#pragma unroll 1
#endif
    for (u64 byte = bytes; byte-- != 0;) {
      entry =
          entry << 8 | PortableDot::of(edge.coefficients,
                                       WordReader::read(table.entries, edge.first * bytes + byte, 64) ^
                                           WordReader::read(table.entries, edge.second * bytes + byte, 64));
    }
    return entry;
  }
};

}  // namespace hyperpeel::detail
