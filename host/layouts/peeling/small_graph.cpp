#include "layouts/peeling/small_graph.hpp"

#include <cmath>
#include <numeric>

#include <hyperpeel/detail/platform/isa.hpp>

#include "layouts/algebra/basis.hpp"
#include "layouts/entries.hpp"

namespace hyperpeel::detail {
namespace {

/// The masks of mending are worked out for this many words at once, unless one word is enough.
constexpr unsigned kStripeWords = 4;
using WideMask = u64 __attribute__((vector_size(8 * kStripeWords)));

/// A SmallGraph is one try with one seed. Its edges lie in *bins*, one for each segment that they can start
/// in, which keeps the edges of the wave together in the cache. A vertex's cell is the sum of its edges'
/// indices, above their count. Edge 0 and the vertex after the last are *dummies*: an empty cell names that
/// edge, and all its vertices are that vertex, so no loop needs a branch for a free vertex.
template <unsigned Arity, class Value>
class SmallGraph {
 public:
  SmallGraph(const Graph& graph, unsigned unknowns)
      : vertices_(static_cast<u32>(graph.shard_vertices)),
        log2_segment_(bit_width(graph.segment) - 1),
        bins_(graph.first_vertices >> log2_segment_),
        bin_size_(bin_size(vertices_, bins_)),
        unknowns_(unknowns) {}

  /// Divides a block among the arrays, or only measures it if `block` is null. Returns its size.
  u64 lay_out(std::byte* block) {
    u64 used = 0;
    const auto take = [&]<class T>(T*& array, u64 count) {
      if (block != nullptr) array = reinterpret_cast<T*>(block + used);
      used += round_up(count * sizeof(T), 64);
    };
    take(edges_, 1 + u64{bins_} * bin_size_);
    take(bin_ends_, bins_);
    take(cells_, vertices_ + 1);
    take(leaves_, vertices_ + Arity);
    take(peeled_, vertices_);
    take(table_, vertices_ + 1);
    take(asides_, unknowns_);
    take(candidates_, bin_size_ + 1);
    return used;
  }

  Outcome solve(const Shard& shard, Pages& masks) {
    if (!add_edges(shard)) return Outcome::out_of_unknowns;
    if (is_too_dense()) return Outcome::too_dense;
    queue_first_leaves();
    peel_from(0);
    Outcome outcome = Outcome::solved;
    for (u32 bin = 0; left_ != 0 && outcome == Outcome::solved; ++bin)
      outcome = empty_bin(bin, shard.assumes_distinct);
    std::fill_n(table_, vertices_ + 1, 0);
    if (aside_count_ != 0 && outcome == Outcome::solved) outcome = mend(masks);
    if (outcome == Outcome::solved) assign(0);
    return outcome;
  }

  [[nodiscard]] std::span<const Value> table() const { return {table_, vertices_}; }
  [[nodiscard]] u32 asides() const { return aside_count_; }

 private:
  static constexpr unsigned kDegreeBits = 12;
  static constexpr u32 kDegreeMask = (u32{1} << kDegreeBits) - 1;

  struct Edge {
    std::array<u16, Arity> vertex;
    Value value;
  };

  struct SetAside {
    u32 step;  ///< The step that came next.
    u32 edge;
  };

  /// A graph with a solution has fewer edges than vertices, and chance never puts this many in one bin.
  static u32 bin_size(u32 vertices, u32 bins) {
    const u32 mean = vertices / bins + 1;
    return std::min(vertices, mean + 6 * static_cast<u32>(std::sqrt(mean)) + 12);
  }

  [[nodiscard]] u32 bin_start(u32 bin) const { return 1 + bin * bin_size_; }
  [[nodiscard]] u32 degree(u32 vertex) const { return cells_[vertex] & kDegreeMask; }

  /// Returns false if a bin or a degree overflows.
  bool add_edges(const Shard& shard) {
    std::fill_n(cells_, vertices_ + 1, 0);
    for (u32 bin = 0; bin < bins_; ++bin) bin_ends_[bin] = bin_start(bin);
    edges_[0] = {};
    edges_[0].vertex.fill(static_cast<u16>(vertices_));
    bool fits = true;
    shard.for_each_block([&](const EdgeBlock& block) { return fits = add(block); });
    return fits;
  }

  bool add(const EdgeBlock& block) {
    const SmallGraph graph = *this;  // No store to a cell can alias this copy.
    u32 indices[EdgeBlock::kSize];
    for (std::size_t i = 0; i < block.size; ++i) {
      const auto bin = static_cast<u32>(block.vertex[0][i] >> graph.log2_segment_);
      indices[i] = graph.bin_ends_[bin]++;
      if (indices[i] == graph.bin_start(bin + 1)) return false;
    }
    u32 seen = 0;
    for (std::size_t i = 0; i < block.size; ++i) {
      const u32 index = indices[i];
      Edge edge{{}, static_cast<Value>(block.value[i])};
      HYPERPEEL_UNROLL(4)
      for (unsigned k = 0; k < Arity; ++k) edge.vertex[k] = static_cast<u16>(block.vertex[k][i]);
      HYPERPEEL_UNROLL(4)
      for (const u16 vertex : edge.vertex) seen |= graph.cells_[vertex] += index << kDegreeBits | 1;
      graph.edges_[index] = edge;
    }
    left_ += static_cast<u32>(block.size);
    // A degree sets its top bit long before it can carry out of its field.
    return (seen >> (kDegreeBits - 1) & 1) == 0;
  }

  /// Returns whether some stretch of bins has more edges than its segments and its two ends can hold. Less
  /// than one seed in ten would then succeed. A short graph is nearly all ends, and holds more.
  [[nodiscard]] bool is_too_dense() const {
    constexpr double kSegmentsAtTheEnds = Arity == 3 ? 0.9 : 1.85;
    if (bins_ < 16) return false;
    const auto segment = static_cast<double>(u64{1} << log2_segment_);
    double most = 0;
    double stretch = 0;
    for (u32 bin = 0; bin < bins_; ++bin) {
      stretch = std::max(0.0, stretch + (bin_ends_[bin] - bin_start(bin)) - segment / threshold(Arity));
      most = std::max(most, stretch);
    }
    return most > kSegmentsAtTheEnds * segment;
  }

  void queue_first_leaves() {
    SmallGraph graph = *this;
    constexpr u32 kStep = 8;  // A segment is a multiple of this.
    for (u32 first = 0; first < vertices_; first += kStep) {
      u32 cells[kStep];
      std::copy_n(graph.cells_ + first, kStep, cells);
      HYPERPEEL_UNROLL(8)
      for (u32 i = 0; i < kStep; ++i) {
        graph.leaves_[graph.steps_] = static_cast<u16>(first + i);
        graph.steps_ += (cells[i] & kDegreeMask) == 1 ? 1 : 0;
      }
    }
    steps_ = graph.steps_;
  }

  /// A Removal has the vertices of an edge that was taken out, and the cells that they were left with.
  struct Removal {
    u32 vertex[Arity];
    u32 cell[Arity];
  };

  HYPERPEEL_HOST_INLINE void read_vertices(u32 index, u32 (&vertices)[Arity]) const {
    HYPERPEEL_UNROLL(4)
    for (unsigned k = 0; k < Arity; ++k) vertices[k] = edges_[index].vertex[k];
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE Removal take_out(const u32 (&vertices)[Arity], u32 share) const {
    Removal removal;
    HYPERPEEL_UNROLL(4)
    for (unsigned k = 0; k < Arity; ++k) {
      removal.vertex[k] = vertices[k];
      removal.cell[k] = cells_[vertices[k]] -= share;
    }
    return removal;
  }

  HYPERPEEL_HOST_INLINE void queue_leaves(const Removal& removal) {
    HYPERPEEL_UNROLL(4)
    for (unsigned k = 0; k < Arity; ++k) {
      leaves_[steps_] = static_cast<u16>(removal.vertex[k]);
      steps_ += (removal.cell[k] & kDegreeMask) == 1 ? 1 : 0;
    }
  }

  /// Peels the queued leaves from this step on, and all that this frees. The queue is also the log.
  __attribute__((noinline)) void peel_from(u32 step) {
    SmallGraph graph = *this;
    while (step != graph.steps_) {
      Removal last{};
      do {
        const u32 cell = graph.cells_[graph.leaves_[step]];
        u32 vertices[Arity];
        graph.read_vertices(cell >> kDegreeBits, vertices);
        graph.peeled_[step] = cell >> kDegreeBits;
        graph.left_ -= cell & 1;
        // A store whose address waits for a load holds up later loads, so leaves are queued a step late.
        graph.queue_leaves(last);
        last = graph.take_out(vertices, cell);
      } while (++step != graph.steps_);
      graph.queue_leaves(last);
    }
    steps_ = graph.steps_;
    left_ = graph.left_;
  }

  /// Returns a number that is the least for the edge with the lowest degrees, and then the lowest vertices;
  /// or zero if the edge has been peeled. Only equal edges have equal numbers.
  [[nodiscard]] HYPERPEEL_HOST_INLINE u64 rank_of(const Edge& edge) const {
    u64 sum = 0;
    u64 offsets = 0;
    u32 least = kDegreeMask;
    HYPERPEEL_UNROLL(4)
    for (const u16 vertex : edge.vertex) {
      sum += degree(vertex);
      least = std::min(least, degree(vertex));
      offsets = offsets << 12 | (vertex & low_mask(log2_segment_));
    }
    return least == 0 ? 0 : sum << 48 | offsets;
  }

  /// Sets aside edges of the first bin that has any, and peels on after each, until it has none. Fails
  /// if two edges are equal.
  __attribute__((noinline)) Outcome empty_bin(u32 bin, bool assumes_distinct) {
    const u32* cells = cells_ + (bin << log2_segment_);
    if (std::accumulate(cells, cells + (1 << log2_segment_), 0U, std::bit_or{}) == 0) return Outcome::solved;
    u32 count = 0;
    for (u32 index = bin_start(bin); index < bin_ends_[bin]; ++index) {
      candidates_[count] = index;
      count += degree(edges_[index].vertex[0]) != 0 ? 1 : 0;
    }
    while (true) {
      u64 best = ~u64{0};
      u32 chosen = 0;
      u32 kept = 0;
      for (const u32 index : std::span(candidates_, count)) {
        const u64 rank = rank_of(edges_[index]);
        if (rank - 1 == best && rank != 0) [[unlikely]] {
          const bool may_be_one_key =
              assumes_distinct && edges_[index].value == edges_[candidates_[chosen]].value;
          return may_be_one_key ? Outcome::duplicate : Outcome::try_again;
        }
        chosen = rank - 1 < best ? kept : chosen;
        best = std::min(best, rank - 1);
        candidates_[kept] = index;
        kept += rank != 0 ? 1 : 0;
      }
      if (kept == 0) return Outcome::solved;
      if (aside_count_ == unknowns_) return Outcome::out_of_unknowns;
      count = kept - 1;
      const u32 index = std::exchange(candidates_[chosen], candidates_[count]);
      asides_[aside_count_++] = {steps_, index};
      --left_;
      u32 vertices[Arity];
      read_vertices(index, vertices);
      queue_leaves(take_out(vertices, index << kDegreeBits | 1));
      peel_from(asides_[aside_count_ - 1].step);
    }
  }

  /// Sets the entry of each step's leaf, from the last step down to this one. A free vertex keeps its entry.
  __attribute__((noinline)) void assign(u32 first_step) const {
    const SmallGraph graph = *this;
    for (u32 step = steps_; step-- != first_step;)
      graph.table_[graph.leaves_[step]] ^= graph.error_of(graph.peeled_[step]);
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE Value error_of(u32 index) const {
    Value error = edges_[index].value;
    HYPERPEEL_UNROLL(4)
    for (const u16 vertex : edges_[index].vertex) error ^= table_[vertex];
    return error;
  }

  /// Works out which of the set-aside equations from `first` on depend on each free vertex, as many as a
  /// `Mask` has bits. Free vertex i gets the words from `columns + i * stride` on.
  template <class Mask>
  void find_masks(u32 first, u64* memory, u64* columns, u64 stride) const {
    constexpr u32 kWords = sizeof(Mask) / 8;
    std::fill_n(memory, u64{vertices_ + 1} * kWords, 0);
    for (u32 row = 0; row < std::min(aside_count_ - first, 64 * kWords); ++row) {
      for (const u16 vertex : edges_[asides_[first + row].edge].vertex)
        memory[vertex * kWords + row / 64] ^= u64{1} << row % 64;
    }
    with_isa([graph = *this, first, masks = reinterpret_cast<Mask*>(memory)](auto) {
      for (u32 step = graph.asides_[first].step; step < graph.steps_; ++step) {
        const Mask mask = masks[graph.leaves_[step]];
        HYPERPEEL_UNROLL(4)
        for (const u16 vertex : graph.edges_[graph.peeled_[step]].vertex) masks[vertex] ^= mask;
      }
    });
    for (u32 i = 0; i < free_count_; ++i)
      std::copy_n(memory + u64{leaves_[free_steps_[i]]} * kWords, kWords, columns + i * stride);
  }

  /// Sets the free vertices so that the set-aside equations will hold. Fails if they are dependent.
  Outcome mend(Pages& memory) {
    free_steps_ = cells_;  // The cells are all empty by now.
    u32 count = 0;
    for (u32 step = asides_[0].step, end = steps_; step < end; ++step) {
      free_steps_[count] = step;
      count += peeled_[step] == 0 ? 1 : 0;
    }
    free_count_ = count;
    const u32 stripe_words = aside_count_ <= 64 ? 1 : kStripeWords;
    const u64 stride = round_up(divide_up(aside_count_, 64), stripe_words);
    const u64 mask_words = u64{vertices_ + 1} * stripe_words;
    if (free_count_ * stride > u64{vertices_} * kStripeWords) return Outcome::out_of_unknowns;
    u64* masks = memory.reserve<u64>(mask_words + free_count_ * stride);
    u64* columns = masks + mask_words;
    if (stripe_words == 1) find_masks<u64>(0, masks, columns, stride);
    for (u32 word = 0; stripe_words != 1 && word < stride; word += kStripeWords)
      find_masks<WideMask>(64 * word, masks, columns + word, stride);

    Basis basis;
    basis.reserve(aside_count_);
    for (u32 i = 0; i < free_count_; ++i) {
      while (basis.rows() != aside_count_ && asides_[basis.rows()].step <= free_steps_[i]) basis.add_row();
      if (!basis.is_complete())
        basis.offer({columns + i * stride, divide_up(basis.rows(), 64)}, leaves_[free_steps_[i]]);
    }
    if (basis.rows() != aside_count_ || !basis.is_complete()) return Outcome::try_again;
    assign(asides_[0].step);
    const std::span errors(masks, aside_count_);
    for (u32 row = 0; row < aside_count_; ++row) errors[row] = error_of(asides_[row].edge);
    basis.solve(errors);
    for (u32 row = 0; row < aside_count_; ++row) table_[basis.name(row)] = static_cast<Value>(errors[row]);
    return Outcome::solved;
  }

  u32 vertices_;
  unsigned log2_segment_;
  u32 bins_;
  u32 bin_size_;
  u32 unknowns_;
  u32 left_ = 0;  // This many edges are still in the graph.
  u32 steps_ = 0;
  u32 aside_count_ = 0;
  Edge* edges_ = nullptr;
  u32* bin_ends_ = nullptr;
  u32* cells_ = nullptr;
  u16* leaves_ = nullptr;  // The leaf of each step.
  u32* peeled_ = nullptr;  // The edge of each step, which is the dummy if the leaf was free by then.
  Value* table_ = nullptr;
  SetAside* asides_ = nullptr;
  u32* candidates_ = nullptr;
  u32* free_steps_ = nullptr;  // The steps, from the first aside on, whose leaves were free.
  u32 free_count_ = 0;
};

template <class Visit>
auto with_small_graph(const Graph& graph, unsigned width, unsigned unknowns, Visit visit) {
  if (graph.shape == Shape::four_wise)
    return width <= 16 ? visit(SmallGraph<4, u16>(graph, unknowns))
                       : visit(SmallGraph<4, u64>(graph, unknowns));
  return width <= 16 ? visit(SmallGraph<3, u16>(graph, unknowns))
                     : visit(SmallGraph<3, u64>(graph, unknowns));
}

}  // namespace

Outcome SmallGraphSolver::solve(const Shard& shard, unsigned width, unsigned unknowns, std::byte* entries) {
  return with_small_graph(shard.equations.graph(), width, unknowns, [&](auto graph) {
    graph.lay_out(memory_.reserve<std::byte>(graph.lay_out(nullptr)));
    if (const Outcome outcome = graph.solve(shard, masks_); outcome != Outcome::solved) return outcome;
    asides_ = graph.asides();
    with_entry_type(width, [&]<class Entry>(Entry) {
      std::ranges::transform(graph.table(), reinterpret_cast<Entry*>(entries),
                             [](u64 value) { return static_cast<Entry>(value); });
    });
    return Outcome::solved;
  });
}

u64 SmallGraphSolver::bytes(const Graph& graph, unsigned width, unsigned unknowns) {
  // The columns of the free vertices may take as much as wide masks do.
  const u64 masks = 2 * sizeof(WideMask) * (graph.shard_vertices + 1);
  return with_small_graph(graph, width, unknowns, [](auto small) { return small.lay_out(nullptr); }) + masks +
         u64{unknowns} * (unknowns / 4 + 32);
}

}  // namespace hyperpeel::detail
