// What the Peeler records for the Mender about the places where the wave stalled. A *step* is the peeling of
// one edge, and steps are numbered from 0.
#pragma once

#include <vector>

#include "layouts/layout.hpp"

namespace hyperpeel::detail {

/// A solver that sets edges aside has three limits. A segment is so small that the offsets of an edge's
/// vertices fit one word. A patch has at most kMaxUnknowns equations. A shard has at most max_asides() edges
/// set aside.
inline constexpr unsigned kMaxLog2MendedSegment = 16;
inline constexpr unsigned kMaxUnknowns = 2048;
constexpr u64 max_asides(u64 vertices) { return kMaxUnknowns + vertices / 512; }

/// Returns how many segments the wave may fall behind the last one scanned, before edges are set aside. A
/// moving wave is shorter than this. With the segments that are open ahead of it, it fills a ring of 16 or 32
/// segments.
constexpr unsigned max_lag(unsigned arity) { return arity == 3 ? 12 : 27; }

/// An Aside is an edge that was taken out of the graph without being peeled, so that the wave could move on.
struct Aside {
  u64 step;  ///< The step that came next.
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
  std::vector<FreeVertex> free;  ///< Recorded only from the first aside on.
  std::vector<u64> scans;        ///< For each segment, this is the step that came next when it was scanned.
  u64 steps = 0;

  void clear() {
    asides.clear();
    free.clear();
    scans.clear();
  }
};

}  // namespace hyperpeel::detail
