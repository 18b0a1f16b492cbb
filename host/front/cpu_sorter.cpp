// A stable radix sort for uniform signatures. Two passes over the leading bits leave few records out of
// place, and insertion mends those. Records that do not fit the cache are split by one more pass first.
#include "front/cpu_sorter.hpp"

#include <algorithm>
#include <numeric>

#include <hyperpeel/detail/isa.hpp>

namespace hyperpeel::detail {
namespace {

constexpr unsigned kMaxDigitBits = 11;
constexpr std::size_t kInCacheBytes = std::size_t{400} << 10;
constexpr std::size_t kPartBytes = std::size_t{64} << 10;

/// Some of the bits in which the signatures of a range can differ.
struct Digit {
  unsigned shift;
  u64 mask;

  [[nodiscard]] std::size_t of(u64 high) const { return high >> shift & mask; }
};

template <unsigned Words>
class CpuSorter final : public Sorter {
 public:
  explicit CpuSorter(OnConflict on_conflict) : on_conflict_(on_conflict) {}

  void sort(std::vector<Slice>& slices, Range range) override {
    const std::size_t count = count_words(slices) / Words;
    output_ = SliceCursor(slices);
    const unsigned free_bits = bit_width(range.first ^ range.last);
    with_isa([&](auto) {
      if (count * sizeof(R) <= kInCacheBytes) return sort_in_cache(slices, count, free_bits);
      sort_by_parts(slices, count, free_bits);
    });
    output_.truncate(slices);
  }

 private:
  using R = Record<Words>;

  static std::span<R> records(Slice slice) {
    return {reinterpret_cast<R*>(slice.data()), slice.size() / Words};
  }

  template <class Visit>
  static void for_each(std::span<const Slice> slices, bool is_cold, Visit visit) {
    for (std::size_t i = 0; i < slices.size(); ++i) {
      if (is_cold) prefetch_after(slices, i);
#pragma GCC unroll 4
      for (const R& record : records(slices[i])) visit(record);
    }
  }

  void sort_by_parts(std::span<const Slice> slices, std::size_t count, unsigned free_bits) {
    const unsigned bits = std::min({bit_width(count * sizeof(R) / kPartBytes), kMaxDigitBits, free_bits});
    const Digit digit{free_bits - bits, low_mask(bits)};
    std::vector<std::size_t> ends(digit.mask + 1);
    std::size_t* __restrict next = ends.data();
    for_each(slices, true, [=](const R& record) { ++next[digit.of(record.high())]; });
    std::exclusive_scan(ends.begin(), ends.end(), ends.begin(), std::size_t{0});
    R* __restrict parts = parts_.reserve<R>(count + count / 64);
    for_each(slices, true, [=](const R& record) { parts[next[digit.of(record.high())]++] = record; });

    std::size_t start = 0;
    for (const std::size_t end : ends) {
      const Slice part(reinterpret_cast<u64*>(parts + start), (end - start) * Words);
      if (part.size_bytes() <= 4 * kInCacheBytes) {
        sort_in_cache({&part, 1}, end - start, digit.shift);
      } else {
        sort_by_comparison(records(part));
        emit(records(part));
      }
      start = end;
    }
  }

  void sort_in_cache(std::span<const Slice> slices, std::size_t count, unsigned free_bits) {
    if (count == 0) return;
    const unsigned bits = std::min({(bit_width(count) + 5) / 2, kMaxDigitBits, free_bits / 2});
    const Digit upper{(free_bits - bits) % 64, low_mask(bits)};
    const Digit lower{(free_bits - 2 * bits) % 64, low_mask(bits)};
    u32* __restrict next_upper = next_[0];
    u32* __restrict next_lower = next_[1];
    std::fill_n(next_upper, upper.mask + 1, 0);
    std::fill_n(next_lower, lower.mask + 1, 0);
    for_each(slices, true, [=](const R& record) {
      ++next_upper[upper.of(record.high())];
      ++next_lower[lower.of(record.high())];
    });
    std::exclusive_scan(next_upper, next_upper + upper.mask + 1, next_upper, u32{0});
    std::exclusive_scan(next_lower, next_lower + lower.mask + 1, next_lower, u32{0});

    R* __restrict halfway = buffers_.touch<R>(2 * count, count / 4);
    R* __restrict sorted = halfway + count;
    for_each(slices, false,
             [=](const R& record) { halfway[next_lower[lower.of(record.high())]++] = record; });
#pragma GCC unroll 4
    for (std::size_t i = 0; i < count; ++i) sorted[next_upper[upper.of(halfway[i].high())]++] = halfway[i];
    emit({sorted, count}, mend({sorted, count}));
  }

  /// Finishes the sort. Returns whether any two records may be the same key.
  static bool mend(std::span<R> sorted) {
    bool has_ties = false;
    std::size_t moves = 0;
    for (std::size_t i = 1; i < sorted.size(); ++i) {
      if (sorted[i - 1].high() < sorted[i].high()) [[likely]] {
        continue;
      }
      const R record = sorted[i];
      std::size_t place = i;
      for (; place != 0 && record.precedes(sorted[place - 1]); --place) sorted[place] = sorted[place - 1];
      sorted[place] = record;
      has_ties |= place != 0 && sorted[place - 1].same_key(record);
      moves += i - place;
      if (moves > 4 * sorted.size()) {  // far from uniform: insertion would take quadratic time
        sort_by_comparison(sorted);
        return true;
      }
    }
    return has_ties;
  }

  __attribute__((noinline)) static void sort_by_comparison(std::span<R> unsorted) {
    std::ranges::stable_sort(unsorted, [](const R& a, const R& b) { return a.precedes(b); });
  }

  __attribute__((noinline)) void emit(std::span<R> sorted, bool has_ties = true) {
    output_.write({reinterpret_cast<u64*>(sorted.data()),
                   (has_ties ? drop_duplicates(sorted) : sorted.size()) * Words});
  }

  [[nodiscard]] std::size_t drop_duplicates(std::span<R> sorted) const {
    std::size_t last = 0;
    for (const R& record : sorted.subspan(1)) {
      R& kept = sorted[last];
      if (!record.same_key(kept)) {
        sorted[++last] = record;
      } else if (on_conflict_ == OnConflict::last) {
        kept = record;
      } else if (on_conflict_ == OnConflict::error && kept.value() != record.value()) {
        throw ConflictError({kept.high(), kept.low(), kept.value(), record.value()});
      }
    }
    return last + 1;
  }

  OnConflict on_conflict_;
  Pages parts_;
  Pages buffers_;
  u32 next_[2][std::size_t{1} << kMaxDigitBits]{};
  SliceCursor output_;
};

}  // namespace

std::unique_ptr<Sorter> make_cpu_sorter(const RecordFormat& format) {
  return with_words(format.words, [&]<unsigned Words>(WordsTag<Words>) -> std::unique_ptr<Sorter> {
    return std::make_unique<CpuSorter<Words>>(format.on_conflict);
  });
}

u64 cpu_sorter_bytes(const RecordFormat& format, u64 records) {
  // The parts, up to half as much again inside stable_sort, and the two buffers in cache.
  return records * format.bytes() * 3 / 2 + 2 * kHugePage;
}

}  // namespace hyperpeel::detail
