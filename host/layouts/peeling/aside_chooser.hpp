// Chooses the edges to set aside when the wave stalls. A cell cannot tell its edges apart, so the chooser
// keeps the latest records. The choice depends only on the edges, and not on the order in which they came.
#pragma once

#include <optional>

#include "layouts/peeling/stalls.hpp"
#include "layouts/shard.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail {

/// Degrees reads the degree of a vertex from cells of any size.
struct Degrees {
  const u8* cells;
  u32 mask;
  u32 stride;

  [[nodiscard]] unsigned of(u64 vertex) const { return cells[(vertex & mask) * stride]; }
};

class AsideChooser {
 public:
  /// Returns the memory that a chooser holds, for records of this many words.
  static u64 bytes(const Graph& graph, unsigned words, u64 disorder);

  /// Starts on a shard, and forgets any earlier one.
  void start(const Shard& shard);

  /// Keeps the records of a block. It must be given every block, in order.
  void keep(const EdgeBlock& block);

  /// Finds the edges that start in this segment and are still in the graph. Returns false if they are too
  /// many.
  [[nodiscard]] bool gather(u64 segment, Degrees degrees);

  struct Pick {
    std::optional<u64>
        index;  ///< The edge's index in the shard. Empty after a failure, or if no edge is left.
    Outcome outcome = Outcome::solved;
  };

  /// Takes the gathered edge whose vertices have the lowest degrees, and puts it alone in `block`. Fails if
  /// two edges are equal.
  [[nodiscard]] Pick pick(Degrees degrees, EdgeBlock& block);

 private:
  struct Candidate {
    /// The offsets of the edge's vertices in their segments, 16 bits each from the top.
    u64 offsets;
    u32 index;
    /// The sum of the degrees of the edge's vertices, or 0 once the edge has left the graph.
    u32 weight;
  };

  /// Candidates is a list with spare room at its end, so that it can be filled without branches.
  struct Candidates {
    Pages memory;
    Candidate* items = nullptr;
    std::size_t size = 0;
  };

  [[nodiscard]] const u64* record(u64 index) const {
    return records_ + index % capacity_ * shard_->equations.words();
  }

  template <unsigned Arity>
  bool gather_from(u64 from, u64 to, Degrees degrees);
  void reweigh(Candidates& list, Degrees degrees) const;
  void choose_lightest();

  const Shard* shard_ = nullptr;
  Pages memory_;
  u64* records_ = nullptr;  // A ring of the latest records.
  u64 capacity_ = 0;        // The ring holds this many records, which is a whole number of blocks.
  u64 kept_ = 0;
  u64 first_ = 0;  // The first vertex of the segment that was gathered.
  Candidates rest_;
  Candidates lightest_;
};

}  // namespace hyperpeel::detail
