#include "front/streamed.hpp"

#include <algorithm>
#include <numeric>

namespace hyperpeel::detail {

/// A full buffer is sorted, which removes duplicates. If that frees too little, the range is cut to its
/// lower half, and the rest waits for another pass over the buckets. So no skew can outgrow the buffer.
class StreamedSignatures::Reader final : public BucketSink {
 public:
  explicit Reader(const StreamedSignatures& source)
      : source_(source),
        words_(source.words_),
        sorter_(source.front_end_.make_sorter()),
        buffer_(memory_.reserve<u64>(source.capacity_ * words_), source.capacity_ * words_) {}

  void read(Range range, const ChunkVisitor& visit) {
    while (true) {
      const u32 first = bucket_of(range.first);
      const u32 end = source_.group_end(first, bucket_of(range.last) + 1);
      whole_ = Range::of(first, kLog2Buckets, end - first);
      wanted_ = {range.first, std::min(range.last, whole_.last)};
      used_ = 0;
      for (u32 bucket = first; bucket < end; ++bucket) source_.buckets_.read(bucket, *this);
      sort();
      visit(buffer_.first(used_));
      if (wanted_.last == range.last) return;
      range.first = wanted_.last + 1;
    }
  }

  Slice room(u64 words) override {
    if (used_ == buffer_.size()) make_room();
    return buffer_.subspan(used_, std::min(words, buffer_.size() - used_));
  }

  void filled(Slice room) override {
    if (wanted_.first == whole_.first && wanted_.last == whole_.last) {
      used_ += room.size();
      return;
    }
    for (std::size_t i = 0; i < room.size(); i += words_) {
      const bool is_wanted = wanted_.contains(room[i]);
      for (unsigned w = 0; w < words_; ++w) buffer_[used_ + w] = room[i + w];
      used_ += is_wanted ? words_ : 0;
    }
  }

 private:
  void sort() {
    if (used_ == 0) return;
    std::vector<Slice> slices{buffer_.first(used_)};
    sorter_->sort(slices, wanted_);
    used_ = slices[0].size();
  }

  void make_room() {
    sort();
    if (used_ <= buffer_.size() / 8 * 7) return;
    wanted_.last = buffer_[source_.capacity_ * 3 / 4 * words_];
    used_ = clip(buffer_.first(used_), words_, wanted_).size();
    if (used_ == buffer_.size()) {
      throw InputError(
          "too many keys share 64 bits of their hash: they were made to collide, so choose another seed");
    }
  }

  const StreamedSignatures& source_;
  unsigned words_;
  std::unique_ptr<Sorter> sorter_;
  Pages memory_;
  Slice buffer_;
  std::size_t used_ = 0;
  Range whole_;   // of the buckets being read
  Range wanted_;  // of those
};

StreamedSignatures::StreamedSignatures(const Buckets& buckets, FrontEnd& front_end, unsigned words,
                                       u64 reader_limit)
    : buckets_(buckets), front_end_(front_end), words_(words), sizes_(buckets.sizes()) {
  constexpr u64 kSmallest = u64{1} << 14;
  const u64 records = std::reduce(sizes_.begin(), sizes_.end());
  // Sized for an ordinary bucket: a far larger one is mostly duplicates.
  capacity_ = std::max(records / kBuckets * 9 / 8 + kSmallest, std::min(records, front_end.preferred_sort()));
  while (capacity_ > kSmallest && bytes_for(capacity_) > reader_limit) capacity_ -= capacity_ / 8;
  capacity_ = std::min(capacity_, front_end.largest_sort());
}

u32 StreamedSignatures::group_end(u32 first, u32 end) const {
  const u64 most = std::min(capacity_, front_end_.preferred_sort());
  u32 next = first + 1;
  for (u64 records = sizes_[first]; next < end && records + sizes_[next] <= most; ++next)
    records += sizes_[next];
  return next;
}

Census StreamedSignatures::count(unsigned resolution, u32 first, u32 end, Crew& crew, unsigned threads) {
  std::vector<u32> bounds{first};
  while (bounds.back() < end) bounds.push_back(group_end(bounds.back(), end));
  Census census(resolution);
  std::vector<RangeReader> readers(threads);
  crew.run(bounds.size() - 1, threads, [&](u64 group, unsigned worker) {
    if (!readers[worker]) readers[worker] = reader();
    readers[worker](Range::of(bounds[group], kLog2Buckets, bounds[group + 1] - bounds[group]),
                    [&](Chunk chunk) { census.count(chunk, words_); });
    crew.advance(std::reduce(sizes_.begin() + bounds[group], sizes_.begin() + bounds[group + 1]));
  });
  return census;
}

RangeReader StreamedSignatures::reader() {
  return [reader = std::make_shared<Reader>(*this)](Range range, const ChunkVisitor& visit) {
    reader->read(range, visit);
  };
}

}  // namespace hyperpeel::detail
