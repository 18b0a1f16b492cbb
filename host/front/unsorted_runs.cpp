#include "front/unsorted_runs.hpp"

#include <algorithm>
#include <cmath>

namespace hyperpeel::detail {

std::unique_ptr<UnsortedRuns> UnsortedRuns::of(const Runs& runs, unsigned resolution, u64 value_union) {
  constexpr double kNeverByChance = 7;    // standard deviations
  constexpr double kLargestBucket = 2e6;  // all buckets together then fit one shard, duplicates or not
  Census census;
  census.counts = runs.bucket_sizes();
  const u64 largest = std::ranges::max(census.counts);
  const double mean = static_cast<double>(runs.records()) / kBuckets;
  if (resolution > kLog2Buckets ||
      static_cast<double>(largest) > std::min(kLargestBucket, mean + kNeverByChance * std::sqrt(mean))) {
    return nullptr;
  }
  census.value_union = value_union;
  return std::make_unique<UnsortedRuns>(runs, std::move(census));
}

RangeReader UnsortedRuns::reader() {
  return [this, slices = std::vector<Slice>()](Range range, const ChunkVisitor& visit) mutable {
    for (u32 bucket = bucket_of(range.first); bucket <= bucket_of(range.last); ++bucket) {
      runs_.slices(bucket, 1, slices);
      for (std::size_t i = 0; i < slices.size(); ++i) {
        prefetch_after(slices, i);
        visit(slices[i]);
      }
    }
  };
}

}  // namespace hyperpeel::detail
