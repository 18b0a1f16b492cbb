#include "records/runs.hpp"

namespace hyperpeel::detail {
namespace {

constexpr std::size_t kIndexWords = kBuckets / 2 + 8;

Range buckets_around(Range range) {
  return Range::of(bucket_of(range.first), kLog2Buckets, bucket_of(range.last) + 1 - bucket_of(range.first));
}

void widen_records(const std::byte* records, u64 count, Range within, RecordSink& sink) {
  while (count != 0) {
    const Slice room = sink.room(3 * count);
    for (std::size_t i = 0; i < room.size(); i += 3, records += kShortRecordBytes) {
      std::memcpy(&room[i], records, sizeof(Signature));
      room[i + 2] = load<u32>(records + sizeof(Signature));
    }
    sink.filled(room, within);
    count -= room.size() / 3;
  }
}

}  // namespace

std::span<const Run> Runs::append(std::span<const u64> sizes, bool are_short) {
  const u32 record_bytes = are_short ? kShortRecordBytes : 8 * words_;
  for (const u64 size : sizes) {
    const Slice room = arena_.take(kIndexWords + divide_up(size * record_bytes, 8));
    runs_.push_back({reinterpret_cast<std::byte*>(room.data() + kIndexWords),
                     reinterpret_cast<u32*>(room.data()), record_bytes});
    records_ += size;
    bytes_ += room.size_bytes();
  }
  return std::span(runs_).last(sizes.size());
}

void Runs::clear() {
  arena_.rewind();
  runs_.clear();
  records_ = bytes_ = value_union_ = 0;
}

void Runs::release(ThreadPool& pool, unsigned threads) {
  // The kernel takes pages back one by one, which is slow enough to share among threads.
  constexpr std::size_t kPart = 8 * kHugePage;
  std::vector<std::span<std::byte>> parts;
  for (const Pages& block : arena_.blocks()) {
    for (std::size_t start = 0; start < block.size(); start += kPart)
      parts.emplace_back(block.data() + start,
                         std::min(kPart, (block.size() - start) / kLargestPage * kLargestPage));
  }
  if (bytes_ >= 4 * kPart)
    pool.run(parts.size(), threads, [&](u64 part, unsigned /*worker*/) { discard(parts[part]); });
  clear();
  arena_ = {};
}

KeyCounts Runs::key_counts() const {
  u64 starts[kBuckets + 1] = {};
  for (const Run& run : runs_) {
    for (u32 bucket = 0; bucket <= kBuckets; ++bucket) starts[bucket] += run.starts[bucket];
  }
  KeyCounts key_counts(kLog2Buckets);
  std::transform(starts + 1, std::end(starts), starts, key_counts.per_range.begin(), std::minus{});
  key_counts.value_union = value_union_;
  return key_counts;
}

void Runs::read(Range range, RecordSink& sink) const {
  const Range within = buckets_around(range);
  read_in_place(within, false, [&](StoredRecords slice) {
    if (slice.record_bytes == kShortRecordBytes) return widen_records(slice.data, slice.count, within, sink);
    sink.copy({reinterpret_cast<const u64*>(slice.data), slice.count * words_}, within);
  });
}

bool Runs::read_in_place(Range range, bool are_cached,
                         const std::function<void(StoredRecords)>& visit) const {
  if (!range.contains(buckets_around(range))) return false;
  constexpr std::size_t kSliceAhead = 2;
  constexpr std::size_t kIndexAhead = 8;
  constexpr std::size_t kMaxPrefetched = 2048;
  const u32 first = bucket_of(range.first);
  const u32 end = bucket_of(range.last) + 1;
  const auto slice_of = [&](const Run& run) {
    return std::span(run.records + u64{run.starts[first]} * run.record_bytes,
                     u64{run.starts[end] - run.starts[first]} * run.record_bytes);
  };
  for (std::size_t i = 0; i < runs_.size(); ++i) {
    // The slices are too short for the hardware prefetcher to follow.
    if (i + kIndexAhead < runs_.size()) __builtin_prefetch(runs_[i + kIndexAhead].starts + first);
    if (!are_cached && i + kSliceAhead < runs_.size()) {
      const std::span coming = slice_of(runs_[i + kSliceAhead]);
      for (std::size_t j = 0; j < std::min(coming.size(), kMaxPrefetched); j += 64)
        __builtin_prefetch(&coming[j], 0, 2);
    }
    const Run& run = runs_[i];
    visit({slice_of(run).data(), run.starts[end] - run.starts[first], run.record_bytes});
  }
  return true;
}

}  // namespace hyperpeel::detail
