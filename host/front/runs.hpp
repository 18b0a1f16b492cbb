// Records in host memory, before the sort. They arrive in runs, each grouped by bucket (the signature's
// leading bits). A bucket is its slices of all runs; taken in order, they keep the order of the input.
#pragma once

#include "front/signatures.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail {

inline constexpr unsigned kLog2Buckets = 10;
inline constexpr u32 kBuckets = u32{1} << kLog2Buckets;

HYPERPEEL_INLINE u32 bucket_of(u64 high) { return static_cast<u32>(high >> (64 - kLog2Buckets)); }

using Slice = std::span<u64>;

u64 count_words(std::span<const Slice> slices);

/// Goes through slices as if they were one array.
class SliceCursor {
 public:
  explicit SliceCursor(std::span<const Slice> slices = {}) : slices_(slices) {}

  void read(Slice out);
  void write(Chunk words);

  /// Shortens the slices, which are this cursor's own, to what it has passed.
  void truncate(std::vector<Slice>& slices) const;

 private:
  /// Passes over the next words, at most `most` and all in one slice.
  Slice take(std::size_t most);

  std::span<const Slice> slices_;
  std::size_t slice_ = 0;
  std::size_t word_ = 0;
};

struct Run {
  Slice words;
  u32* starts = nullptr;  ///< kBuckets + 1 record indices
};

class Runs {
 public:
  explicit Runs(unsigned words) : words_(words) {}

  /// Appends runs of these many records, each under 2^32, for the caller to fill in.
  /// The result lasts until the next call.
  std::span<const Run> append(std::span<const u64> sizes);

  /// Forgets the runs, but keeps their memory for the next ones.
  void clear();

  /// The slices of buckets `first` to `first + count - 1`, in order of arrival, without the empty ones.
  void slices(u32 first, u32 count, std::vector<Slice>& out) const;

  [[nodiscard]] std::vector<u64> bucket_sizes() const;
  [[nodiscard]] unsigned words() const { return words_; }
  [[nodiscard]] u64 records() const { return records_; }
  [[nodiscard]] u64 bytes() const { return records_ * words_ * 8 + runs_.size() * kIndexWords * 8; }

 private:
  static constexpr std::size_t kIndexWords = kBuckets / 2 + 8;

  unsigned words_;
  Arena arena_;
  std::vector<Run> runs_;
  u64 records_ = 0;
};

/// Starts to load the slice after this one, if any: slices are too short for the hardware to learn of them.
HYPERPEEL_HOST_INLINE void prefetch_after(std::span<const Slice> slices, std::size_t index) {
  constexpr std::size_t kMostWords = 256;
  const Chunk next = index + 1 < slices.size() ? slices[index + 1] : Slice();
  for (std::size_t i = 0; i < std::min(next.size(), kMostWords); i += 8) __builtin_prefetch(&next[i], 0, 2);
}

}  // namespace hyperpeel::detail
