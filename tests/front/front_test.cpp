#include <map>
#include <random>

#include "front/cpu_front_end.hpp"
#include "front/cpu_sorter.hpp"
#include "front/sorted_runs.hpp"
#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

/// What any front end must give for these records.
std::vector<u64> sorted_distinct(const std::vector<u64>& records, const RecordFormat& format) {
  std::map<Signature, const u64*> kept;
  for (std::size_t i = 0; i < records.size(); i += format.words) {
    const auto [entry, is_new] =
        kept.emplace(Signature{records[i], format.words > 1 ? records[i + 1] : 0}, &records[i]);
    if (format.on_conflict == OnConflict::last) entry->second = &records[i];
  }
  std::vector<u64> expected;
  for (const auto& [signature, record] : kept) expected.insert(expected.end(), record, record + format.words);
  return expected;
}

std::vector<u64> read_all(Signatures& signatures, unsigned log2_parts) {
  std::vector<u64> all;
  const RangeReader reader = signatures.reader();
  for (u64 part = 0; part < u64{1} << log2_parts; ++part) {
    reader(Range::of(part, log2_parts),
           [&](Chunk chunk) { all.insert(all.end(), chunk.begin(), chunk.end()); });
  }
  return all;
}

TEST(Sorter, ItAgreesWithAMapWhateverTheDistribution) {
  std::mt19937_64 random(3);
  // Uniform; dense in duplicates; all in one corner; and equal in the high word.
  for (const u64 high_mask : {~u64{0}, u64{0xfff} << 52, u64{0xffffff}, u64{0}}) {
    for (const std::size_t count : {1, 2, 100, 5000, 90'000}) {
      for (const unsigned words : {1U, 2U, 3U}) {
        const RecordFormat format{words, 0, count % 2000 == 0 ? OnConflict::last : OnConflict::first};
        std::vector<u64> records(count * words);
        for (std::size_t i = 0; i < records.size(); ++i)
          records[i] = random() & (i % words == 0 ? high_mask : 0xff);
        const std::vector<u64> expected = sorted_distinct(records, format);
        std::vector<Slice> slices;
        for (Slice rest = records; !rest.empty(); rest = rest.subspan(slices.back().size())) {
          slices.push_back(rest.first(std::min(rest.size(), words * (1 + random() % 300))));
        }
        make_cpu_sorter(format)->sort(slices, {});
        records.resize(count_words(slices));
        ASSERT_EQ(records, expected) << high_mask << " " << count << " " << words;
      }
    }
  }
}

TEST(FrontEnd, SortedRunsAndStreamingGiveTheSameRecordsAndCensus) {
  // Skewed into one bucket and far beyond the smallest buffer, with every key twice.
  std::vector<u64> keys = skewed_keys(40'000, 10);
  for (const u64 key : random_keys(30'000)) keys.push_back(key);
  keys.insert(keys.end(), std::begin(kTwins), std::end(kTwins));
  for (const u64 key : std::vector(keys)) keys.push_back(key);
  const RecordFormat format{3, 0, OnConflict::last};
  std::vector<u64> records;
  for (u64 i = 0; i < keys.size(); ++i) {
    const Signature signature = IntegerHasher(0).hash(keys[i]);
    records.insert(records.end(), {signature.high, signature.low, i});
  }
  const std::vector<u64> expected = sorted_distinct(records, format);

  Runs runs(3);
  Crew crew;
  const auto front_end = make_cpu_front_end({format, {}, 3, runs, crew});
  front_end->add({Keys(keys).column(), Column::counting(0, keys.size())});
  front_end->flush();
  const MemoryBuckets buckets(runs);
  StreamedSignatures streamed(buckets, *front_end, 3, 1);
  const Census census = streamed.count(12, 0, kBuckets, crew, 3);
  EXPECT_EQ(read_all(streamed, 0), expected);
  EXPECT_EQ(read_all(streamed, 11), expected);

  SortedRuns sorted(runs, *front_end, 12, crew, 3);
  EXPECT_EQ(read_all(sorted, 0), expected);
  EXPECT_EQ(read_all(sorted, 12), expected);
  EXPECT_EQ(sorted.census().counts, census.counts);
  EXPECT_EQ(census.keys(), keys.size() / 2);
  EXPECT_EQ(bit_width(census.value_union), bit_width(keys.size()));
}

}  // namespace
}  // namespace hyperpeel::testing
