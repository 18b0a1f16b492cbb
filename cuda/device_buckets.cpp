#include "device_buckets.hpp"

#include <hyperpeel/detail/platform/isa.hpp>

namespace hyperpeel::detail {
namespace {

struct Tally {
  u64 sum = 0;
  u64 value_union = 0;
  bool ascends = true;
};

template <unsigned Words>
Tally tally(std::span<const Record<Words>> records) {
  Tally found = with_isa([=](auto) {
    Record<Words> sums = records[0];
    u64 values = records[0].value();
    u64 ties = 0;
    for (std::size_t i = 1; i < records.size(); ++i) {
      for (unsigned w = 0; w < Words; ++w) sums.word[w] += records[i].word[w];
      values |= records[i].value();
      ties += records[i - 1].high() >= records[i].high() ? 1 : 0;
    }
    return Tally{record_sum(sums.high(), sums.low(), sums.value()), values, ties == 0};
  });
  const auto is_misplaced = [](const Record<Words>& a, const Record<Words>& b) { return !a.precedes(b); };
  if (!found.ascends) found.ascends = std::ranges::adjacent_find(records, is_misplaced) == records.end();
  return found;
}

/// A Checker verifies the records of consecutive ranges, as they arrive.
template <unsigned Words>
class Checker {
 public:
  Checker(const SortedRecords& sorted, unsigned resolution, u64 first_range)
      : sorted_(sorted), resolution_(resolution), range_(first_range), next_(sorted.starts[first_range]) {}

  [[nodiscard]] u64 value_union() const { return value_union_; }

  void take(Chunk chunk) {
    std::span rest(reinterpret_cast<const Record<Words>*>(chunk.data()), chunk.size() / Words);
    while (!rest.empty()) {
      while (next_ == sorted_.starts[range_ + 1]) ++range_;
      const auto part = rest.first(std::min<u64>(rest.size(), sorted_.starts[range_ + 1] - next_));
      take_within_range(part);
      rest = rest.subspan(part.size());
    }
  }

 private:
  void take_within_range(std::span<const Record<Words>> part) {
    const Tally found = tally(part);
    if (!found.ascends || (last_ && !last_->precedes(part[0])))
      throw_wrong_result("signatures came back out of order");
    if (leading(part[0].high(), resolution_) != range_ || leading(part.back().high(), resolution_) != range_)
      throw_wrong_result("a signature came back in the wrong shard");
    last_ = part.back();
    next_ += part.size();
    sum_ += found.sum;
    value_union_ |= found.value_union;
    const bool has_ended = next_ == sorted_.starts[range_ + 1];
    if ((has_ended && std::exchange(sum_, 0) != sorted_.sums[range_]) ||
        (value_union_ & ~sorted_.value_union) != 0)
      throw_wrong_result("signatures changed on their way back");
  }

  const SortedRecords& sorted_;
  unsigned resolution_;
  u64 range_;
  u64 next_;
  u64 sum_ = 0;
  u64 value_union_ = 0;
  std::optional<Record<Words>> last_;
};

}  // namespace

KeyCounts DeviceBuckets::key_counts() const {
  KeyCounts key_counts(resolution());
  const std::vector<u32>& starts = records_.starts;
  std::transform(starts.begin() + 1, starts.end(), starts.begin(), key_counts.per_range.begin(),
                 std::minus{});
  key_counts.value_union = records_.value_union;
  return key_counts;
}

void DeviceBuckets::visit(Range range, const ChunkVisitor& visitor) const {
  const StageRange stage("hyperpeel: download");
  const u64 first = leading(range.first, resolution());
  const u64 start = records_.starts[first];
  const u64 end = records_.starts[leading(range.last, resolution()) + 1];
  with_words(words_, [&]<unsigned Words>(WordsTag<Words>) {
    Checker<Words> checker(records_, resolution(), first);
    transfers_.fetch(std::as_bytes(Chunk(records_.words + start * Words, (end - start) * Words)),
                     [&](std::span<const std::byte> bytes) {
                       const Chunk chunk(reinterpret_cast<const u64*>(bytes.data()), bytes.size() / 8);
                       checker.take(chunk);
                       visitor(clip(chunk, Words, range));
                     });
    value_union_ |= checker.value_union();
  });
}

void DeviceBuckets::confirm() const {
  if (value_union_ != records_.value_union) throw_wrong_result("values changed on their way back");
}

}  // namespace hyperpeel::detail
