// Incidence lists. A vertex is one cell that holds the *sum* of its edges, with the degree in the low byte,
// so at degree one the cell is the edge. The three kinds differ in what stands for an edge.
#pragma once

#include "solver/shard.hpp"

namespace hyperpeel::detail {

template <unsigned Words>
struct alignas(Words == 2 ? 16 : 8) Cell {
  u64 word[Words];

  [[nodiscard]] u8 degree() const { return static_cast<u8>(word[0]); }
};

/// An edge as one of its vertices sees it: that vertex first, then the others in cyclic order.
template <unsigned Arity>
struct Incident {
  u64 vertex[Arity];
  u64 value;
  u64 side;  ///< of vertex[0] in the edge
  u64 index;
  Record<3> record;
};

/// A cell holds the distances to the edge's other vertices, so there is no side and nothing to rehash:
///   degree (8 bits) | value, if there is one word | a biased distance for each other vertex
template <unsigned Arity, unsigned Words, unsigned DistanceBits>
struct ByEdge {
  static constexpr unsigned kArity = Arity;
  static constexpr unsigned kWords = Words;
  static constexpr unsigned kFirstDistance = 64 - (Arity - 1) * DistanceBits;
  static constexpr u64 kBias = u64{1} << (DistanceBits - 1);

  static bool fits(const Header& header) {
    return arity_of(shape_of(header.geometry.layout)) == Arity &&
           u64{header.geometry.segment} * Arity <= kBias &&
           (Words == 2 || header.width() <= kFirstDistance - 8);
  }

  void keep(const EdgeBlock& /*block*/, u64 /*index*/) {}
  void describe(Incident<Arity>& /*edge*/, const EdgeBlock& /*block*/, std::size_t /*i*/) const {}

  /// The edge's share of the cell of edge.vertex[turn].
  [[nodiscard]] Cell<Words> encode(const Incident<Arity>& edge, unsigned turn) const {
    Cell<Words> cell{{Words == 1 ? 1 + (edge.value << 8) : 1}};
    if constexpr (Words == 2) cell.word[1] = edge.value;
    for (unsigned k = 1; k < Arity; ++k) {
      const u64 distance = edge.vertex[(turn + k) % Arity] - edge.vertex[turn] + kBias;
      cell.word[0] += distance << (kFirstDistance + (k - 1) * DistanceBits);
    }
    return cell;
  }

  [[nodiscard]] Incident<Arity> decode(u64 vertex, const Cell<Words>& cell) const {
    Incident<Arity> edge{};
    edge.vertex[0] = vertex;
    for (unsigned k = 1; k < Arity; ++k) {
      const u64 field = cell.word[0] >> (kFirstDistance + (k - 1) * DistanceBits) & low_mask(DistanceBits);
      edge.vertex[k] = vertex + field - kBias;
    }
    edge.value = Words == 1 ? cell.word[0] >> 8 & low_mask(kFirstDistance - 8) : cell.word[Words - 1];
    return edge;
  }
};

/// Works an edge out again from its record.
template <unsigned Arity>
Incident<Arity> incident_of(const Equations& equations, const Record<3>& record, u64 side) {
  Edge edge{};
  if constexpr (Arity == 4) {
    edge = equations.edge<Shape::fuse4>(record);
  } else {
    edge = equations.graph().shape == Shape::fuse3 ? equations.edge<Shape::fuse3>(record)
                                                   : equations.edge<Shape::partite>(record);
  }
  Incident<Arity> incident{};
  for (unsigned k = 0; k < Arity; ++k)
    incident.vertex[k] = edge.vertex[side + k - (side + k < Arity ? 0 : Arity)];
  incident.value =
      equations.words() == 1 ? equations.value(Record<1>{{record.high()}}) : equations.value(record);
  incident.side = side;
  incident.record = record;
  return incident;
}

inline Record<3> widen_record(const u64* words, unsigned count) {
  return {{words[0], count > 1 ? words[1] : 0, count > 2 ? words[2] : 0}};
}

/// The paper's peeling by signature: degree (8 bits) | side, and then the record.
template <unsigned Arity, unsigned RecordWords>
struct BySignature {
  static constexpr unsigned kArity = Arity;
  static constexpr unsigned kWords = 1 + RecordWords;

  Equations equations;

  void keep(const EdgeBlock& /*block*/, u64 /*index*/) {}
  void describe(Incident<Arity>& edge, const EdgeBlock& block, std::size_t i) const {
    edge.record =
        widen_record(block.records + i * equations.words(), RecordWords == 1 ? 1 : equations.words());
  }

  [[nodiscard]] Cell<kWords> encode(const Incident<Arity>& edge, unsigned turn) const {
    const u64 side = edge.side + turn;
    Cell<kWords> cell{{1 + ((side < Arity ? side : side - Arity) << 8)}};
    for (unsigned w = 0; w < RecordWords; ++w) cell.word[1 + w] = edge.record.word[w];
    return cell;
  }

  [[nodiscard]] Incident<Arity> decode(u64 /*vertex*/, const Cell<kWords>& cell) const {
    return incident_of<Arity>(equations, widen_record(cell.word + 1, RecordWords), cell.word[0] >> 8);
  }
};

/// The paper's peeling by index: degree (8 bits) | side (8) | index into a copy of the shard's records.
template <unsigned Arity>
struct ByIndex {
  static constexpr unsigned kArity = Arity;
  static constexpr unsigned kWords = 1;

  Equations equations;
  u64* records;

  void keep(const EdgeBlock& block, u64 index) {
    std::copy_n(block.records, block.size * equations.words(), records + index * equations.words());
  }
  void describe(Incident<Arity>& /*edge*/, const EdgeBlock& /*block*/, std::size_t /*i*/) const {}

  [[nodiscard]] Cell<1> encode(const Incident<Arity>& edge, unsigned turn) const {
    const u64 side = edge.side + turn;
    return {{1 + ((side < Arity ? side : side - Arity) << 8) + (edge.index << 16)}};
  }

  [[nodiscard]] Incident<Arity> decode(u64 /*vertex*/, const Cell<1>& cell) const {
    const u64 index = cell.word[0] >> 16;
    const Record<3> record = widen_record(records + index * equations.words(), equations.words());
    Incident<Arity> edge = incident_of<Arity>(equations, record, cell.word[0] >> 8 & 0xff);
    edge.index = index;
    return edge;
  }
};

}  // namespace hyperpeel::detail
