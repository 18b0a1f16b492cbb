// How one pass over the records, to count or to solve them, divides the signatures into 2^k equal ranges.
#pragma once

#include "options/budget.hpp"
#include "records/range_reader.hpp"

namespace hyperpeel::detail {

class RangeDivision {
 public:
  /// The pass needs records that ascend in `sorted_bits` leading bits. If ranges that narrow can be read
  /// alone, they are chosen, and need no ordering. There are at least 2^`min_bits` ranges, if the buckets
  /// allow.
  RangeDivision(const Buckets& buckets, const KeyCounts& record_counts, const RecordFormat& format,
                unsigned sorted_bits = 64, unsigned min_bits = 0)
      : record_counts_(record_counts),
        records_(record_counts.keys()),
        words_(format.words),
        resolution_(buckets.resolution()),
        is_sorted_(buckets.sorted() != nullptr) {
    const std::optional<u64> preferred_read = buckets.preferred_read();
    bits_ = bit_width(records_ / std::max(Sorter::preferred(format), preferred_read.value_or(1)));
    if (!preferred_read && sorted_bits != 64) bits_ = std::max(bits_, sorted_bits);
    bits_ = std::min(std::max(bits_, min_bits), resolution_);
  }

  /// Returns what the readers need, beside `resident` bytes, for a pass of at most 2^`max_task_bits` tasks.
  [[nodiscard]] MemoryNeeds needs(u64 resident, unsigned max_task_bits) const {
    const bool is_counted = bits_ <= record_counts_.resolution();
    const u64 largest = is_counted ? record_counts_.largest_shard(bits_) + 1 : 0;
    return {.resident = resident,
            .tasks = u64{1} << std::min(resolution_, max_task_bits),
            .reader = RangeReader::kFixedBytes,
            .reader_for_each_record = RangeReader::bytes_for_each(words_),
            .min_records = is_sorted_ ? 0 : likely_largest(resolution_),
            .max_records = is_sorted_ ? 0 : std::max(likely_largest(bits_), largest)};
  }

  /// Returns ranges that a reader of this capacity takes in one pass, unless the signatures are skewed.
  [[nodiscard]] ReadOptions read_options(u64 capacity) const {
    unsigned bits = bits_;
    while (likely_largest(bits) > capacity && records_ >> bits > capacity / 2) ++bits;
    return {.range_bits = bits, .capacity = capacity};
  }

 private:
  /// Returns a number of records that none of 2^`bits` ranges exceeds by chance.
  [[nodiscard]] u64 likely_largest(unsigned bits) const { return (records_ >> bits) / 16 * 17 + 512; }

  const KeyCounts& record_counts_;
  u64 records_;
  unsigned words_;
  unsigned resolution_;
  bool is_sorted_;  // Sorted records are read in place, and need no buffer.
  unsigned bits_;
};

}  // namespace hyperpeel::detail
