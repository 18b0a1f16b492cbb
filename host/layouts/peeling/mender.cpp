#include "layouts/peeling/mender.hpp"

namespace hyperpeel::detail {
namespace {

/// Returns the length of the ring of masks. Every vertex of a step lies within that distance of the newest
/// vertex.
u64 mask_ring(const Graph& graph) {
  const unsigned arity = arity_of(graph.shape);
  return std::bit_ceil(std::min(graph.shard_vertices, (max_lag(arity) + arity) * graph.segment));
}

/// This padding keeps the stripes of one vertex out of each other's cache sets.
constexpr u64 kStripePadding = 8;

/// A PatchFinder goes through the steps of one patch after another.
template <unsigned Arity>
class PatchFinder {
 public:
  PatchFinder(const Graph& graph, unsigned unknowns, const Stalls& stalls, const StepReader<Arity>& read,
              u64* masks)
      : segment_(graph.segment),
        vertices_(graph.shard_vertices),
        ring_(mask_ring(graph)),
        unknowns_(unknowns),
        stalls_(stalls),
        read_(read),
        masks_(masks) {}

  [[nodiscard]] bool has_next() const { return aside_ < stalls_.asides.size(); }

  Outcome next(Patch& patch) {
    const std::size_t first = aside_;
    u64 step = patch.start = stalls_.asides[first].step;
    stripes_ = 0;
    const auto is_past = [&](const FreeVertex& free) { return free.step <= step; };
    free_ =
        static_cast<std::size_t>(std::ranges::partition_point(stalls_.free, is_past) - stalls_.free.begin());
    do {
      for (; scan_ < stalls_.scans.size() && stalls_.scans[scan_] <= step; ++scan_) open(scan_ + Arity - 1);
      for (; has_next() && stalls_.asides[aside_].step == step; ++aside_) {
        if (patch.basis.rows() == unknowns_) return Outcome::out_of_unknowns;
        add_equation(patch.basis);
      }
      if (step == stalls_.steps) return Outcome::try_again;
      const u64 to = std::min(scan_ < stalls_.scans.size() ? stalls_.scans[scan_] : stalls_.steps,
                              has_next() ? stalls_.asides[aside_].step : stalls_.steps);
      read_(step, to, steps_);
      for (unsigned index = 0; index < stripes_; ++index) hand_on(stripe(index));
      step += steps_.count;
      for (; free_ < stalls_.free.size() && is_past(stalls_.free[free_]); ++free_)
        offer(stalls_.free[free_].vertex, patch.basis);
    } while (!patch.basis.is_complete());
    patch.end = step;
    patch.asides = std::span(stalls_.asides).subspan(first, aside_ - first);
    return Outcome::solved;
  }

 private:
  [[nodiscard]] u64* stripe(unsigned index) const { return masks_ + index * (ring_ + kStripePadding); }

  void open(u64 segment) {
    for (unsigned index = 0; index < stripes_ && segment * segment_ < vertices_; ++index)
      std::fill_n(stripe(index) + (segment * segment_ & (ring_ - 1)), segment_, 0);
  }

  void add_equation(Basis& basis) {
    const std::size_t row = basis.rows();
    if (row % 64 == 0) std::fill_n(stripe(stripes_++), std::min(ring_, vertices_), 0);
    for (unsigned k = 0; k < Arity; ++k)
      stripe(stripes_ - 1)[stalls_.asides[aside_].vertex[k] & (ring_ - 1)] ^= u64{1} << row % 64;
    basis.add_row();
  }

  __attribute__((noinline)) void hand_on(u64* __restrict masks) const {
    const auto ring = static_cast<u32>(ring_ - 1);
    for (std::size_t i = 0, count = steps_.count; i < count; ++i) {
      const u64 mask = masks[steps_.vertex[0][i] & ring];
      for (unsigned k = 1; k < Arity; ++k) masks[steps_.vertex[k][i] & ring] ^= mask;
    }
  }

  void offer(u32 vertex, Basis& basis) {
    column_.resize(stripes_);
    u64 seen = 0;
    for (unsigned index = 0; index < stripes_; ++index)
      seen |= column_[index] = stripe(index)[vertex & (ring_ - 1)];
    if (seen != 0 && !basis.is_complete()) basis.offer(column_, vertex);
  }

  u64 segment_;
  u64 vertices_;
  u64 ring_;
  unsigned unknowns_;
  const Stalls& stalls_;
  const StepReader<Arity>& read_;
  u64* masks_;
  unsigned stripes_ = 0;
  // These three are the indices of the next aside, free vertex and scan in `stalls_`.
  std::size_t aside_ = 0;
  std::size_t free_ = 0;
  std::size_t scan_ = 0;
  Assignments<Arity> steps_{};
  std::vector<u64> column_;
};

u64 mask_words(const Graph& graph, u64 equations) {
  return divide_up(equations, 64) * (mask_ring(graph) + kStripePadding);
}

}  // namespace

u64 Mender::bytes(const Graph& graph, unsigned unknowns) {
  const u64 asides = std::min(max_asides(graph.shard_vertices), graph.shard_vertices);
  // At most a sixteenth of the vertices are free where the graph is dense enough to stall.
  return mask_words(graph, std::min<u64>(unknowns, asides)) * 8 +
         asides * (unknowns / 4 + 4 * sizeof(Aside)) + graph.shard_vertices / 8 * sizeof(FreeVertex);
}

template <unsigned Arity>
Outcome Mender::find_patches(const Graph& graph, unsigned unknowns, const Stalls& stalls,
                             const StepReader<Arity>& read, std::vector<Patch>& patches) {
  Outcome outcome = Outcome::solved;
  if (stalls.asides.empty()) return outcome;
  auto* masks = masks_.reserve<u64>(mask_words(graph, std::min<u64>(unknowns, stalls.asides.size())));
  PatchFinder<Arity> finder(graph, unknowns, stalls, read, masks);
  while (outcome == Outcome::solved && finder.has_next()) outcome = finder.next(patches.emplace_back());
  return outcome;
}

template Outcome Mender::find_patches(const Graph&, unsigned, const Stalls&, const StepReader<3>&,
                                      std::vector<Patch>&);
template Outcome Mender::find_patches(const Graph&, unsigned, const Stalls&, const StepReader<4>&,
                                      std::vector<Patch>&);

}  // namespace hyperpeel::detail
