#include "count/value_counter.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace hyperpeel::detail {

void ValueCounter::Cache::count(Chunk records) {
  ValueCount* slots = slots_.data();
  for (std::size_t i = 2; i < records.size(); i += 3) {
    const u64 value = records[i];
    ValueCount& slot = slots[value * kGoldenRatio >> (64 - kLog2Slots)];
    if (slot.value != value) [[unlikely]] {
      evicted_.push_back(std::exchange(slot, {value, 0}));
      if (evicted_.size() == slots_.size()) counter_.add(std::exchange(evicted_, {}));
    }
    ++slot.count;
  }
}

void ValueCounter::Cache::flush() {
  counter_.add(std::exchange(evicted_, {}));
  counter_.add(slots_);
  std::ranges::fill(slots_, ValueCount{});
}

bool ValueCounter::is_pinned(u64 value) const { return std::ranges::binary_search(pinned_, value); }

bool ValueCounter::is_counted(u64 value) const {
  return value <= ceiling_.load(std::memory_order_relaxed) || is_pinned(value);
}

void ValueCounter::add(std::span<const ValueCount> counts) {
  constexpr std::size_t kStep = 2048;  // The stripes may outgrow their limit by this much for each thread.
  for (std::size_t start = 0; start < counts.size(); start += kStep) {
    std::vector<ValueCount> counted;
    std::vector<ValueCount> outliers;
    WidthCounts rest{};
    u64 largest = 0;
    for (const ValueCount& seen : counts.subspan(start, std::min(kStep, counts.size() - start))) {
      if (seen.count == 0) continue;
      if (keeps_outliers_ &&
          seen.value >= std::min(largest, smallest_outlier_.load(std::memory_order_relaxed)))
        outliers.push_back(seen);
      largest = std::max(largest, seen.value);
      if (is_counted(seen.value)) {
        counted.push_back(seen);
      } else {
        rest[bit_width(seen.value)] += seen.count;
      }
    }
    add_to_stripes(counted);
    const std::lock_guard lock(mutex_);
    std::ranges::transform(rest_, rest, rest_.begin(), std::plus{});
    for (const ValueCount& outlier : outliers) add_outlier(outlier);
    if (size_ > limit_ + limit_ / 4 + pinned_.size()) trim();
  }
}

void ValueCounter::add_to_stripes(std::span<const ValueCount> counts) {
  std::array<std::size_t, kStripes + 1> starts{};
  for (const ValueCount& seen : counts) ++starts[stripe_of(seen.value)];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<ValueCount> grouped(counts.size());
  for (const ValueCount& seen : counts) grouped[--starts[stripe_of(seen.value)]] = seen;
  for (std::size_t turn = 0; turn < kStripes && !counts.empty(); ++turn) {
    // Threads start at different stripes, or they would follow each other from lock to lock.
    const std::size_t index = (stripe_of(counts[0].value) + turn) % kStripes;
    Stripe& stripe = stripes_[index];
    const std::lock_guard lock(stripe.mutex);
    const u64 before = stripe.counts.size();
    for (std::size_t i = starts[index]; i < starts[index + 1]; ++i)
      stripe.counts.add(grouped[i].value, grouped[i].count);
    if (stripe.counts.size() != before) size_ += stripe.counts.size() - before;
  }
}

// If the other counter put a value in its `rest`, it counted `limit_` smaller values one by one. That value
// therefore belongs in our `rest_` too.
void ValueCounter::merge(const Histogram& other) {
  add(other.known);
  for (const ValueCount& outlier : other.outliers) add_outlier(outlier);
  std::ranges::transform(rest_, other.rest, rest_.begin(), std::plus{});
}

void ValueCounter::trim() {
  std::vector<u64> unpinned;
  unpinned.reserve(size_);
  for (Stripe& stripe : stripes_) {
    const std::lock_guard lock(stripe.mutex);
    stripe.counts.for_each([&](u64 value, u64 /*count*/) {
      if (!is_pinned(value)) unpinned.push_back(value);
    });
  }
  if (unpinned.size() <= limit_) return;
  const auto last = unpinned.begin() + static_cast<std::ptrdiff_t>(limit_ - 1);
  std::ranges::nth_element(unpinned, last);
  ceiling_ = *last;
  std::vector<u64>().swap(unpinned);
  for (Stripe& stripe : stripes_) {
    const std::lock_guard lock(stripe.mutex);
    const WordMap all = std::exchange(stripe.counts, WordMap(kStripes));
    all.for_each([&](u64 value, u64 count) {
      if (is_counted(value)) return stripe.counts.add(value, count);
      rest_[bit_width(value)] += count;
    });
    size_ -= all.size() - stripe.counts.size();
  }
}

void ValueCounter::add_outlier(ValueCount outlier) {
  if (outlier.value > largest_.value) largest_ = {outlier.value, 0};
  if (outlier.value == largest_.value) largest_.count += outlier.count;
  if (outlier.value < smallest_outlier_) return;
  outliers_.push_back(outlier);
  if (outliers_.size() == 2 * limit_) trim_outliers();
}

/// Adds up the counts of each value, and keeps the `limit_` largest values, the largest first.
void ValueCounter::trim_outliers() {
  std::ranges::sort(outliers_, std::greater{}, &ValueCount::value);
  std::size_t kept = 0;
  for (const ValueCount outlier : outliers_) {
    if (kept != 0 && outliers_[kept - 1].value == outlier.value) {
      outliers_[kept - 1].count += outlier.count;
    } else if (kept < limit_) {
      outliers_[kept++] = outlier;
    }
  }
  outliers_.resize(kept);
  if (kept == limit_) smallest_outlier_ = outliers_.back().value;
}

Histogram ValueCounter::finish() {
  trim();
  Histogram histogram{{}, rest_};
  histogram.known.reserve(size_);
  for (const Stripe& stripe : stripes_)
    stripe.counts.for_each([&](u64 value, u64 count) { histogram.known.push_back({value, count}); });
  std::ranges::sort(histogram.known, {}, &ValueCount::value);
  trim_outliers();
  if (outliers_.empty() && largest_.count != 0) outliers_.push_back(largest_);
  std::erase_if(outliers_, [&](const ValueCount& outlier) {
    return stripes_[stripe_of(outlier.value)].counts.find(outlier.value) != 0;
  });
  histogram.outliers.assign(outliers_.rbegin(), outliers_.rend());
  return histogram;
}

std::vector<u64> values_to_pin(std::vector<u64> sample) {
  std::ranges::sort(sample);
  std::vector<u64> pinned;
  for (std::size_t i = 1; i < sample.size(); ++i) {
    if (sample[i] == sample[i - 1] && (pinned.empty() || pinned.back() != sample[i]))
      pinned.push_back(sample[i]);
  }
  return pinned;
}

}  // namespace hyperpeel::detail
