#include "front/runs.hpp"

#include <algorithm>

namespace hyperpeel::detail {

u64 count_words(std::span<const Slice> slices) {
  u64 words = 0;
  for (const Slice slice : slices) words += slice.size();
  return words;
}

Slice SliceCursor::take(std::size_t most) {
  const Slice rest = slices_[slice_].subspan(word_);
  if (most < rest.size()) {
    word_ += most;
    return rest.first(most);
  }
  ++slice_;
  word_ = 0;
  return rest;
}

void SliceCursor::read(Slice out) {
  while (!out.empty()) {
    const Slice part = take(out.size());
    std::ranges::copy(part, out.begin());
    out = out.subspan(part.size());
  }
}

void SliceCursor::write(Chunk words) {
  while (!words.empty()) {
    const Slice part = take(words.size());
    std::ranges::copy(words.first(part.size()), part.begin());
    words = words.subspan(part.size());
  }
}

void SliceCursor::truncate(std::vector<Slice>& slices) const {
  slices.resize(slice_ + (word_ != 0 ? 1 : 0));
  if (word_ != 0) slices.back() = slices.back().first(word_);
}

std::span<const Run> Runs::append(std::span<const u64> sizes) {
  for (const u64 size : sizes) {
    const Slice room = arena_.take(kIndexWords + size * words_);
    runs_.push_back({room.subspan(kIndexWords), reinterpret_cast<u32*>(room.data())});
    records_ += size;
  }
  return std::span(runs_).last(sizes.size());
}

void Runs::clear() {
  arena_.rewind();
  runs_.clear();
  records_ = 0;
}

void Runs::slices(u32 first, u32 count, std::vector<Slice>& out) const {
  out.clear();
  for (const Run& run : runs_) {
    const std::size_t start = run.starts[first];
    const std::size_t end = run.starts[first + count];
    if (start != end) out.push_back(run.words.subspan(start * words_, (end - start) * words_));
  }
}

std::vector<u64> Runs::bucket_sizes() const {
  std::vector<u64> sizes(kBuckets);
  for (const Run& run : runs_) {
    for (u32 bucket = 0; bucket < kBuckets; ++bucket)
      sizes[bucket] += run.starts[bucket + 1] - run.starts[bucket];
  }
  return sizes;
}

}  // namespace hyperpeel::detail
