// Makes a histogram in bounded memory. If there are too many values, it counts only some one by one: the
// *pinned* values, which a sample has shown to be frequent, the smallest of the others, and the largest
// outliers. That choice depends only on the records, and not on their order or on how they were shared out.
#pragma once

#include <atomic>
#include <mutex>

#include "records/key_counts.hpp"
#include "support/word_map.hpp"

namespace hyperpeel::detail {

inline constexpr u64 kMaxCountedValues = u64{1} << 18;

/// Counting and planning hold at most this much memory for each value that is counted one by one.
inline constexpr u64 kBytesForEachValue = 112;

class ValueCounter {
 public:
  /// Counts up to `most` values one by one, beside the `pinned` values, which ascend.
  ValueCounter(u64 most, std::vector<u64> pinned, bool keeps_outliers = false)
      : limit_(most), pinned_(std::move(pinned)), keeps_outliers_(keeps_outliers) {
    if (keeps_outliers) outliers_.reserve(2 * limit_);  // Growing would hold two copies.
  }

  /// A Cache counts the values that one thread has seen lately, so that the thread seldom takes a lock.
  class Cache {
   public:
    explicit Cache(ValueCounter& counter) : counter_(counter) {}

    /// Counts the values of records that have three words.
    void count(Chunk records);
    void flush();

   private:
    static constexpr unsigned kLog2Slots = 11;

    ValueCounter& counter_;
    std::vector<ValueCount> slots_ = std::vector<ValueCount>(std::size_t{1} << kLog2Slots);
    std::vector<ValueCount> evicted_;
  };

  /// Adds counts of values. Several threads may call it at once.
  void add(std::span<const ValueCount> counts);

  /// Adds the histogram of other records, from a ValueCounter that was made with the same arguments.
  void merge(const Histogram& other);

  [[nodiscard]] Histogram finish();

 private:
  static constexpr std::size_t kStripes = 64;

  /// A Stripe counts the values that have one hash, so that threads seldom want the same lock.
  struct alignas(64) Stripe {
    std::mutex mutex;
    WordMap counts{kStripes};
  };

  static std::size_t stripe_of(u64 value) { return mix(value) % kStripes; }

  [[nodiscard]] bool is_pinned(u64 value) const;
  [[nodiscard]] bool is_counted(u64 value) const;
  void add_to_stripes(std::span<const ValueCount> counts);
  void trim();
  void add_outlier(ValueCount outlier);
  void trim_outliers();

  u64 limit_;
  std::vector<u64> pinned_;
  bool keeps_outliers_;
  std::array<Stripe, kStripes> stripes_;
  std::atomic<u64> size_{0};  // The stripes together have this many values.
  // A larger value is counted in `rest_`, unless it is pinned. The ceiling only falls. A thread that has read
  // an old one puts a value too many in a stripe, which the next trim() moves.
  std::atomic<u64> ceiling_{~u64{0}};
  std::atomic<u64> smallest_outlier_{u64{1} << (kOutlierWidth - 1)};
  // Guards the members below. A thread takes it once for thousands of values, and before any stripe's.
  std::mutex mutex_;
  WidthCounts rest_{};
  std::vector<ValueCount> outliers_;  // A value may come several times until the next trim_outliers().
  ValueCount largest_{};
};

/// Returns the values that occur at least twice in a sample, ascending.
std::vector<u64> values_to_pin(std::vector<u64> sample);

}  // namespace hyperpeel::detail
