// Ranges of signatures, and the counts of the records in them. The steps after partitioning see the input
// only in these terms.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include <hyperpeel/options.hpp>

#include "records/record.hpp"
#include "values/histogram.hpp"

namespace hyperpeel::detail {

/// A RecordFormat is the part of the options that decides how keys become records.
struct RecordFormat {
  unsigned words = 1;
  u64 seed = 0;
  OnConflict on_conflict = OnConflict::error;

  [[nodiscard]] u64 bytes() const { return u64{8} * words; }
};

/// A Range is the signatures whose high word lies from `first` to `last`, both included.
struct Range {
  u64 first = 0;
  u64 last = ~u64{0};

  /// Returns parts `index` to `index + count - 1` of 2^bits equal parts, such as shards or buckets.
  static Range of(u64 index, unsigned bits, u64 count = 1) {
    return bits == 0 ? Range{} : Range{index << (64 - bits), ((index + count) << (64 - bits)) - 1};
  }

  [[nodiscard]] bool contains(u64 high) const { return high - first <= last - first; }
  [[nodiscard]] bool contains(Range other) const { return first <= other.first && other.last <= last; }
};

/// A Chunk or a Slice holds whole records, as words.
using Chunk = std::span<const u64>;
using Slice = std::span<u64>;
using ChunkVisitor = std::function<void(Chunk)>;
using ChunkTaker = std::function<bool(Chunk)>;  ///< Returns whether it wants more.

/// Returns the part of a sorted chunk that lies in a range.
Chunk clip(Chunk sorted, unsigned words, Range range);

/// A SampledKey is a key that the host has hashed itself. After a GPU has sorted the keys, the finished table
/// is asked about it.
struct SampledKey {
  Signature signature;
  u64 value;  ///< The value of the key's record, or 0 if it has none.
};

/// KeyCounts is all that the planner needs to know about the records.
struct KeyCounts {
  /// Counts the records in each of 2^resolution() equal ranges, which are no wider than any plan's
  /// shards.
  std::vector<u64> per_range;
  /// The bitwise OR of all the values.
  u64 value_union = 0;
  /// Filled in only if the file depends on it. count() and merge() leave it alone.
  Histogram values;

  explicit KeyCounts(unsigned resolution = 0) : per_range(u64{1} << resolution) {}

  [[nodiscard]] unsigned resolution() const { return bit_width(per_range.size()) - 1; }
  [[nodiscard]] u64 keys() const;
  [[nodiscard]] std::vector<u64> shard_sizes(unsigned log2_shards) const;
  [[nodiscard]] u64 largest_shard(unsigned log2_shards) const {
    return log2_shards == 0 ? keys() : std::ranges::max(shard_sizes(log2_shards));
  }

  /// Returns the records in a range, or nothing if the range is not made of whole ranges of `per_range`.
  [[nodiscard]] std::optional<u64> keys_in(Range range) const;

  /// Adds sorted, distinct records to the counts. Several threads may call it at once.
  void count(Chunk sorted, unsigned words);
  void merge(const KeyCounts& other);
};

}  // namespace hyperpeel::detail
