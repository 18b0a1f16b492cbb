// Records in host memory. They arrive in *runs*, each of which is grouped by bucket, and never move again. A
// bucket is made of one slice of each run. Taken in order, the slices keep the order of the input.
#pragma once

#include "records/buckets.hpp"
#include "support/pages.hpp"
#include "support/thread_pool.hpp"

namespace hyperpeel::detail {

struct Run {
  std::byte* records = nullptr;
  u32* starts = nullptr;  ///< The index of each bucket's first record, and then the end.
  u32 record_bytes = 0;
};

class Runs final : public Buckets {
 public:
  explicit Runs(unsigned words) : words_(words) {}

  /// Appends runs of these sizes, each under 2^32 records, for the caller to fill in. The result lasts until
  /// the next call.
  std::span<const Run> append(std::span<const u64> sizes, bool are_short = false);

  /// Adds to the bitwise OR of all values, which key_counts() reports.
  void note_values(u64 value_union) { value_union_ |= value_union; }

  /// Forgets the runs, but keeps their memory for the next ones.
  void clear();

  /// Forgets the runs, and frees their memory.
  void release(ThreadPool& pool, unsigned threads);

  [[nodiscard]] u64 records() const { return records_; }

  [[nodiscard]] KeyCounts key_counts() const override;
  void read(Range range, RecordSink& sink) const override;
  bool read_in_place(Range range, bool are_cached,
                     const std::function<void(StoredRecords)>& visit) const override;
  [[nodiscard]] u64 resident_bytes() const override { return bytes_; }

 private:
  unsigned words_;
  Arena arena_;
  std::vector<Run> runs_;
  u64 records_ = 0;
  u64 bytes_ = 0;
  u64 value_union_ = 0;
};

}  // namespace hyperpeel::detail
