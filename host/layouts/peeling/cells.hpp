// The vertices of one shard while it is peeled. Peeling moves through a fuse graph as a *wave*, a few
// segments behind the last edge that was added, and leaves no edge behind it. A ring of cells can therefore
// follow the wave.
#pragma once

#include <algorithm>
#include <span>

#include <hyperpeel/detail/layouts/edge.hpp>
#include <hyperpeel/detail/platform/isa.hpp>

#include "support/pages.hpp"

namespace hyperpeel::detail {

/// A Cell holds the sum of a vertex's edges, with the degree in its low byte. At degree one, the cell is the
/// edge.
template <unsigned Words>
struct alignas(Words == 2 ? 16 : 8) Cell {
  u64 word[Words];

  [[nodiscard]] u8 degree() const { return static_cast<u8>(word[0]); }

  /// Sets the degree to zero, and leaves the rest of the cell as it is.
  void clear_degree() { *reinterpret_cast<u8*>(word) = 0; }
};

/// kUnscanned is added to a degree until every edge of the vertex is in, so that the vertex cannot pass for a
/// leaf. A true degree that reaches 64 then sets the bit kOverflow, long before it can carry out of its byte.
inline constexpr u64 kUnscanned = 64;
inline constexpr u64 kOverflow = 128;

template <unsigned Words>
class Cells {
 public:
  /// `all` has a cell for each vertex. If there is a ring, `all` is touched only if the wave stalls, and only
  /// from there on.
  Cells(const Graph& graph, Cell<Words>* all, std::span<Cell<Words>> ring)
      : all_(all),
        data_(ring.empty() ? all : ring.data()),
        mask_(ring.empty() ? kWhole : static_cast<u32>(ring.size() - 1)),
        segment_(graph.segment),
        vertices_(graph.shard_vertices),
        arity_(arity_of(graph.shape)) {}

  /// Returns a function from a vertex to its cell, which lasts until open(). It holds copies of the members,
  /// so that no store to a cell can alias them.
  [[nodiscard]] auto locator() const {
    return [data = data_, mask = mask_](auto vertex) { return data + (vertex & mask); };
  }

  [[nodiscard]] u32 mask() const { return mask_; }
  [[nodiscard]] bool is_ring() const { return mask_ != kWhole; }

  /// Makes empty cells for the vertices below `end`. Returns false if it sees edges that can never be peeled.
  /// If the wave `keeps_up`, the cells that the ring reuses are known to be empty.
  [[nodiscard]] bool open(u64 end, bool keeps_up) {
    for (; opened_ < std::min(end, vertices_); opened_ += segment_) {
      if (!keeps_up && is_ring() && opened_ > mask_ && has_edges(oldest())) {
        // No edge spans an empty segment, so nothing that is peeled beyond one can free the edges before it.
        if (!has_edges(oldest() + arity_ * segment_)) return false;
        leave_ring();
      }
      with_isa([cells = data_ + (opened_ & mask_), count = segment_](auto) {
        std::fill_n(cells, count, Cell<Words>{{kUnscanned}});
      });
    }
    return true;
  }

  [[nodiscard]] bool has_edges(u64 first_of_segment) const {
    return with_isa([cells = data_ + (first_of_segment & mask_), count = segment_](auto) {
      u64 seen = 0;
      for (u64 i = 0; i < count; ++i) seen |= cells[i].word[0];
      return static_cast<u8>(seen) != 0;
    });
  }

 private:
  static constexpr u32 kWhole = ~u32{0};

  [[nodiscard]] u64 oldest() const { return opened_ - mask_ - 1; }

  /// Moves from the ring to a cell for each vertex. A stalled wave is not yet a failure, since another will
  /// come back from the far end of the graph.
  void leave_ring() {
    first_touch(all_ + oldest(), (vertices_ - oldest()) * sizeof(Cell<Words>));
    for (u64 vertex = oldest(); vertex < opened_; vertex += segment_)
      std::copy_n(data_ + (vertex & mask_), segment_, all_ + vertex);
    data_ = all_;
    mask_ = kWhole;
  }

  Cell<Words>* all_;
  Cell<Words>* data_;
  u32 mask_;
  u64 segment_;
  u64 vertices_;
  unsigned arity_;
  u64 opened_ = 0;
};

/// A CellBatch holds cells with each word in an array of its own, as vector instructions need them.
template <unsigned Words, std::size_t N>
struct CellBatch {
  alignas(64) u64 word[Words][N];

  void set(std::size_t i, const Cell<Words>& cell) {
    for (unsigned w = 0; w < Words; ++w) word[w][i] = cell.word[w];
  }
  [[nodiscard]] Cell<Words> get(std::size_t i) const {
    Cell<Words> cell;
    for (unsigned w = 0; w < Words; ++w) cell.word[w] = word[w][i];
    return cell;
  }
};

}  // namespace hyperpeel::detail
