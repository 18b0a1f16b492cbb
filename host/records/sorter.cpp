// A stable radix sort for uniform signatures. Two passes over the leading bits leave few records out
// of place, and an insertion sort moves those. Records that do not fit the cache are split by one more pass
// first.
#include "records/sorter.hpp"

#include <algorithm>
#include <numeric>

#include <hyperpeel/detail/platform/isa.hpp>

#include "records/split.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail {
namespace {

constexpr unsigned kMaxDigitBits = 11;
constexpr std::size_t kInCacheBytes = std::size_t{400} << 10;
constexpr std::size_t kPartBytes = std::size_t{64} << 10;

/// A Digit is a field of the bits in which the signatures of a range can differ.
struct Digit {
  unsigned shift;
  u64 mask;

  [[nodiscard]] std::size_t of(u64 high) const { return high >> shift & mask; }
};

template <unsigned Words>
class RadixSorter final : public Sorter {
 public:
  explicit RadixSorter(OnConflict on_conflict) : on_conflict_(on_conflict) {}

  std::size_t sort(Slice words, Range range) override {
    const std::span records(reinterpret_cast<R*>(words.data()), words.size() / Words);
    const unsigned free_bits = bit_width(range.first ^ range.last);
    output_ = records.data();
    if (records.size_bytes() <= kInCacheBytes) {
      sort_part(records, free_bits);
    } else {
      sort_by_parts(words, free_bits);
    }
    return static_cast<std::size_t>(output_ - records.data()) * Words;
  }

 private:
  using R = Record<Words>;

  void sort_by_parts(Chunk words, unsigned free_bits) {
    const unsigned bits = std::min({bit_width(words.size_bytes() / kPartBytes), kMaxSplitBits, free_bits});
    std::vector<u64> ends(u64{1} << bits);
    u64* parts = parts_.touch<u64>(words.size(), words.size() / 64);
    split_records(words, Words, 64 - free_bits, ends, parts);
    for (u64 start = 0; const u64 end : ends) {
      sort_part({reinterpret_cast<R*>(parts) + start, end - start}, free_bits - bits);
      start = end;
    }
  }

  void sort_part(std::span<R> part, unsigned free_bits) {
    if (part.empty()) return;
    if (part.size_bytes() <= 4 * kInCacheBytes)
      return with_isa([&](auto) { sort_in_cache(part, free_bits); });
    sort_by_comparison(part);
    emit(part);
  }

  void sort_in_cache(std::span<const R> records, unsigned free_bits) {
    const std::size_t count = records.size();
    const unsigned bits = std::min({(bit_width(count) + 5) / 2, kMaxDigitBits, free_bits / 2});
    const Digit upper{(free_bits - bits) % 64, low_mask(bits)};
    const Digit lower{(free_bits - 2 * bits) % 64, low_mask(bits)};
    u32* __restrict next_upper = next_[0];
    u32* __restrict next_lower = next_[1];
    std::fill_n(next_upper, upper.mask + 1, 0);
    std::fill_n(next_lower, lower.mask + 1, 0);
#pragma GCC unroll 4
    for (const R& record : records) {
      ++next_upper[upper.of(record.high())];
      ++next_lower[lower.of(record.high())];
    }
    std::exclusive_scan(next_upper, next_upper + upper.mask + 1, next_upper, u32{0});
    std::exclusive_scan(next_lower, next_lower + lower.mask + 1, next_lower, u32{0});

    R* __restrict halfway = buffers_.touch<R>(2 * count, count / 4);
    R* __restrict sorted = halfway + count;
#pragma GCC unroll 4
    for (const R& record : records) halfway[next_lower[lower.of(record.high())]++] = record;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < count; ++i) sorted[next_upper[upper.of(halfway[i].high())]++] = halfway[i];
    emit({sorted, count}, mend({sorted, count}));
  }

  /// Finishes the sort by insertion. Returns whether any two records may be the same key.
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
      // The signatures are far from uniform, so insertion would take quadratic time.
      if (moves > 4 * sorted.size()) {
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
    output_ = std::copy_n(sorted.data(), has_ties ? drop_duplicates(sorted) : sorted.size(), output_);
  }

  [[nodiscard]] std::size_t drop_duplicates(std::span<R> sorted) const {
    std::size_t last = 0;
    for (const R& record : sorted.subspan(1)) {
      R& kept = sorted[last];
      if (!record.same_key(kept)) {
        sorted[++last] = record;
      } else if (on_conflict_ == OnConflict::last ||
                 (on_conflict_ == OnConflict::exclude && record.value() > kept.value())) {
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
  R* output_ = nullptr;
};

}  // namespace

std::unique_ptr<Sorter> make_sorter(const RecordFormat& format) {
  return with_words(format.words, [&]<unsigned Words>(WordsTag<Words>) -> std::unique_ptr<Sorter> {
    return std::make_unique<RadixSorter<Words>>(format.on_conflict);
  });
}

}  // namespace hyperpeel::detail
