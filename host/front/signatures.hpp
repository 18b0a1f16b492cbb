// What a front end makes, and all that the solver knows of it: records, as a rule sorted and distinct.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include <hyperpeel/options.hpp>

#include "front/record.hpp"

namespace hyperpeel::detail {

/// What a front end needs to know of the options.
struct RecordFormat {
  unsigned words = 1;
  u64 seed = 0;
  OnConflict on_conflict = OnConflict::error;

  [[nodiscard]] u64 bytes() const { return u64{8} * words; }
};

/// The signatures whose high word lies from `first` to `last`, both included.
struct Range {
  u64 first = 0;
  u64 last = ~u64{0};

  /// Parts `index` to `index + count - 1` of 2^bits equal ones: shards, or buckets.
  static Range of(u64 index, unsigned bits, u64 count = 1) {
    return bits == 0 ? Range{} : Range{index << (64 - bits), ((index + count) << (64 - bits)) - 1};
  }

  [[nodiscard]] bool contains(u64 high) const { return high - first <= last - first; }
};

/// Whole records, as words.
using Chunk = std::span<const u64>;
using ChunkVisitor = std::function<void(Chunk)>;

/// The part of a sorted chunk that lies in a range.
Chunk clip(Chunk sorted, unsigned words, Range range);

/// What the planner needs to know of the distinct records.
struct Census {
  /// Records in each of 2^resolution equal ranges: at least as fine as any plan's shards.
  std::vector<u64> counts;
  /// The OR of all values.
  u64 value_union = 0;

  explicit Census(unsigned resolution = 0) : counts(u64{1} << resolution) {}

  [[nodiscard]] unsigned resolution() const { return bit_width(counts.size()) - 1; }
  [[nodiscard]] u64 keys() const;
  [[nodiscard]] std::vector<u64> shard_sizes(unsigned log2_shards) const;

  /// Counts sorted, distinct records. Threads may call it at once.
  void count(Chunk sorted, unsigned words);
  void merge(const Census& other);
};

/// Gives the records of a range, in order, in chunks that last only for the visit. For one thread.
using RangeReader = std::function<void(Range, const ChunkVisitor&)>;

class Signatures {
 public:
  virtual ~Signatures() = default;

  [[nodiscard]] virtual const Census& census() const = 0;

  /// Records ascend in so many leading bits. If those are not all, there may be duplicates.
  [[nodiscard]] virtual unsigned sorted_bits() const { return 64; }

  /// Readers work side by side, and any range can be read any number of times.
  [[nodiscard]] virtual RangeReader reader() = 0;

  /// Memory held now, and memory that each reader adds.
  [[nodiscard]] virtual u64 resident_bytes() const = 0;
  [[nodiscard]] virtual u64 reader_bytes() const { return 0; }

  /// Waits for whatever is still on its way, and throws if any of it went wrong.
  virtual void confirm() {}
};

}  // namespace hyperpeel::detail
