// The two-stack visit of one shard. Edges are added just ahead of the scan for leaves, while their cells are
// in cache, and the stack is popped in batches, so that no load waits for the one before.
// Every kind of incidence list, visit and instruction set peels in the same order: the table is the same.
#pragma once

#include "solver/incidence.hpp"
#include "solver/leaves.hpp"

namespace hyperpeel::detail {

template <class Incidence>
class Peeler {
 public:
  static constexpr unsigned kArity = Incidence::kArity;
  static constexpr unsigned kWords = Incidence::kWords;
  using VertexCell = Cell<kWords>;

  static constexpr std::size_t kBatch = 64;
  static constexpr std::size_t kLookahead = 64;

  /// The entries of the vector that holds both stacks.
  static u64 stack_size(u64 vertices) { return vertices + 2 * kLeafLanes + kLookahead; }

  /// `peeled_cells` has a cell for each edge in a high-memory visit, and is null in a low-memory one.
  Peeler(const Incidence& incidence, const Graph& graph, VertexCell* cells, u32* stacks,
         VertexCell* peeled_cells)
      : incidence_(incidence),
        graph_(graph),
        cells_(cells),
        stacks_(stacks),
        peeled_cells_(peeled_cells),
        end_(stack_size(graph.shard_vertices) - kLookahead),
        bottom_(end_) {
    std::fill_n(stacks + end_, kLookahead, 0);
  }

  /// Adds the shard's edges and peels all that it can. False if a degree outgrew its cell.
  [[nodiscard]] bool peel(const Shard& shard) {
    // Scattered edges come in no order, so the scan cannot start before the last of them.
    const u64 lag = graph_.scattered ? graph_.shard_vertices : graph_.segment;
    clear_through(lag + (kArity - 1) * graph_.segment);
    shard.for_each_block([&](const EdgeBlock& block) {
      with_isa([&](auto) { incidence_.keep(block, edges_); });
      const u64* first = block.vertex[0];
      for (std::size_t done = 0; !overflowed_;) {
        const auto is_due = [&](u64 vertex) { return vertex < scanned_ + lag; };
        const u64* stop = is_due(first[block.size - 1])
                              ? first + block.size
                              : std::partition_point(first + done, first + block.size, is_due);
        add(block, done, static_cast<std::size_t>(stop - first));
        done = static_cast<std::size_t>(stop - first);
        if (done == block.size || overflowed_) break;
        scan_segment();
        clear_through(scanned_ + kArity * graph_.segment);
      }
      edges_ += block.size;
    });
    while (!overflowed_ && scanned_ < graph_.shard_vertices) {
      clear_through(scanned_ + graph_.segment);
      scan_segment();
    }
    return !overflowed_;
  }

  [[nodiscard]] u64 core_edges() const { return edges_ - (end_ - bottom_); }

  /// An edge is in the core if and only if all its vertices are.
  [[nodiscard]] bool in_core(u64 vertex) const { return cells_[vertex].degree() != 0; }

  /// Sets the entry of each peeled vertex, last peeled first. All other entries must be final.
  template <class Entry>
  void assign(Entry* table) const {
    with_isa([&](auto) { assign_entries(table); });
  }

 private:
  /// Added to a degree until every edge of the vertex is in, so that it cannot pass for a leaf.
  /// A degree that reaches this much on its own sets kOverflow, long before it can carry out of its byte.
  static constexpr u64 kUnscanned = 64;
  static constexpr u64 kOverflow = 128;

  /// Cells of a batch, a word at a time, for vector instructions.
  template <std::size_t N>
  struct CellBatch {
    alignas(64) u64 word[kWords][N];

    void set(std::size_t i, const VertexCell& cell) {
      for (unsigned w = 0; w < kWords; ++w) word[w][i] = cell.word[w];
    }
    [[nodiscard]] VertexCell get(std::size_t i) const {
      VertexCell cell;
      for (unsigned w = 0; w < kWords; ++w) cell.word[w] = word[w][i];
      return cell;
    }
  };

  void clear_through(u64 vertex) {
    const u64 stop = std::min(vertex, graph_.shard_vertices);
    with_isa([&](auto) {
      if (stop > cleared_) std::fill(cells_ + cleared_, cells_ + stop, VertexCell{{kUnscanned}});
    });
    cleared_ = std::max(cleared_, stop);
  }

  void add(const EdgeBlock& block, std::size_t from, std::size_t to) {
    overflowed_ = with_isa([&](auto) { return (add_edges(block, from, to) & kOverflow) != 0; });
  }

  u64 add_edges(const EdgeBlock& __restrict block, std::size_t from, std::size_t to) {
    const Incidence incidence = incidence_;
    CellBatch<EdgeBlock::kSize + 8> shares[kArity];  // the padding keeps arrays off each other's cache sets
    for (std::size_t i = from; i < to; ++i) {
      Incident<kArity> edge{};
      for (unsigned k = 0; k < kArity; ++k) edge.vertex[k] = block.vertex[k][i];
      edge.value = block.value[i];
      edge.index = edges_ + i;
      incidence.describe(edge, block, i);
#pragma GCC unroll 4
      for (unsigned k = 0; k < kArity; ++k) shares[k].set(i, incidence.encode(edge, k));
    }
    VertexCell* __restrict cells = cells_;
    u64 seen = 0;
    for (std::size_t i = from; i < to; ++i) {
#pragma GCC unroll 4
      for (unsigned k = 0; k < kArity; ++k) {
        VertexCell& cell = cells[block.vertex[k][i]];
        for (unsigned w = 0; w < kWords; ++w) cell.word[w] += shares[k].word[w][i];
        seen |= cell.word[0];
      }
    }
    return seen;
  }

  void scan_segment() {
    with_isa([&](auto target) {
      scan(target, scanned_, scanned_ + graph_.segment);
      while (top_ != 0) peel_batch(target);
    });
    scanned_ += graph_.segment;
  }

  template <class Target>
  void scan(Target target, u64 from, u64 to) {
    constexpr std::size_t kStep = 256;
    alignas(64) u8 degrees[kStep]{};
    alignas(64) u32 vertices[kStep]{};
    for (u64 start = from; start < to; start += kStep) {
      const std::size_t count = std::min<u64>(kStep, to - start);
      VertexCell* __restrict cells = cells_ + start;
      for (std::size_t i = 0; i < count; ++i) degrees[i] = static_cast<u8>(cells[i].word[0] -= kUnscanned);
      for (u32 i = 0; i < kStep; ++i) vertices[i] = static_cast<u32>(start) + i;
      top_ += copy_leaves(target, degrees, vertices, count, stacks_ + top_);
    }
  }

  /// One vector holds both stacks: pending vertices grow up to `top_`, peeled ones down to `bottom_`.
  /// A peeled edge stays in the cell of its vertex, with the degree set to zero.
  template <class Target>
  void peel_batch(Target target) {
    const Incidence incidence = incidence_;
    VertexCell* __restrict cells = cells_;
    u32* __restrict stacks = stacks_;
    const std::size_t count = std::min<u64>(top_, kBatch);
    top_ -= count;

    alignas(64) u32 vertex[kArity][kBatch];
    alignas(64) u8 degrees[kArity][kBatch];
    CellBatch<kBatch> shares[kArity];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < count; ++i) shares[0].set(i, cells[vertex[0][i] = stacks[top_ + i]]);
    for (std::size_t i = 0; i < count; ++i) {
      const Incident<kArity> edge = incidence.decode(vertex[0][i], shares[0].get(i));
#pragma GCC unroll 4
      for (unsigned k = 1; k < kArity; ++k) {
        vertex[k][i] = static_cast<u32>(edge.vertex[k]);
        shares[k].set(i, incidence.encode(edge, k));
      }
    }

    u64 bottom = bottom_;
    VertexCell* __restrict peeled_cells = peeled_cells_;
    for (std::size_t i = 0; i < count; ++i) {
      VertexCell& leaf = cells[vertex[0][i]];
      if (leaf.degree() == 0) [[unlikely]] {  // its edge went by another of its vertices
        for (unsigned k = 1; k < kArity; ++k) degrees[k][i] = 0;
        continue;
      }
      --leaf.word[0];
      if (peeled_cells != nullptr) peeled_cells[end_ - bottom] = leaf;
      stacks[--bottom] = vertex[0][i];
#pragma GCC unroll 4
      for (unsigned k = 1; k < kArity; ++k) {
        VertexCell& cell = cells[vertex[k][i]];
        for (unsigned w = 0; w < kWords; ++w) cell.word[w] -= shares[k].word[w][i];
        degrees[k][i] = cell.degree();
      }
    }
    bottom_ = bottom;
    for (unsigned k = 1; k < kArity; ++k)
      top_ += copy_leaves(target, degrees[k], vertex[k], count, stacks + top_);
  }

  template <class Entry>
  void assign_entries(Entry* __restrict table) const {
    const Incidence incidence = incidence_;
    const VertexCell* __restrict cells = cells_;
    const u32* __restrict stacks = stacks_;
    const u64 end = end_;
    const auto set = [&](u64 vertex, const VertexCell& cell) {
      const Incident<kArity> edge = incidence.decode(vertex, cell);
      auto entry = static_cast<Entry>(edge.value);
      if constexpr (requires { incidence.last_index; }) entry = incidence.template value_of<Entry>(edge);
      for (unsigned k = 1; k < kArity; ++k) entry ^= table[edge.vertex[k]];
      table[vertex] = entry;
    };
    if (const VertexCell* __restrict peeled_cells = peeled_cells_) {
      for (u64 i = bottom_; i < end; ++i) set(stacks[i], peeled_cells[end - 1 - i]);
      return;
    }
#pragma GCC unroll 2
    for (u64 i = bottom_; i < end; ++i) {
      __builtin_prefetch(cells + stacks[i + kLookahead]);
      set(stacks[i], cells[stacks[i]]);
    }
  }

  Incidence incidence_;
  Graph graph_;
  VertexCell* cells_;
  u32* stacks_;
  VertexCell* peeled_cells_;
  u64 end_;
  u64 bottom_;
  u64 top_ = 0;
  u64 edges_ = 0;
  u64 cleared_ = 0;  // cells below this are in use
  u64 scanned_ = 0;  // vertices below this have all their edges
  bool overflowed_ = false;
};

}  // namespace hyperpeel::detail
