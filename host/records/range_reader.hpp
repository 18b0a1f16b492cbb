// A RangeReader reads ranges into buffers of its own, and orders them as far as is needed. It belongs to one
// thread. It writes nothing back, so any step of a build can be repeated.
#pragma once

#include "records/buckets.hpp"
#include "records/sorter.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail {

struct ReadOptions {
  unsigned range_bits = 0;  ///< The reader fetches one of 2^range_bits equal ranges at a time.
  u64 capacity = 0;  ///< The buffer holds this many records. A range that has more takes several passes.
  /// Records must ascend in at least this many leading bits. With all 64, duplicates are dropped.
  unsigned sorted_bits = 64;
  /// The counts of the distinct keys, if there are duplicates. Only a range that has more records
  /// than they say must be sorted.
  const KeyCounts* distinct = nullptr;
};

class RangeReader final : private RecordSink {
 public:
  /// Returns the memory that a reader holds for each record of its capacity: two buffers, and its Sorter's.
  /// It holds kFixedBytes beside that.
  static u64 bytes_for_each(unsigned words) { return u64{words} * 8 * 7 / 2; }
  static constexpr u64 kFixedBytes = 2 * kHugePage;

  RangeReader(const Buckets& buckets, const RecordFormat& format, const ReadOptions& fetch);

  /// Returns in how many leading bits the records ascend.
  [[nodiscard]] unsigned sorted_bits() const { return sorted_bits_; }

  /// Gives `visit` the records of a range, in chunks that last only for its call. The ends of the range may
  /// be no finer than sorted_bits(). The records that were ordered last are not fetched again. Throws
  /// ConflictError.
  void read(Range range, const ChunkVisitor& visit);

  /// A visitor calls this to get no further chunk of its range.
  void stop() { is_stopped_ = true; }

  [[nodiscard]] bool has_dropped_duplicates() const { return has_dropped_duplicates_; }

 private:
  Slice room(u64 words) override;
  void filled(Slice room, Range within) override;

  void fetch(u64 first);
  bool split_in_place();
  void sort();
  void make_room();

  const Buckets& buckets_;
  RecordFormat format_;
  ReadOptions fetch_;
  unsigned sorted_bits_;
  std::unique_ptr<Sorter> sorter_;
  Pages fetched_;
  Pages split_;
  std::vector<u64> groups_;  // The sizes of the groups, if one radix pass orders a range.
  Slice buffer_;
  std::size_t used_ = 0;
  bool was_full_ = false;
  bool is_stopped_ = false;
  bool has_dropped_duplicates_ = false;
  Range wanted_;
  std::optional<Chunk> held_;  // The records of `wanted_`, once they are ordered.
};

}  // namespace hyperpeel::detail
