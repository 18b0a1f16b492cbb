#include "records/split.hpp"

#include <algorithm>
#include <numeric>

#include <hyperpeel/detail/platform/isa.hpp>

namespace hyperpeel::detail {

namespace {

template <u32 Bytes>
void place_records(StoredRecords records, unsigned shift, std::span<u64> starts, u64* out) {
  constexpr std::size_t kWords = divide_up(Bytes, 8);
  with_isa([=](auto) {
    constexpr std::size_t kBlock = 64;
    const u64 mask = starts.size() - 1;
    u64* __restrict next = starts.data();
    // A store whose address waits for a load holds up later loads, so the addresses of a block are worked out
    // first.
    for (std::size_t start = 0; start < records.count; start += kBlock) {
      const std::byte* block = records.data + start * Bytes;
      const std::size_t count = std::min(kBlock, records.count - start);
      u64* places[kBlock];
      for (std::size_t i = 0; i < count; ++i)
        places[i] = out + kWords * next[load<u64>(block + i * Bytes) >> shift & mask]++;
      for (std::size_t i = 0; i < count; ++i) {
        std::memcpy(places[i], block + i * Bytes, Bytes / 8 * 8);
        if constexpr (Bytes == kShortRecordBytes)
          places[i][2] = load<u32>(block + i * Bytes + sizeof(Signature));
        __builtin_prefetch(reinterpret_cast<char*>(places[i]) + 128, 1);
      }
    }
  });
}

unsigned shift_to_group(unsigned shared, std::size_t groups) {
  return (64 - shared - bit_width(groups - 1)) % 64;
}

}  // namespace

void split_records(Chunk records, unsigned words, unsigned shared, std::span<u64> ends, u64* out) {
  std::ranges::fill(ends, 0);
  count_groups(as_stored(records, words), shared, ends);
  to_starts(ends);
  place_in_groups(as_stored(records, words), shared, ends, out);
}

void count_groups(StoredRecords records, unsigned shared, std::span<u64> sizes) {
  const u64 mask = sizes.size() - 1;
  const unsigned shift = shift_to_group(shared, sizes.size());
  u64* __restrict counts = sizes.data();
#pragma GCC unroll 4
  for (std::size_t i = 0; i < records.count; ++i)
    ++counts[load<u64>(records.data + i * records.record_bytes) >> shift & mask];
}

void to_starts(std::span<u64> sizes) {
  std::exclusive_scan(sizes.begin(), sizes.end(), sizes.begin(), u64{0});
}

void place_in_groups(StoredRecords records, unsigned shared, std::span<u64> starts, u64* out) {
  const unsigned shift = shift_to_group(shared, starts.size());
  if (records.record_bytes == kShortRecordBytes)
    return place_records<kShortRecordBytes>(records, shift, starts, out);
  with_words(records.record_bytes / 8,
             [&]<unsigned Words>(WordsTag<Words>) { place_records<8 * Words>(records, shift, starts, out); });
}

}  // namespace hyperpeel::detail
