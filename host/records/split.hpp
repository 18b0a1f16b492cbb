// One stable pass of a radix sort, which is as much order as a solver or a spill file needs.
#pragma once

#include "records/buckets.hpp"

namespace hyperpeel::detail {

inline constexpr unsigned kMaxSplitBits = 11;

/// Copies records to `out`, grouped by the bits that follow their `shared` leading bits, and writes the end
/// of each group, in records, to `ends`. The size of `ends` is the number of groups, and a power of two.
void split_records(Chunk records, unsigned words, unsigned shared, std::span<u64> ends, u64* out);

/// These three do split_records() in steps, for records that come in parts. count_groups() adds to the sizes
/// of the groups, to_starts() turns those into starts, and place_in_groups() moves those on to the ends.
void count_groups(StoredRecords records, unsigned shared, std::span<u64> sizes);
void to_starts(std::span<u64> sizes);
void place_in_groups(StoredRecords records, unsigned shared, std::span<u64> starts, u64* out);

inline StoredRecords as_stored(Chunk records, unsigned words) {
  return {reinterpret_cast<const std::byte*>(records.data()), records.size() / words, 8 * words};
}

}  // namespace hyperpeel::detail
