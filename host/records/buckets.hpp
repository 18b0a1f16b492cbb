// Records are kept in *buckets*, by the leading bits of their signatures. Memory, a GPU and the disk all
// implement Buckets, and differ only in how they read a range.
#pragma once

#include <algorithm>
#include <utility>

#include "records/key_counts.hpp"

namespace hyperpeel::detail {

inline constexpr unsigned kLog2Buckets = 10;
inline constexpr u32 kBuckets = u32{1} << kLog2Buckets;

HYPERPEEL_INLINE u32 bucket_of(u64 high) { return static_cast<u32>(high >> (64 - kLog2Buckets)); }

/// A RecordSink receives the records of a range, a part at a time.
class RecordSink {
 public:
  virtual ~RecordSink() = default;

  /// Returns room for at least one record, and for at most `words` words.
  [[nodiscard]] virtual Slice room(u64 words) = 0;

  /// Says that the room has been filled. Its records all lie `within` this range, which may be wider than the
  /// one that was asked for.
  virtual void filled(Slice room, Range within) = 0;

  void copy(Chunk records, Range within) {
    while (!records.empty()) {
      const Slice part = room(records.size());
      std::copy_n(records.begin(), part.size(), part.begin());
      filled(part, within);
      records = records.subspan(part.size());
    }
  }
};

/// A BlockSink passes its records on to `take` whenever its buffer is full, and at flush().
class BlockSink final : public RecordSink {
 public:
  BlockSink(Slice buffer, std::function<void(Slice)> take) : buffer_(buffer), take_(std::move(take)) {}

  Slice room(u64 words) override { return buffer_.subspan(used_, std::min(words, buffer_.size() - used_)); }

  void filled(Slice room, Range /*within*/) override {
    used_ += room.size();
    if (used_ == buffer_.size()) flush();
  }

  void flush() {
    if (used_ != 0) take_(buffer_.first(std::exchange(used_, 0)));
  }

 private:
  Slice buffer_;
  std::function<void(Slice)> take_;
  std::size_t used_ = 0;
};

/// A function's record takes only this much in memory if its value fits 32 bits.
inline constexpr u32 kShortRecordBytes = 20;

/// StoredRecords are records as they lie in memory, which may be short ones.
struct StoredRecords {
  const std::byte* data;
  u64 count;
  u32 record_bytes;
};

class SortedBuckets;

/// Several threads may read Buckets at once, and any range may be read any number of times.
class Buckets {
 public:
  virtual ~Buckets() = default;

  /// Counts the records as they are, with any duplicates, at least as finely as the buckets, if they are in
  /// buckets.
  [[nodiscard]] virtual KeyCounts key_counts() const = 0;

  /// Returns null unless the records are sorted and distinct.
  [[nodiscard]] virtual const SortedBuckets* sorted() const { return nullptr; }

  /// Returns all the records, in the order of the input, if they lie together in host memory.
  [[nodiscard]] virtual std::optional<Chunk> contiguous() const { return std::nullopt; }

  /// Returns the leading bits of the narrowest range that can be read alone. A narrower one costs as much to
  /// read as the range of this width that contains it.
  [[nodiscard]] virtual unsigned resolution() const { return kLog2Buckets; }

  /// Returns how many records are best read at once, or nothing if small reads are no slower.
  [[nodiscard]] virtual std::optional<u64> preferred_read() const { return std::nullopt; }

  /// Gives the sink the records of a range. Those of one key come in the order of the input.
  virtual void read(Range range, RecordSink& sink) const = 0;

  /// Does what read() does without a copy, and returns true, if the range is whole buckets in host memory.
  /// `are_cached` says that they have just been read, and need no prefetching.
  virtual bool read_in_place(Range /*range*/, bool /*are_cached*/,
                             const std::function<void(StoredRecords)>& /*visit*/) const {
    return false;
  }

  [[nodiscard]] virtual u64 resident_bytes() const = 0;

  /// Is called once all the records have been read. Throws if they did not agree with key_counts().
  virtual void confirm() const {}
};

/// SortedBuckets are sorted and distinct already, so a reader needs no buffer to order them.
class SortedBuckets : public Buckets {
 public:
  /// Gives the visitor exactly the records of the range, in chunks that last only for its call.
  virtual void visit(Range range, const ChunkVisitor& visitor) const = 0;

  [[nodiscard]] const SortedBuckets* sorted() const final { return this; }

  void read(Range range, RecordSink& sink) const final {
    visit(range, [&](Chunk chunk) { sink.copy(chunk, range); });
  }
};

}  // namespace hyperpeel::detail
