#include "front/sorted_runs.hpp"

#include <algorithm>

namespace hyperpeel::detail {
namespace {

unsigned log2_groups(const Runs& runs, const FrontEnd& front_end) {
  return std::min(kLog2Buckets, bit_width(runs.records() / front_end.preferred_sort()));
}

void group_slices(const Runs& runs, unsigned log2_groups, u64 group, std::vector<Slice>& out) {
  const u32 buckets = kBuckets >> log2_groups;
  runs.slices(static_cast<u32>(group) * buckets, buckets, out);
}

}  // namespace

u64 SortedRuns::largest_group(const Runs& runs, const FrontEnd& front_end) {
  Census buckets;
  buckets.counts = runs.bucket_sizes();
  return std::ranges::max(buckets.shard_sizes(log2_groups(runs, front_end)));
}

SortedRuns::SortedRuns(Runs& runs, FrontEnd& front_end, unsigned resolution, Crew& crew, unsigned threads)
    : runs_(runs),
      log2_groups_(log2_groups(runs, front_end)),
      kept_words_(u64{1} << log2_groups_),
      census_(resolution) {
  struct Worker {
    std::unique_ptr<Sorter> sorter;
    std::vector<Slice> slices;
  };
  std::vector<Worker> workers(threads);
  crew.run(kept_words_.size(), threads, [&](u64 group, unsigned index) {
    auto& [sorter, slices] = workers[index];
    if (!sorter) sorter = front_end.make_sorter();
    group_slices(runs, log2_groups_, group, slices);
    const u64 records = count_words(slices) / runs.words();
    sorter->sort(slices, Range::of(group, log2_groups_));
    kept_words_[group] = count_words(slices);
    for (const Slice slice : slices) census_.count(slice, runs.words());
    crew.advance(records);
  });
}

RangeReader SortedRuns::reader() {
  return [this, slices = std::vector<Slice>()](Range range, const ChunkVisitor& visit) mutable {
    read(range, visit, slices);
  };
}

void SortedRuns::read(Range range, const ChunkVisitor& visit, std::vector<Slice>& slices) const {
  for (u64 group = leading(range.first, log2_groups_); group <= leading(range.last, log2_groups_); ++group) {
    group_slices(runs_, log2_groups_, group, slices);
    u64 left = kept_words_[group];
    for (std::size_t i = 0; left != 0; ++i) {
      prefetch_after(slices, i);
      const Chunk kept = slices[i].first(std::min<u64>(left, slices[i].size()));
      left -= kept.size();
      visit(clip(kept, runs_.words(), range));
    }
  }
}

}  // namespace hyperpeel::detail
