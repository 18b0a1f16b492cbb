// Keys of several columns, and dates and times as keys.
#include <chrono>

#include <hyperpeel/stages.hpp>

#include "support/forged.hpp"
#include "support/rows.hpp"

namespace hyperpeel::testing {
namespace {

Signature xxhash_of(const std::vector<u64>& words, u64 seed) {
  return hash_any_bytes({reinterpret_cast<const char*>(words.data()), 8 * words.size()}, seed);
}

TEST(Columns, AKeyIsHashedAsTheFormatSaysAtEveryNumberOfWords) {
  constexpr u64 kSeed = 77;
  const std::vector<std::int16_t> integer = {-2};
  const std::vector<std::string> string = {"a string of more than sixteen bytes"};
  const std::vector<Instant> time = {{5, -1}};
  const Signature inner = hash_any_bytes(string[0], kSeed);
  const Keys choices[] = {integer, string, time};
  const KeyField fields[] = {field_of(integer[0]), field_of(string[0]), field_of(time[0])};
  const std::vector<u64> encodings[] = {{~u64{1}}, {inner.low, inner.high}, {4, 999'999'999}};
  for (u64 pattern = 0; pattern < 300; ++pattern) {
    std::vector<Keys> list;
    std::vector<u64> words;
    KeyWords one_key({}, kSeed);
    for (u64 i = 0; i < 2 + pattern % 7; ++i) {
      const u64 choice = mix(8 * pattern + i) % 3;
      list.push_back(choices[choice]);
      one_key.add(fields[choice]);
      words.insert(words.end(), encodings[choice].begin(), encodings[choice].end());
    }
    EXPECT_EQ(hash_key(Keys::columns(list).column(), 0, kSeed), xxhash_of(words, kSeed)) << pattern;
    EXPECT_EQ(one_key.signature(), xxhash_of(words, kSeed)) << pattern;
  }
  EXPECT_EQ(hash_key(choices[2].column(), 0, kSeed), xxhash_of(encodings[2], kSeed));
}

/// TwoWordKeys has keys of two words in every form that is read in a way of its own.
struct TwoWordKeys {
  static constexpr std::size_t kCount = 1500;

  std::vector<u64> wide = random_keys(kCount);
  std::vector<u64> reversed{wide.rbegin(), wide.rend()};
  std::vector<std::int32_t> narrow;
  std::vector<Instant> split;

  TwoWordKeys() {
    for (std::size_t i = 0; i < kCount; ++i) {
      narrow.push_back(static_cast<std::int32_t>(i) - 700);
      split.push_back({static_cast<i64>(wide[i]) / 4, static_cast<i64>(reversed[i])});
    }
  }

  [[nodiscard]] std::vector<Keys> forms() const {
    const Keys strided(Column::of_integers(&split[0].seconds, kCount, sizeof(Instant)));
    std::vector<Keys> all = {
        Keys::columns({wide, reversed}),         Keys::columns({narrow, wide}),
        Keys::columns({wide, strided}),          split,
        Keys::datetimes(narrow, TimeUnit::days), Keys::datetimes(strided, TimeUnit::seconds)};
    for (const TimeUnit unit : {TimeUnit::milliseconds, TimeUnit::microseconds, TimeUnit::nanoseconds})
      all.push_back(Keys::instants(wide, unit));
    return all;
  }

  static std::vector<u64> words_of(const Column& keys, std::size_t row) {
    if (keys.form == Form::rows) return {keys.part(0).integer(row), keys.part(1).integer(row)};
    return {static_cast<u64>(keys.time(row).seconds), static_cast<u64>(keys.time(row).nanoseconds)};
  }
};

TEST(Columns, VectorsHashTwoWordsAsXxhashDoesAtEveryLength) {
  constexpr std::size_t kMost = 20;
  const TwoWordKeys source;
  for_each_isa([&] {
    for (const Keys& keys : source.forms()) {
      for (std::size_t count = 1; count <= kMost; ++count) {
        const Column last = keys.column().slice(keys.size() - count, count);
        u64 high[kMost];
        u64 low[kMost];
        hash_encoded(last, mix(count), high, low);
        for (std::size_t i = 0; i < count; ++i)
          ASSERT_EQ((Signature{high[i], low[i]}), xxhash_of(TwoWordKeys::words_of(last, i), mix(count)));
      }
    }
  });
}

TEST(Columns, EveryFormOfTwoWordsIsAnsweredWithAndWithoutPrefetching) {
  const TwoWordKeys source;
  for (const Keys& keys : source.forms()) {
    const Keys later(keys.column().slice(3, keys.size() - 3));
    for (const Layout layout : {Layout::fine, Layout::fuse2, Layout::blocks}) {
      const Function index = build_index(later, {.layout = layout});
      const Filter filter = build_filter(later, {.layout = layout});
      const auto check = [&] {
        EXPECT_EQ(get_all(index, later), sequence(later.size()));
        EXPECT_EQ(count_accepted(filter, later), later.size());
      };
      check();
      for_each_isa(check);
    }
  }
}

TEST(Columns, NeitherASeparatorNorAnOrderMakesTwoKeysMeet) {
  const std::vector<std::string> left = {"x", "xy", "", "xyz", "yz"};
  const std::vector<std::string> right = {"yz", "z", "xyz", "", "x"};
  const Function index = build_index(Keys::columns({left, right}));
  for (std::size_t i = 0; i < left.size(); ++i) EXPECT_EQ(index.get(columns(left[i], right[i])), i);
}

TEST(Columns, EveryPathAnswersBatchesAsSingleQueriesDo) {
  const Rows rows(3000);
  std::vector<u64> skewed(rows.ids.size(), 7);
  for (std::size_t i = 0; i < skewed.size(); i += 30) skewed[i] = i;
  const std::vector<u64> wide_ids(rows.ids.begin(), rows.ids.end());
  const std::vector<u64> others = random_keys(wide_ids.size());
  const Keys pairs = Keys::columns({wide_ids, others});
  for (const BuildOptions& options : std::vector<BuildOptions>{
           {}, {.layout = Layout::fuse2}, {.layout = Layout::mwhc}, {.compress = true}}) {
    const Function function = build_function(rows.keys(), skewed, options);
    const Function of_pairs = build_function(pairs, skewed, options);
    const Filter filter = build_filter(pairs, {.layout = options.layout});
    const auto check = [&] {
      EXPECT_EQ(get_all(function, rows.keys()), skewed);
      EXPECT_EQ(get_all(of_pairs, pairs), skewed);
      EXPECT_EQ(count_accepted(filter, pairs), skewed.size());
      EXPECT_TRUE(is_binomial(count_accepted(filter, Keys::columns({others, wide_ids})), skewed.size(), 8));
    };
    check();
    for_each_isa(check);
    for (std::size_t i = 0; i < skewed.size(); ++i) {
      ASSERT_EQ(function.get(columns(rows.ids[i], rows.names[i], DateTime::of(rows.days[i], TimeUnit::days),
                                     rows.instants[i])),
                skewed[i]);
      ASSERT_TRUE(filter.contains(columns(rows.ids[i], others[i])));
    }
  }
}

TEST(Columns, TheWidthOfAnIntegerAndAListOfOneChangeNothing) {
  const std::vector<std::int8_t> narrow = {-1, 2, 3};
  const std::vector<std::int64_t> wide = {-1, 2, 3};
  EXPECT_TRUE(
      same_bytes(build_index(Keys::columns({narrow, wide})), build_index(Keys::columns({wide, wide}))));
  EXPECT_TRUE(same_bytes(build_index(Keys::columns({narrow})), build_index(wide)));
  EXPECT_EQ(build_index(Keys::columns({narrow})).info().format_version, 1U);
}

TEST(Columns, BatchesThreadsSpillsAndStagesGiveOneFile) {
  const Rows rows(40'000);
  const Function expected = build_index(rows.keys(), {.threads = 1});
  EXPECT_TRUE(same_bytes(build_index(rows.keys(), {.threads = 3}), expected));
  EXPECT_TRUE(same_bytes(
      Function(build_tuned(Kind::function, rows.keys(), {}, {}, {.max_records_in_memory = 7000}, 999)),
      expected));
  const TempDir folder;
  const Job job(folder.path(), Kind::function, 2, {});
  for (const u64 piece : {0, 1}) {
    PieceWriter writer = job.partition(piece);
    writer.add(Keys(rows.keys().column().slice(20'000 * piece, 20'000)),
               Values::counting(20'000 * piece, 20'000));
    writer.finish();
  }
  for (u64 part = 0; part < job.parts(); ++part) job.count(part);
  const JobPlan plan = job.plan();
  ASSERT_TRUE(job.solve_range(plan, 0, plan.shards));
  job.assemble(plan, folder / "f.hpl");
  EXPECT_TRUE(same_bytes(Function::open(folder / "f.hpl"), expected));

  PieceWriter other = job.partition(1);
  other.add(Keys::columns({rows.ids, rows.names}), Values::counting(0, 40'000));
  other.finish();
  EXPECT_ERROR(job.count(0), UsageError, "keys of 4 columns", "keys of 2 columns");
}

TEST(Columns, TheFileRecordsTheKindsAndRefusesOthers) {
  const std::vector<int> ids = {1, 2};
  const std::vector<std::string> names = {"a", "b"};
  const Filter built = build_filter(Keys::columns({ids, names}));
  const Filter filter = Filter::view(built.bytes());
  const Info info = filter.info();
  EXPECT_EQ(info.format_version, 3U);
  EXPECT_EQ(info.key_kind, KeyKind::columns);
  EXPECT_EQ(info.column_kinds, (std::array<KeyKind, kMaxKeyColumns>{KeyKind::integer, KeyKind::bytes}));
  EXPECT_ERROR(filter.contains(columns("a", 1)), UsageError, "(integer, bytes)", "(bytes, integer)");
  EXPECT_ERROR(filter.contains(columns(1, "a", 1)), UsageError, "keys of 3 columns");
  EXPECT_ERROR(filter.contains(1), UsageError, "an integer");
  EXPECT_ERROR(filter.contains("a"), UsageError, "a string");
  EXPECT_ERROR(count_accepted(filter, Keys::columns({ids, ids})), UsageError, "(integer, integer)");
  EXPECT_ERROR(build_filter(ids).contains(columns(1, 2)), UsageError, "integer keys");
  EXPECT_FALSE(FilterBuilder().finish().contains(columns(1, 2)));

  FilterBuilder builder;
  builder.add(Keys::columns({ids, names}));
  EXPECT_ERROR(builder.add(Keys::columns({names, ids})), UsageError, "same structure");
  EXPECT_TRUE(same_bytes(builder.finish(), filter));
}

TEST(Columns, AListThatMakesNoKeysIsRefused) {
  const std::vector<int> two = {1, 2};
  const std::vector<int> three = {1, 2, 3};
  EXPECT_ERROR(Keys::columns({two, three}), UsageError, "2nd column", "3 rows", "has 2");
  EXPECT_ERROR(Keys::columns(std::vector<Keys>()), UsageError, "not 0");
  EXPECT_ERROR(Keys::columns(std::vector<Keys>(9, two)), UsageError, "1 to 8 columns, not 9");
  EXPECT_ERROR(Keys::columns({two, Keys::columns({two, two})}), UsageError, "of its own");
  EXPECT_ERROR(Keys::datetimes(std::vector<std::string>(1), TimeUnit::days), UsageError, "from integers");
  EXPECT_EQ(build_index(Keys::columns(std::vector<Keys>(8, two))).get(columns(2, 2, 2, 2, 2, 2, 2, 2)), 1U);
}

TEST(Columns, IgnoringCaseFoldsEveryStringColumn) {
  const std::vector<int> ids = {1, 1};
  const std::vector<std::string> names = {" Ada", "BOB"};
  const BuildOptions options{.check_bits = 30, .ignore_case = true, .trim = true};
  const Function index = build_index(Keys::columns({names, ids, names}), options);
  EXPECT_EQ(index.find(columns("bob ", 1, "Bob")), 1U);
  const std::vector<std::string> asked = {"ADA", "bob"};
  EXPECT_EQ(get_all(index, Keys::columns({asked, ids, asked})), sequence(2));
  EXPECT_ERROR(build_index(Keys::columns({ids, ids}), options), UsageError, "(integer, integer)");
}

TEST(Columns, ConflictsAndExclusionsNameTheKey) {
  const std::vector<std::string> names = {"a", "b", "a"};
  const std::vector<Instant> times = {{86'400, 500'000'000}, {}, {86'401, -500'000'000}};
  const Keys keys = Keys::columns({names, times});
  EXPECT_ERROR(build_index(keys), ConflictError, R"(("a", 1970-01-02T00:00:00.5Z))", "position 2");
  EXPECT_ERROR(build_filter(keys, Keys(keys.column().slice(1, 1))), ConflictError,
               R"(("b", 1970-01-01T00:00:00Z))");
  const Rows rows(5000);
  const Keys all = rows.keys();
  const Filter exact =
      build_filter(Keys(all.column().slice(0, 100)), Keys(all.column().slice(100, 4900)), {.bits = 1});
  EXPECT_EQ(count_accepted(exact, all), 100U);
}

TEST(Columns, AHeaderWithImpossibleKindsIsRefused) {
  const std::vector<int> ids = {1, 2};
  const Filter filter = build_filter(Keys::columns({ids, ids}));
  const auto open_with = [&](u32 version, u8 key_kind, u32 columns) {
    const std::vector<std::byte> bytes = forged(filter.bytes(), [&](RawHeader& raw) {
      raw.version = version;
      raw.key_kind = key_kind;
      raw.flags = (raw.flags & 0xff) | columns << kColumnsShift;
    });
    return Filter::view(bytes).size();
  };
  EXPECT_EQ(open_with(3, 5, 011), 2U);
  EXPECT_ERROR(open_with(1, 5, 011), FormatError, "unknown flags");
  EXPECT_ERROR(open_with(1, 3, 0), FormatError, "unknown key kind");
  EXPECT_ERROR(open_with(3, 6, 0), FormatError, "unknown key kind");
  EXPECT_ERROR(open_with(3, 3, 011), FormatError, "unknown flags");
  EXPECT_ERROR(open_with(3, 5, 051), FormatError, "unknown kind of column 5");
  for (const u32 columns : {0U, 01U, 010U, 0101U})
    EXPECT_ERROR(open_with(3, 5, columns), FormatError, "no kind");
}

TEST(Times, OneTimeIsOneKeyInEveryUnitFromTheYear1To9999) {
  using namespace std::chrono;
  const std::vector<local_days> dates = {local_days(year(1) / 1 / 1), local_days(year(1969) / 12 / 31),
                                         local_days(year(9999) / 12 / 31)};
  const Function index = build_index(dates, {.check_bits = 40});
  EXPECT_EQ(index.info().key_kind, KeyKind::datetime);
  const std::vector<std::int32_t> day_numbers = {-719'162, -1, 2'932'896};
  EXPECT_EQ(get_all(index, Keys::datetimes(day_numbers, TimeUnit::days)), sequence(3));
  for (const auto& [unit, in_second] :
       {std::pair(TimeUnit::seconds, 1), std::pair(TimeUnit::milliseconds, 1'000),
        std::pair(TimeUnit::microseconds, 1'000'000)}) {
    std::vector<i64> ticks(day_numbers.begin(), day_numbers.end());
    for (i64& each : ticks) each *= i64{86'400} * in_second;
    EXPECT_TRUE(same_bytes(build_index(Keys::datetimes(ticks, unit), {.check_bits = 40}), index));
  }
  EXPECT_EQ(index.find(local_time<nanoseconds>(dates[1])), 1U);
  EXPECT_EQ(index.find(DateTime{0, -86'400 * kNanosecondsInSecond}), 1U);
  EXPECT_FALSE(index.find(DateTime{-86'400, 1}));
  EXPECT_FALSE(index.find(local_time<microseconds>(dates[2]) - 1us));
}

TEST(Times, AFractionBefore1970IsRoundedDown) {
  using namespace std::chrono;
  const Filter filter = build_filter(std::vector{sys_time<milliseconds>(-1500ms)}, {.bits = 40});
  EXPECT_TRUE(filter.contains(Instant{-2, 500'000'000}));
  EXPECT_TRUE(filter.contains(Instant::of(-1'500'000, TimeUnit::microseconds)));
  EXPECT_EQ(count_accepted(filter, Keys::instants(std::vector<i64>{-1'500'000'000}, TimeUnit::nanoseconds)),
            1U);
  EXPECT_FALSE(filter.contains(Instant{-1, 500'000'000}));
}

TEST(Times, ThoseWithAZoneAreAnotherKind) {
  const std::vector<DateTime> local = {{1, 0}};
  EXPECT_ERROR(build_filter(local).contains(Instant{1, 0}), UsageError, "without a zone", "with a zone");
  EXPECT_ERROR(build_filter(local).contains(1), UsageError, "an integer");
  EXPECT_ERROR(build_filter(local).contains(columns(1, 0)), UsageError, "2 columns");
  FilterBuilder builder;
  builder.add(local);
  EXPECT_ERROR(builder.add(std::vector<Instant>(1)), UsageError, "without a zone and times with a zone");
}

}  // namespace
}  // namespace hyperpeel::testing
