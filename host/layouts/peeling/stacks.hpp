// The two stacks of a visit share one vector: pending vertices grow up from its start, and peeled ones down
// from its end. A peeled edge stays in the cell of its leaf. If that cell is in a ring, or the visit is the
// high-memory one, the edge is copied to a *log*.
#pragma once

#include <vector>

#include "layouts/peeling/cells.hpp"
#include "layouts/peeling/leaves.hpp"
#include "support/pages.hpp"

// Keeps GCC from unrolling a short loop completely before it has vectorised it.
#ifdef __clang__
#define HYPERPEEL_INDEPENDENT
#else
#define HYPERPEEL_INDEPENDENT _Pragma("GCC ivdep") _Pragma("GCC unroll 4")
#endif

namespace hyperpeel::detail {

/// Vertices are popped, peeled and assigned this many at a time, so that no load waits for the one before.
inline constexpr std::size_t kBatch = 64;

/// Leaves is a batch of leaves, with their cells. Every lane below lanes() holds a leaf; those from `count`
/// on are repeats.
template <unsigned Words>
struct Leaves {
  alignas(64) u32 vertex[kBatch];
  CellBatch<Words, kBatch> cells;
  /// Where each cell was read from, unless that was the log.
  alignas(64) Cell<Words>* place[kBatch];
  std::size_t count;

  [[nodiscard]] std::size_t lanes() const { return (count + kLeafLanes - 1) & ~(kLeafLanes - 1); }

  /// Calls `visit` for each lane of as few whole vectors as hold the leaves. Near a stall, batches are short.
  template <class Visit>
  void for_lanes(Visit visit) const {
    for (std::size_t start = 0, end = count; start < end; start += kLeafLanes) {
      HYPERPEEL_INDEPENDENT
      for (std::size_t i = 0; i < kLeafLanes; ++i) visit(start + i);
    }
  }

  void copy(std::size_t from, std::size_t to) {
    vertex[to] = vertex[from];
    cells.set(to, cells.get(from));
  }
};

/// Returns whether there is a ring of cells, and a peeled edge's cell has enough spare bits for a place in
/// it.
inline bool log_holds_places(u64 ring, unsigned spare_bits) {
  return ring != 0 && bit_width(ring - 1) <= spare_bits;
}

template <unsigned Words>
class Stacks {
 public:
  static u64 size(u64 vertices) { return vertices + 2 * kBatch; }

  /// `log` may be null if no edge will go there. If a cell has enough `spare_bits` for a place in the ring,
  /// the log holds the leaf's place too, and the stack of peeled vertices is not touched while the ring
  /// lasts.
  Stacks(Pages& memory, u64 vertices, Cell<Words>* log, const Cells<Words>& cells, unsigned spare_bits)
      : log_(log),
        vertices_(vertices),
        has_ring_(cells.is_ring()),
        place_mask_(log_holds_places(has_ring_ ? u64{cells.mask()} + 1 : 0, spare_bits) ? cells.mask() : 0),
        stacks_(place_mask_ == 0 ? memory.touch<u32>(size(vertices))
                                 : memory.touch_lightly<u32>(size(vertices))),
        end_(stacks_ + size(vertices)) {}

  [[nodiscard]] bool has_pending() const { return pending_ != 0; }
  [[nodiscard]] u64 peeled() const { return peeled_; }

  /// Pushes those of the vertices whose degree is one.
  template <class Target>
  void push_leaves(Target target, const u8* degrees, const u32* vertices, std::size_t count) {
    pending_ += copy_leaves(target, degrees, vertices, count, stacks_ + pending_);
  }

  /// Pushes the leaves among vertices `from` to `to - 1`, which have just got all their edges.
  void scan(const Cells<Words>& cells, u64 from, u64 to) {
    with_isa([&](auto target) { scan(target, cells, from, to); });
  }

  void pop(const Cells<Words>& cells, Leaves<Words>& leaves) {
    with_isa([&](auto) { take_pending(cells, leaves); });
  }

  /// Pushes the edges that were `peeled`, and the leaves among their other vertices, of which each side has
  /// `count`.
  void push(std::span<const u8[kBatch]> degrees, const u32 (*vertices)[kBatch], std::size_t count,
            const Leaves<Words>& peeled, bool to_log) {
    with_isa([&](auto target) {
      for (std::size_t k = 0; k < degrees.size(); ++k) push_leaves(target, degrees[k], vertices[k], count);
      push_peeled(peeled, to_log);
    });
  }

  /// Says that the edges peeled from now on have their leaves in the ring that ends at `vertex`.
  void set_scanned(u64 vertex) {
    if (place_mask_ != 0) scans_.push_back({peeled_, static_cast<u32>(vertex - 1)});
    // The log is faulted in as it grows, since a shard may fail early and has fewer edges than vertices.
    constexpr u64 kStep = kHugePage / sizeof(Cell<Words>);
    for (; has_ring_ && touched_ <= logged_ && touched_ < vertices_; touched_ += kStep)
      first_touch(log_ + touched_, std::min(kStep, vertices_ - touched_) * sizeof(Cell<Words>));
  }

  /// Reads some of the steps from `from` up to `to`, in the order of their peeling: at least the first or,
  /// going `backwards`, the last.
  void read_peeled(const Cells<Words>& cells, u64 from, u64 to, bool backwards, Leaves<Words>& leaves) {
    with_isa([&](auto) { take_peeled(cells, from, to, backwards, leaves); });
  }

 private:
  struct Scan {
    u64 peeled;
    u32 last_vertex;
  };

  template <class Target>
  void scan(Target target, const Cells<Words>& all, u64 from, u64 to) {
    constexpr std::size_t kStep = 256;
    alignas(64) u8 degrees[kStep]{};
    alignas(64) u32 vertices[kStep]{};
    for (u64 start = from; start < to; start += kStep) {
      const std::size_t count = std::min<u64>(kStep, to - start);
      Cell<Words>* __restrict cells = all.locator()(start);
      for (std::size_t i = 0; i < count; ++i) degrees[i] = static_cast<u8>(cells[i].word[0] -= kUnscanned);
      for (u32 i = 0; i < kStep; ++i) vertices[i] = static_cast<u32>(start) + i;
      push_leaves(target, degrees, vertices, count);
    }
  }

  void take_pending(const Cells<Words>& cells, Leaves<Words>& __restrict leaves) {
    leaves.count = std::min<u64>(pending_, kBatch);
    pending_ -= leaves.count;
    leaves.for_lanes([&, from = stacks_ + pending_](std::size_t i) { leaves.vertex[i] = from[i]; });
    read_cells(cells, leaves);
  }

  /// Records peeled edges. Those that go to the log must be the first ones peeled, with no gap. The log is
  /// written up to a batch past them.
  void push_peeled(const Leaves<Words>& __restrict leaves, bool to_log) {
    if (to_log) {
      Cell<Words>* __restrict log = log_ + logged_;
      const u64 mask = place_mask_;
      leaves.for_lanes([&](std::size_t i) {
        log[i] = leaves.cells.get(i);
        log[i].word[0] = (log[i].word[0] & ~mask) | (leaves.vertex[i] & mask);
      });
      prefetch_batch(log, 2, leaves.lanes());
      logged_ += leaves.count;
    }
    if (!to_log || place_mask_ == 0) {
      u32* __restrict below = end_ - peeled_ - kBatch;
      leaves.for_lanes([&](std::size_t i) { below[kBatch - 1 - i] = leaves.vertex[i]; });
      prefetch_batch(below, -2, leaves.lanes());
    }
    peeled_ += leaves.count;
  }

  void take_peeled(const Cells<Words>& cells, u64 from, u64 to, bool backwards,
                   Leaves<Words>& __restrict leaves) {
    const u64 step = backwards ? to - 1 : from;
    const bool from_log = step < logged_;
    const bool has_places = from_log && place_mask_ != 0;
    from_log ? to = std::min(to, logged_) : from = std::max(from, logged_);
    if (has_places) {
      while (scans_[scan_].peeled > step) --scan_;
      while (scan_ + 1 < scans_.size() && scans_[scan_ + 1].peeled <= step) ++scan_;
      from = std::max(from, scans_[scan_].peeled);
      if (scan_ + 1 < scans_.size()) to = std::min(to, scans_[scan_ + 1].peeled);
    }
    const std::size_t count = leaves.count = std::min<u64>(to - from, kBatch);
    const u64 first = backwards ? to - count : from;
    const std::ptrdiff_t ahead = backwards ? -4 : 4;

    if (!has_places) {
      const u32* __restrict below = end_ - first - kBatch;
      for (std::size_t i = 0; i < kBatch; ++i) leaves.vertex[i] = below[kBatch - 1 - i];
      prefetch_batch(below, -ahead);
    }
    if (!from_log) return read_cells(cells, leaves);
    const Cell<Words>* __restrict log = log_ + first;
    for (std::size_t i = 0; i < kBatch; ++i) leaves.cells.set(i, log[i]);
    prefetch_batch(log, ahead);
    if (has_places) {
      const u32 last = scans_[scan_].last_vertex;
      const u32 mask = place_mask_;
      for (std::size_t i = 0; i < kBatch; ++i)
        leaves.vertex[i] = last - ((last - static_cast<u32>(leaves.cells.word[0][i])) & mask);
    }
    for (std::size_t i = count; i < leaves.lanes(); ++i) leaves.copy(0, i);
  }

  /// Prefetches the batch that lies `distance` batches away, which need not exist. The hardware prefetcher
  /// loses these streams among the random accesses.
  template <class T>
  static void prefetch_batch(const T* batch, std::ptrdiff_t distance, std::size_t items = kBatch) {
    const auto address = reinterpret_cast<std::uintptr_t>(batch) + distance * kBatch * sizeof(T);
    for (std::size_t i = 0; i < items * sizeof(T); i += 64) {
      // NOLINTNEXTLINE(performance-no-int-to-ptr): a pointer may not leave its array
      __builtin_prefetch(reinterpret_cast<const void*>(address + i), 0, 2);
    }
  }

  static void read_cells(const Cells<Words>& cells, Leaves<Words>& __restrict leaves) {
    const auto locate = cells.locator();
    const std::size_t lanes = leaves.lanes();
    leaves.for_lanes([&, first = leaves.vertex[0], count = static_cast<u32>(leaves.count)](std::size_t i) {
      const u32 vertex = leaves.vertex[i];
      leaves.vertex[i] = static_cast<u32>(i) < count ? vertex : first;
      leaves.place[i] = locate(leaves.vertex[i]);
    });
    for (std::size_t start = 0; start < lanes; start += kLeafLanes) {
#pragma GCC unroll 16
      for (std::size_t i = 0; i < kLeafLanes; ++i) leaves.cells.set(start + i, *leaves.place[start + i]);
    }
  }

  Cell<Words>* log_;
  u64 vertices_;
  bool has_ring_;
  u32 place_mask_;
  u32* stacks_;
  u32* end_;
  u64 pending_ = 0;
  u64 peeled_ = 0;
  u64 logged_ = 0;
  u64 touched_ = 0;
  std::vector<Scan> scans_;
  std::size_t scan_ = 0;  // The index of the scan that was last read from.
};

}  // namespace hyperpeel::detail
