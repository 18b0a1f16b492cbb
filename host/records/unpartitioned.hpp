// The records of a small build stay as they were hashed, in one bucket. Partitioning them would take longer
// than solving a few hundred, and the solver of small graphs needs no order.
#pragma once

#include "records/buckets.hpp"

namespace hyperpeel::detail {

/// A build of at most this many records in host memory does not partition them.
inline constexpr u64 kMaxUnpartitioned = u64{1} << 16;

/// UnpartitionedRecords refers to records that must outlive it. Every read gives them all.
class UnpartitionedRecords final : public Buckets {
 public:
  UnpartitionedRecords(Chunk records, unsigned words, u64 value_union)
      : records_(records), words_(words), value_union_(value_union) {}

  [[nodiscard]] KeyCounts key_counts() const override {
    KeyCounts key_counts;
    key_counts.per_range[0] = records_.size() / words_;
    key_counts.value_union = value_union_;
    return key_counts;
  }

  [[nodiscard]] std::optional<Chunk> contiguous() const override { return records_; }
  [[nodiscard]] unsigned resolution() const override { return 0; }
  [[nodiscard]] u64 resident_bytes() const override { return records_.size_bytes(); }
  void read(Range /*range*/, RecordSink& sink) const override { sink.copy(records_, {}); }

 private:
  Chunk records_;
  unsigned words_;
  u64 value_union_;
};

}  // namespace hyperpeel::detail
