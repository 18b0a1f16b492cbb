// Runs as they were hashed: in order of bucket, and with any duplicates still there. Duplicates make equal
// edges, which never peel, so a table that peeling alone has solved from these proves that there were none.
#pragma once

#include "front/runs.hpp"

namespace hyperpeel::detail {

class UnsortedRuns final : public Signatures {
 public:
  /// Null unless the buckets are as even as distinct keys would make them, and none is very large.
  /// `runs` must outlive the result, and is left as it is.
  static std::unique_ptr<UnsortedRuns> of(const Runs& runs, unsigned resolution, u64 value_union);

  UnsortedRuns(const Runs& runs, Census census) : runs_(runs), census_(std::move(census)) {}

  [[nodiscard]] const Census& census() const override { return census_; }
  [[nodiscard]] unsigned sorted_bits() const override { return kLog2Buckets; }
  [[nodiscard]] u64 resident_bytes() const override { return runs_.bytes(); }

  /// For ranges of whole buckets.
  [[nodiscard]] RangeReader reader() override;

 private:
  const Runs& runs_;
  Census census_;
};

}  // namespace hyperpeel::detail
