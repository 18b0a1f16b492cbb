// What the Peeler records for the Mender about the places where the wave stalled. A *step* is the peeling of
// one edge, and steps are numbered from 0.
#pragma once

#include <vector>

#include "layouts/sizing.hpp"

namespace hyperpeel::detail {

/// Returns how many segments the wave may fall behind the last one scanned, before edges are set aside. A
/// moving wave is shorter than this. With the segments that are open ahead of it, it fills a ring of 16 or 32
/// segments.
constexpr unsigned max_lag(unsigned arity) { return arity == 3 ? 12 : 27; }

/// An Aside is an edge that was taken out of the graph without being peeled, so that the wave could move on.
struct Aside {
  u64 step;  ///< This is the step that came next.
  u32 vertex[kMaxArity];
  u64 value;
};

/// A FreeVertex lost its last edge when another leaf was peeled, so its entry can be anything.
struct FreeVertex {
  u32 step;  ///< No edge that is peeled at this step or later has the vertex.
  u32 vertex;
};

struct Stalls {
  std::vector<Aside> asides;
  std::vector<FreeVertex> free;  ///< These are recorded only from the first aside on.
  std::vector<u64> scans;        ///< For each segment, this is the step that came next when it was scanned.
  u64 steps = 0;

  void clear() {
    asides.clear();
    free.clear();
    scans.clear();
  }
};

/// Unsolvable is thrown to stop the work on a graph that cannot be solved.
struct Unsolvable {};

/// TooDense is thrown for a shard that no seed would solve, because too many edges start in one stretch.
struct TooDense {};

/// OutOfUnknowns is thrown for a graph that may have a solution, but needs a larger patch than the Mender
/// has.
struct OutOfUnknowns {};

}  // namespace hyperpeel::detail
