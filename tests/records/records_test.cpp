#include <map>
#include <random>

#include "partition/key_hasher.hpp"
#include "records/sorter.hpp"
#include "support/helpers.hpp"
#include "support/pending_file.hpp"

namespace hyperpeel::testing {
namespace {

/// What any hasher must give for these records.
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

std::vector<u64> read_all(const Buckets& buckets, const RecordFormat& format, const ReadOptions& fetch,
                          unsigned log2_parts) {
  std::vector<u64> all;
  RangeReader reader(buckets, format, fetch);
  for (u64 part = 0; part < u64{1} << log2_parts; ++part) {
    reader.read(Range::of(part, log2_parts),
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
        records.resize(make_sorter(format)->sort(records, {}));
        ASSERT_EQ(records, expected) << high_mask << " " << count << " " << words;
      }
    }
  }
}

TEST(KeyHasher, MemoryAndDiskGiveTheSameRecordsWhateverTheRangesAndBuffers) {
  // Skewed into one bucket and far beyond the smallest buffer, with every key twice.
  std::vector<u64> keys = skewed_keys(40'000, 10);
  for (const u64 key : random_keys(30'000)) keys.push_back(key);
  keys.insert(keys.end(), std::begin(kTwins), std::end(kTwins));
  for (const u64 key : std::vector(keys)) keys.push_back(key);
  const RecordFormat format{3, 0, OnConflict::last};
  constexpr u64 kFirstValue = (u64{1} << 32) - 100'000;  // so that some runs have short records, and some not
  std::vector<u64> records;
  for (u64 i = 0; i < keys.size(); ++i) {
    const Signature signature = IntegerHasher(0).hash(keys[i]);
    records.insert(records.end(), {signature.high, signature.low, kFirstValue + i});
  }
  const std::vector<u64> expected = sorted_distinct(records, format);

  Runs runs(3);
  ThreadPool pool;
  ProgressReporter progress;
  const auto hasher = make_cpu_hasher({format, {}, 3, runs, pool, progress});
  for (const auto& [start, count] : {std::pair<u64, u64>{0, 100'000}, {100'000, keys.size() - 100'000}}) {
    hasher->add(
        Batch{Keys(keys).column(), Column::of_counting(kFirstValue, keys.size())}.slice(start, count));
    hasher->flush();
  }
  EXPECT_LT(runs.resident_bytes(), 22 * keys.size());
  const TempDir dir;
  const auto file = std::make_shared<File>(PendingFile::scratch(dir.path()));
  SpilledBuckets whole;
  SpilledBuckets split;
  const SectionHeader first = write_section(*file, 0, {}, 3, 0, runs, pool, progress, 3);
  whole.append(file, 0, first);
  split.append(file, first.section_bytes(),
               write_section(*file, first.section_bytes(), {}, 3, 3, runs, pool, progress, 3));
  EXPECT_EQ(split.resolution(), 13U);

  for (const Buckets* buckets : std::initializer_list<const Buckets*>{&runs, &whole, &split}) {
    EXPECT_EQ(read_all(*buckets, format, {.range_bits = 0, .capacity = 200'000}, 0), expected);
    EXPECT_EQ(read_all(*buckets, format, {.range_bits = 4, .capacity = 9000}, 11), expected);
    EXPECT_EQ(read_all(*buckets, format, {.range_bits = 12, .capacity = 9000}, 2), expected);
    EXPECT_EQ(buckets->key_counts().keys(), keys.size());
    EXPECT_EQ(bit_width(buckets->key_counts().value_union), 33U);
  }

  // Ordered in part, records keep their duplicates.
  const std::vector<u64> ordered =
      read_all(split, format, {.range_bits = 5, .capacity = 99'000, .sorted_bits = 12}, 3);
  EXPECT_EQ(sorted_distinct(ordered, format), expected);
  EXPECT_EQ(ordered.size(), records.size());
  for (std::size_t i = 3; i < ordered.size(); i += 3)
    ASSERT_LE(leading(ordered[i - 3], 12), leading(ordered[i], 12));
  RangeReader short_of_room(runs, format, {.capacity = 9000, .sorted_bits = 0});
  short_of_room.read({}, [](Chunk) {});
  EXPECT_TRUE(short_of_room.has_dropped_duplicates());
}

}  // namespace
}  // namespace hyperpeel::testing
