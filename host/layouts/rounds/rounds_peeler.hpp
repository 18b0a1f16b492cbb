// Peels and assigns one shard in rounds on the CPU, to the same entries as the GPU's kernels give.
#pragma once

#include <vector>

#include "layouts/rounds/rules.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail::rounds {

/// A RoundsPeeler belongs to one thread, and keeps its buffers from one shard to the next.
class RoundsPeeler {
 public:
  RoundsPeeler(const Header& header, unsigned words, unsigned ring)
      : equations_(header, words, 0), shape_(RingShape::of(header.geometry, ring)), width_(header.width()) {}

  /// Returns the most memory that the peeler holds.
  [[nodiscard]] u64 bytes() const;

  /// Takes the records of a shard, in any order. There must be no more of them than the shard has vertices.
  void load(Chunk records);

  /// Peels the loaded shard with one seed. Returns false if it stalls.
  [[nodiscard]] bool peel(u8 seed);

  /// Returns how many rounds the last peel() took.
  [[nodiscard]] u32 rounds() const { return rounds_; }

  /// Writes the entries of a peeled shard, each in entry_bytes() of the table's width.
  void assign(std::byte* entries) const;

 private:
  [[nodiscard]] bool admit(Ring& ring, u32*& queue_end);

  Equations equations_;
  RingShape shape_;
  unsigned width_;
  std::vector<u32> starts_;  // The index of the first edge of each segment, and then the end.
  u32 rounds_ = 0;
  Pages buffer_;
  u64* records_ = nullptr;  // Grouped by the segment in which their edges start.
  u64* values_ = nullptr;
  Vertices* edges_ = nullptr;
  Step* log_ = nullptr;
  u32* queue_ = nullptr;
  u32* cells_ = nullptr;
};

}  // namespace hyperpeel::detail::rounds
