// An *incidence list* decides what stands for an edge in the cells of its vertices. An edge has the same code
// in all of them, so peeling subtracts a leaf's cell, as it is, from the others.
#pragma once

#include "layouts/entries.hpp"
#include "layouts/peeling/cells.hpp"
#include "layouts/shard.hpp"

namespace hyperpeel::detail {

/// An Incident is an edge as one of its vertices sees it: that vertex has changed places with the first.
template <unsigned Arity>
struct Incident {
  u32 vertex[Arity];
  u64 value;
};

/// Incidence has the defaults for every incidence list.
template <unsigned Arity, unsigned Words>
struct Incidence {
  static constexpr unsigned kArity = Arity;
  static constexpr unsigned kWords = Words;

  /// Returns the memory that the list needs beside the cells. attach() gives it that memory.
  [[nodiscard]] u64 bytes() const { return 0; }
  void attach(std::byte* /*memory*/) {}

  /// Is called with each block before its edges are added. `index` is that of the block's first edge.
  void keep(const EdgeBlock& /*block*/, u64 /*index*/) {}

  /// Returns how many low bits of a peeled edge's cell decode() ignores.
  [[nodiscard]] unsigned spare_bits() const { return 8; }
};

/// ByEdge keeps the edge's shape in the cell. That and any one vertex give the others, so nothing is hashed
/// again:
///   degree (8 bits) | spare | value, if there is one word | first segment mod 4 | offsets
/// A wider value takes a second word. Each offset is a later vertex's place in its segment, XORed with the
/// first vertex's.
template <Shape S, unsigned Words>
class ByEdge : public Incidence<arity_of(S), Words> {
 public:
  static constexpr unsigned kArity = arity_of(S);

  explicit ByEdge(const Header& header)
      : segment_(header.geometry.segment),
        offset_bits_(bit_width(segment_ - 1)),
        shape_shift_(64 - shape_bits(header)),
        value_shift_(shape_shift_ - value_bits(header)),
        value_mask_(low_mask(value_bits(header))) {}

  static bool fits(const Header& header) { return 8 + value_bits(header) + shape_bits(header) <= 64; }

  [[nodiscard]] unsigned spare_bits() const { return value_shift_; }

  [[nodiscard]] Cell<Words> encode(const EdgeBlock& block, std::size_t i, u64 /*index*/) const {
    const u64 first = block.vertex[0][i];
    Cell<Words> cell{{1 | (first >> offset_bits_ & 3) << shape_shift_}};
    cell.word[Words - 1] |= Words == 1 ? block.value[i] << value_shift_ : block.value[i];
    for (unsigned k = 1; k < kArity; ++k)
      cell.word[0] |= ((block.vertex[k][i] - u64{k} * segment_) ^ first) << offset_shift(k);
    return cell;
  }

  [[nodiscard]] Incident<kArity> decode(u32 vertex, const Cell<Words>& cell) const {
    const u32 mask = (u32{1} << offset_bits_) - 1;
    const auto fields = static_cast<u32>(cell.word[0] >> shape_shift_);
    u32 offsets[kArity] = {0, fields >> 2 & mask};
    for (unsigned k = 2; k < kArity; ++k)
      offsets[k] = static_cast<u32>(cell.word[0] >> offset_shift(k)) & mask;

    u32 side = ((vertex >> offset_bits_) - fields) & 3;
    u32 first = vertex - (side << offset_bits_);
    if constexpr (S == Shape::partite) {
      side = (vertex >= segment_ ? 1 : 0) + (vertex >= 2 * segment_ ? 1 : 0);
      first = vertex - side * segment_;
    }
    for (unsigned k = 1; k < kArity; ++k) first ^= side == k ? offsets[k] : 0;

    Incident<kArity> edge{{vertex},
                          Words == 1 ? cell.word[0] >> value_shift_ & value_mask_ : cell.word[Words - 1]};
    for (unsigned k = 1; k < kArity; ++k)
      edge.vertex[k] = side == k ? first : (first ^ offsets[k]) + k * segment_;
    return edge;
  }

 private:
  static unsigned value_bits(const Header& header) { return Words == 1 ? header.width() : 0; }
  static unsigned shape_bits(const Header& header) {
    return 2 + (kArity - 1) * bit_width(header.geometry.segment - 1);
  }

  [[nodiscard]] unsigned offset_shift(unsigned k) const { return shape_shift_ + 2 + (k - 1) * offset_bits_; }

  u32 segment_;
  unsigned offset_bits_;
  unsigned shape_shift_;
  unsigned value_shift_;
  u64 value_mask_;
};

/// Works an edge out again from its record.
template <unsigned Arity>
Incident<Arity> incident_of(const Equations& equations, const Record<3>& record, u32 vertex) {
  const Signature signature = record.signature();
  Edge edge{};
  if constexpr (Arity == 4) {
    edge = equations.edge<Shape::four_wise, true>(signature);
  } else {
    edge = equations.graph().shape == Shape::three_wise ? equations.edge<Shape::three_wise, true>(signature)
                                                        : equations.edge<Shape::partite, true>(signature);
  }
  Incident<Arity> incident{{vertex},
                           equations.words() == 1 ? equations.entry<1>(signature, u64{0})
                                                  : equations.entry<3>(signature, record.value())};
  for (unsigned k = 1; k < Arity; ++k)
    incident.vertex[k] = static_cast<u32>(edge.vertex[k] == vertex ? edge.vertex[0] : edge.vertex[k]);
  return incident;
}

inline Record<3> widen_record(const u64* words, unsigned count) {
  return {{words[0], count > 1 ? words[1] : 0, count > 2 ? words[2] : 0}};
}

/// BySignature is the paper's peeling by signature. A cell has a word for the degree, and then the record.
template <unsigned Arity, unsigned RecordWords>
class BySignature : public Incidence<Arity, 1 + RecordWords> {
 public:
  explicit BySignature(const Equations& equations) : equations_(equations) {}

  [[nodiscard]] Cell<1 + RecordWords> encode(const EdgeBlock& block, std::size_t i, u64 /*index*/) const {
    const unsigned words = RecordWords == 1 ? 1 : equations_.words();
    const Record<3> record = widen_record(block.records + i * words, words);
    Cell<1 + RecordWords> cell{{1}};
    for (unsigned w = 0; w < RecordWords; ++w) cell.word[1 + w] = record.word[w];
    return cell;
  }

  [[nodiscard]] Incident<Arity> decode(u32 vertex, const Cell<1 + RecordWords>& cell) const {
    return incident_of<Arity>(equations_, widen_record(cell.word + 1, RecordWords), vertex);
  }

 private:
  Equations equations_;
};

/// ByIndex is the paper's peeling by index. A cell has 8 bits of degree, below an index into a copy of the
/// shard's records.
template <unsigned Arity>
class ByIndex : public Incidence<Arity, 1> {
 public:
  explicit ByIndex(const Equations& equations) : equations_(equations) {}

  [[nodiscard]] u64 bytes() const { return equations_.graph().shard_vertices * equations_.words() * 8; }
  void attach(std::byte* memory) { records_ = reinterpret_cast<u64*>(memory); }

  void keep(const EdgeBlock& block, u64 index) {
    std::copy_n(block.records, block.size * equations_.words(), records_ + index * equations_.words());
  }

  [[nodiscard]] Cell<1> encode(const EdgeBlock& /*block*/, std::size_t /*i*/, u64 index) const {
    return {{1 | index << 8}};
  }

  [[nodiscard]] Incident<Arity> decode(u32 vertex, const Cell<1>& cell) const {
    const u64* words = records_ + (cell.word[0] >> 8) * equations_.words();
    return incident_of<Arity>(equations_, widen_record(words, equations_.words()), vertex);
  }

 private:
  Equations equations_;
  u64* records_ = nullptr;
};

}  // namespace hyperpeel::detail
