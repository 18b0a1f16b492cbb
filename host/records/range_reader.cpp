#include "records/range_reader.hpp"

#include <hyperpeel/error.hpp>

#include "records/split.hpp"

namespace hyperpeel::detail {
namespace {

unsigned order_given(const Buckets& buckets, const ReadOptions& fetch) {
  constexpr unsigned kMinSplitBits = 6;  // With fewer counters, each increment would wait for the one before.
  if (buckets.sorted() != nullptr || fetch.sorted_bits > fetch.range_bits + kMaxSplitBits) return 64;
  if (fetch.sorted_bits <= fetch.range_bits) return fetch.range_bits;
  return fetch.range_bits +
         std::clamp(fetch.sorted_bits - fetch.range_bits + 1, kMinSplitBits, kMaxSplitBits);
}

Slice keep_within(Slice all, unsigned words, Range range) {
  return with_words(words, [=]<unsigned Words>(WordsTag<Words>) {
    const std::span records(reinterpret_cast<Record<Words>*>(all.data()), all.size() / Words);
    std::size_t kept = 0;
    for (const Record<Words> record : records) {
      records[kept] = record;
      kept += range.contains(record.high()) ? 1 : 0;
    }
    return all.first(kept * Words);
  });
}

}  // namespace

RangeReader::RangeReader(const Buckets& buckets, const RecordFormat& format, const ReadOptions& fetch)
    : buckets_(buckets), format_(format), fetch_(fetch), sorted_bits_(order_given(buckets, fetch)) {
  if (sorted_bits_ != 64 && sorted_bits_ != fetch.range_bits)
    groups_.resize(u64{1} << (sorted_bits_ - fetch.range_bits));
}

void RangeReader::read(Range range, const ChunkVisitor& visit) {
  is_stopped_ = false;
  if (const SortedBuckets* sorted = buckets_.sorted())
    return sorted->visit(range, [&](Chunk chunk) { is_stopped_ ? void() : visit(chunk); });
  if (const std::optional<Chunk> all = buckets_.contiguous();
      all && sorted_bits_ == 0 && fetch_.distinct == nullptr)
    return visit(*all);
  while (true) {
    if (!held_ || !wanted_.contains(range.first)) fetch(range.first);
    visit(clip(held_.value_or(Chunk()), format_.words, range));
    if (wanted_.last >= range.last || is_stopped_) return;
    range.first = wanted_.last + 1;
  }
}

void RangeReader::fetch(u64 first) {
  held_.reset();
  const u64 words = fetch_.capacity * format_.words;
  buffer_ = {fetched_.reserve<u64>(words), words};
  wanted_ = {first, Range::of(leading(first, fetch_.range_bits), fetch_.range_bits).last};
  used_ = 0;
  was_full_ = false;
  if (!groups_.empty() && split_in_place()) return;
  buckets_.read(wanted_, *this);
  const bool has_duplicates =
      fetch_.distinct != nullptr && fetch_.distinct->keys_in(wanted_) != used_ / format_.words;
  if (sorted_bits_ == 64 || has_duplicates || was_full_) {
    sort();
  } else if (!groups_.empty()) {
    u64* out = split_.reserve<u64>(buffer_.size());
    split_records(buffer_.first(used_), format_.words, fetch_.range_bits, groups_, out);
    held_ = {out, used_};
    return;
  }
  held_ = buffer_.first(used_);
}

/// Orders the wanted records straight from where they lie, which saves a copy and its buffer. Returns false
/// if they are not in host memory, have duplicates, or are too many.
bool RangeReader::split_in_place() {
  std::ranges::fill(groups_, 0);
  u64 records = 0;
  const auto count = [&](StoredRecords slice) {
    count_groups(slice, fetch_.range_bits, groups_);
    records += slice.count;
  };
  if (!buckets_.read_in_place(wanted_, false, count) || records > fetch_.capacity) return false;
  if (fetch_.distinct != nullptr && fetch_.distinct->keys_in(wanted_) != records) return false;
  to_starts(groups_);
  buckets_.read_in_place(wanted_, true, [&](StoredRecords slice) {
    place_in_groups(slice, fetch_.range_bits, groups_, buffer_.data());
  });
  held_ = buffer_.first(records * format_.words);
  return true;
}

Slice RangeReader::room(u64 words) {
  if (used_ == buffer_.size()) make_room();
  return buffer_.subspan(used_, std::min(words, buffer_.size() - used_));
}

void RangeReader::filled(Slice room, Range within) {
  if (!wanted_.contains(within)) room = keep_within(room, format_.words, wanted_);
  used_ += room.size();
}

void RangeReader::sort() {
  if (used_ == 0) return;
  if (!sorter_) sorter_ = make_sorter(format_);
  const std::size_t kept = sorter_->sort(buffer_.first(used_), wanted_);
  has_dropped_duplicates_ |= kept != used_;
  used_ = kept;
}

/// Makes room in a full buffer. Sorting removes duplicates; if that frees too little, the range is cut short,
/// and the rest waits for another pass. No skew can therefore outgrow the buffer.
void RangeReader::make_room() {
  was_full_ = true;
  sort();
  if (used_ <= buffer_.size() / 8 * 7) return;
  wanted_.last = buffer_[fetch_.capacity * 3 / 4 * format_.words];
  used_ = clip(buffer_.first(used_), format_.words, wanted_).size();
  if (used_ == buffer_.size())
    throw InputError(
        "too many keys share 64 bits of their hash: they were made to collide, so choose another seed");
}

}  // namespace hyperpeel::detail
