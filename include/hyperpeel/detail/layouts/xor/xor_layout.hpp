// Queries of the layouts in which a key's entry is the XOR of those at the vertices of its edge.
#pragma once

#include <hyperpeel/detail/layouts/table.hpp>

namespace hyperpeel::detail {

struct XorLayout {
#ifdef HYPERPEEL_HOST
  HYPERPEEL_HOST_INLINE static bool is_sound(const Geometry& geometry) {
    const Shape shape = shape_of(geometry.layout);
    if (geometry.log2_window != 0) return false;
    if (shape == Shape::partite) return geometry.segments == 3;
    return (geometry.segment & (geometry.segment - 1)) == 0 &&
           geometry.segment <= u64{1} << max_log2_segment(shape) && geometry.segments >= arity_of(shape);
  }
#endif

  HYPERPEEL_INLINE static Edge locate(const Table& table, Signature signature) {
    const Graph& graph = table.graph;
    const u64 bits = table.edge_bits(signature);
    const u64 start = table.shard_start(signature.high);
    if (graph.shape == Shape::four_wise) return graph.edge<Shape::four_wise>(signature.high, bits, start);
    return graph.shape == Shape::three_wise ? graph.edge<Shape::three_wise>(signature.high, bits, start)
                                            : graph.edge<Shape::partite>(signature.high, bits, start);
  }

  HYPERPEEL_INLINE static u64 read(const Table& table, const Edge& edge) {
    const bool has_four = table.graph.shape == Shape::four_wise;
    return table.is_coded ? combine<CodeReader>(table, edge, has_four)
                          : combine<WordReader>(table, edge, has_four);
  }

  template <class Reader>
  HYPERPEEL_INLINE static u64 combine(const Table& table, const Edge& edge, bool has_four) {
    const u64 entry = Reader::read(table.entries, edge.vertex[0], table.width) ^
                      Reader::read(table.entries, edge.vertex[1], table.width) ^
                      Reader::read(table.entries, edge.vertex[2], table.width);
    return has_four ? entry ^ Reader::read(table.entries, edge.vertex[3], table.width) : entry;
  }
};

}  // namespace hyperpeel::detail
