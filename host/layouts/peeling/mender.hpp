// Mending satisfies the equations of the edges that were set aside, by choosing the entries of free vertices.
//
// A leaf's entry is its edge's value plus the entries of the edge's other vertices. An equation that has the
// leaf can therefore have those vertices in its place. Each vertex carries a *mask* of the set-aside
// equations that have it, and each step of peeling adds the leaf's mask to the others. The mask of a free
// vertex is final, and is a column of a small dense system. A *patch* of steps ends as soon as that system
// has full rank.
#pragma once

#include <functional>

#include "layouts/algebra/basis.hpp"
#include "layouts/peeling/stalls.hpp"
#include "layouts/peeling/updates.hpp"
#include "layouts/shard.hpp"

namespace hyperpeel::detail {

struct Patch {
  u64 start = 0;  ///< The patch is the steps from `start` up to `end`.
  u64 end = 0;
  std::span<const Aside> asides;
  Basis basis;

  /// Sets the free vertices so that the set-aside equations will hold once the patch's steps are assigned
  /// again. All steps from `start` on must have been assigned, with zero in the free vertices.
  template <unsigned Arity, class Entry>
  void mend(Entry* table) const {
    std::vector<u64> errors;
    errors.reserve(asides.size());
    for (const Aside& aside : asides) {
      u64 error = aside.value;
      for (unsigned k = 0; k < Arity; ++k) error ^= table[aside.vertex[k]];
      errors.push_back(error);
    }
    basis.solve(errors);
    for (std::size_t row = 0; row < errors.size(); ++row)
      table[basis.name(row)] = static_cast<Entry>(errors[row]);
  }
};

/// A StepReader reads some of the steps from `from` up to `to`, and at least the first.
template <unsigned Arity>
using StepReader = std::function<void(u64 from, u64 to, Assignments<Arity>& steps)>;

class Mender {
 public:
  /// Returns the most memory that a Mender, its patches and their Stalls hold.
  static u64 bytes(const Graph& graph, unsigned unknowns);

  /// Finds the patches that cover all the set-aside edges. Fails if the shard's equations are not
  /// independent.
  template <unsigned Arity>
  [[nodiscard]] Outcome find_patches(const Graph& graph, unsigned unknowns, const Stalls& stalls,
                                     const StepReader<Arity>& read, std::vector<Patch>& patches);

 private:
  /// The masks are cut into stripes of one word, each in a ring of its own, so a patch pays only for the
  /// stripes that it needs.
  Pages masks_;
};

}  // namespace hyperpeel::detail
