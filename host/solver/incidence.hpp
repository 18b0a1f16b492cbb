// Incidence lists. A vertex is one cell that holds the *sum* of its edges, with the degree in the low byte,
// so at degree one the cell is the edge. The kinds differ in what stands for an edge.
#pragma once

#include "solver/shard.hpp"

namespace hyperpeel::detail {

/// The solver works on whole integers of the narrowest type that holds an entry.
inline unsigned entry_bytes(unsigned width) { return std::bit_ceil((width + 7) / 8); }

template <class Visit>
void with_entry_type(unsigned width, Visit visit) {
  if (width <= 8) return visit(u8{});
  if (width <= 16) return visit(u16{});
  if (width <= 32) return visit(u32{});
  return visit(u64{});
}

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

/// One word for entries of any width, since the peeling is as fast as its cells are small. Values wait in an
/// array, in the order of their edges, and a cell holds the low bits of the edge's index in their place.
/// Edges are sorted by first vertex, so that vertex gives the other bits.
template <unsigned Arity, unsigned DistanceBits>
struct ByEdgeWithSlots : ByEdge<Arity, 1, DistanceBits> {
  static constexpr unsigned kSlotBits = ByEdge<Arity, 1, DistanceBits>::kFirstDistance - 8;
  /// Degrees are below 64, so no more edges start in a granule of vertices than there are slots.
  static constexpr unsigned kLog2Granule = kSlotBits - 6;

  std::byte* values = nullptr;
  u32* last_index = nullptr;  ///< of each granule
  unsigned width = 0;

  static bool fits(const Header& header) {
    return ByEdge<Arity, 1, DistanceBits>::fits({.geometry = header.geometry}) && !header.geometry.scattered;
  }

  void keep(const EdgeBlock& __restrict block, u64 index) {
    u32* __restrict last = last_index;
    for (std::size_t i = 0; i < block.size; ++i)
      last[block.vertex[0][i] >> kLog2Granule] = static_cast<u32>(index + i);
    with_entry_type(width, [&]<class Entry>(Entry) {
      Entry* __restrict out = reinterpret_cast<Entry*>(values) + index;
      for (std::size_t i = 0, size = block.size; i < size; ++i) out[i] = static_cast<Entry>(block.value[i]);
    });
  }

  void describe(Incident<Arity>& edge, const EdgeBlock& /*block*/, std::size_t /*i*/) const {
    edge.value = edge.index & low_mask(kSlotBits);
  }

  template <class Entry>
  [[nodiscard]] Entry value_of(const Incident<Arity>& edge) const {
    u64 first = edge.vertex[0];
    for (unsigned k = 1; k < Arity; ++k) first = std::min(first, edge.vertex[k]);
    const u64 last = last_index[first >> kLog2Granule];
    return reinterpret_cast<const Entry*>(values)[last - ((last - edge.value) & low_mask(kSlotBits))];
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
