// The way of a build that fits in memory: runs are sorted where they lie, a group of buckets at a time.
#pragma once

#include "front/front_end.hpp"

namespace hyperpeel::detail {

class SortedRuns final : public Signatures {
 public:
  /// The records of the largest group that the constructor would give a sorter.
  static u64 largest_group(const Runs& runs, const FrontEnd& front_end);

  /// `runs` must outlive this, and is of no other use afterwards.
  SortedRuns(Runs& runs, FrontEnd& front_end, unsigned resolution, Crew& crew, unsigned threads);

  [[nodiscard]] const Census& census() const override { return census_; }
  [[nodiscard]] RangeReader reader() override;
  [[nodiscard]] u64 resident_bytes() const override { return runs_.bytes(); }

 private:
  void read(Range range, const ChunkVisitor& visit, std::vector<Slice>& slices) const;

  const Runs& runs_;
  unsigned log2_groups_;
  std::vector<u64> kept_words_;  // of each group: the start of its slices
  Census census_;
};

}  // namespace hyperpeel::detail
