// Compression, labels and exclusions: all that takes format version 2.
#include <map>
#include <set>

#include <hyperpeel/stages.hpp>

#include "support/skewed.hpp"

namespace hyperpeel::testing {
namespace {

double entropy(const std::vector<u64>& values) {
  std::map<u64, double> shares;
  for (const u64 value : values) shares[value] += 1 / static_cast<double>(values.size());
  double sum = 0;
  for (const auto& [value, share] : shares) sum -= share * std::log2(share);
  return sum;
}

/// In batches on each instruction set, and one by one, and alike for other keys.
void expect_values(const Function& function, const std::vector<u64>& keys, const std::vector<u64>& values) {
  std::vector<u64> asked = random_keys(3000, 5);
  asked.insert(asked.begin(), keys.begin(), keys.end());
  std::vector<u64> got(asked.size());
  std::vector<u8> found(asked.size());
  for_each_isa([&] {
    function.structure().find(asked, got.data(), found.data(), asked.size());
    ASSERT_TRUE(std::equal(values.begin(), values.end(), got.begin()));
    ASSERT_TRUE(get_all(function, asked) == got);
  });
  std::size_t strangers = 0;
  for (std::size_t i = 0; i < asked.size(); ++i) {
    ASSERT_EQ(function.get(asked[i]), got[i]);
    if (function.info().check_bits != 0) {
      ASSERT_EQ(function.find(asked[i]), found[i] != 0 ? std::optional(got[i]) : std::nullopt);
    }
    ASSERT_TRUE(found[i] != 0 || i >= keys.size());
    ASSERT_LE(got[i], low_mask(function.info().bits));
    strangers += i >= keys.size() ? found[i] : 0;
  }
  if (!keys.empty()) {
    EXPECT_TRUE(is_binomial(strangers, 3000, function.info().check_bits));
  }
}

/// Its pieces are quarters of the input.
Structure build_in_stages(Kind kind, const BuildOptions& options, std::size_t count,
                          const std::function<void(PieceWriter&, std::size_t, std::size_t)>& fill) {
  const TempDir dir;
  const Job job(dir / "job", kind, 4, options);
  for (const u64 piece : {2, 0, 3, 1}) {
    PieceWriter writer = job.partition(piece);
    fill(writer, count * piece / 4, count * (piece + 1) / 4 - count * piece / 4);
    writer.finish();
  }
  for (u64 part = 0; part < job.parts(); ++part) job.count(part);
  JobPlan plan = job.plan();
  while (!job.solve_range(plan, 0, plan.shards)) plan = job.plan(plan.attempt + 1);
  job.assemble(plan, dir / "f");
  return Structure::open(File::open(dir / "f"), {});
}

Structure build_in_stages(const Keys& keys, const Values& values, const BuildOptions& options) {
  return build_in_stages(
      Kind::function, options, keys.size(), [&](PieceWriter& writer, std::size_t first, std::size_t count) {
        writer.add(Keys(keys.column().slice(first, count)), Values(values.column().slice(first, count)));
      });
}

TEST(Compress, EveryKeyGetsItsValueAndNoFileGrows) {
  for (const Skew skew : kSkews) {
    for (const std::size_t count : {0, 1, 90, 700, 5000, 40'000}) {
      SCOPED_TRACE(::testing::Message() << static_cast<int>(skew) << " " << count);
      const std::vector<u64> keys = random_keys(count);
      const std::vector<u64> values = skewed_values(skew, count);
      BuildOptions options{.check_bits = count % 7 == 0 ? 3U : 0U,
                           .layout = count == 5000 ? Layout::fuse4 : Layout::fine};
      const Function plain = build_function(keys, values, options);
      options.compress = true;
      const Function function = build_function(keys, values, options);
      expect_values(Function::view(function.bytes()), keys, values);
      EXPECT_EQ(function.info().bits, plain.info().bits);
      if (count >= 5000 || function.info().format_version == 2) {
        EXPECT_LT(function.info().bytes, plain.info().bytes);
        EXPECT_NEAR(function.info().entropy.value_or(-1), entropy(values), 1e-5);
      }
    }
  }
}

TEST(Compress, AFewKeysMayNeedMuchMemory) {
  const std::vector<u64> keys = random_keys(kSmallBuildKeys);
  std::vector<u64> values = keys;
  for (u64& value : values) value = mix(value) >> (14 + value % 20);
  EXPECT_TRUE(get_all(build_function(keys, values, {.bits = 64, .compress = true}), keys) == values);
  const std::vector<std::string> labels = {std::string(30 << 20, 'a'), "b"};
  EXPECT_EQ(build_function(sequence(2), labels).label(1), "b");
  EXPECT_EQ(build_in_stages(sequence(2), labels, {}).label(1), "b");
}

TEST(Compress, SpaceIsNearTheEntropy) {
  const std::vector<u64> keys = random_keys(300'000);
  for (const Skew skew :
       {Skew::dominant, Skew::dominant_among_many, Skew::geometric, Skew::zipf, Skew::few_wide}) {
    const std::vector<u64> values = skewed_values(skew, keys.size());
    const Function function = build_function(keys, values, {.compress = true});
    EXPECT_LT(8.0 * static_cast<double>(function.info().bytes), 1.3 * entropy(values) * 300'000)
        << static_cast<int>(skew);
  }
}

TEST(Compress, OneOutlierChangesTheSizeByAFewPerCent) {
  const std::vector<u64> all_keys = random_keys(400'000);
  std::vector<u64> wide = random_keys(100'000, 1);
  for (u64& value : wide) value >>= 32;
  for (std::vector<u64> values :
       {sequence(400'000), sequence(3000), wide, skewed_values(Skew::zipf, 100'000)}) {
    const std::vector<u64> keys(all_keys.data(), all_keys.data() + values.size());
    const auto before = static_cast<double>(build_function(keys, values, {.compress = true}).info().bytes);
    for (const u64 outlier : {low_mask(40), u64{1} << 60, ~u64{0}}) {
      values.back() = outlier;
      const Function function = build_function(keys, values, {.compress = true});
      EXPECT_LT(static_cast<double>(function.info().bytes), 1.04 * before) << keys.size() << " " << outlier;
      expect_values(function, keys, values);
    }
  }
}

TEST(Compress, AHeavyTailCostsOnlyItsOwnKeys) {
  // The first tail is listed. The second has too many values for that, and takes codewords of 64 bits.
  for (const auto& [count, every, max_bits] : {std::tuple{400'000U, 100U, 23.0}, {900'000U, 3U, 48.0}}) {
    const std::vector<u64> keys = random_keys(count);
    std::vector<u64> values = sequence(count);
    for (u64 i = 0; i < count; i += every) values[i] = every == 3 ? ~i : mix(i) >> i % 13;
    const BuildOptions options{.compress = true};
    const Function function = build_function(keys, values, options);
    EXPECT_LT(8.0 * static_cast<double>(function.info().bytes) / count, max_bits);
    for_each_isa([&] { EXPECT_TRUE(get_all(function, keys) == values); });
    for (u64 i = 0; i < count; i += 7) ASSERT_EQ(function.get(keys[i]), values[i]);
    EXPECT_TRUE(same_bytes(build_in_stages(keys, values, options), function));
  }
}

TEST(Compress, ALargestValueThatStandsAloneWorksWithCheckBitsAndStages) {
  const std::vector<u64> keys = random_keys(300'000);
  std::vector<u64> values = keys;
  for (u64& value : values) value = value % 1000 == 0 ? low_mask(50) : value >> 30;
  const BuildOptions options{.check_bits = 5, .compress = true};
  const Function function = build_function(keys, values, options);
  EXPECT_EQ(function.structure().header().of(Part::main).bits, 34U);
  expect_values(function, keys, values);
  EXPECT_TRUE(same_bytes(build_in_stages(keys, values, options), function));
}

TEST(Exclude, AKeyInBothListsCanBeExcluded) {
  const std::vector<u64> keys = random_keys(30'000);
  const std::span members = std::span(keys).first(20'000);
  const std::span excluded = std::span(keys).subspan(15'000);
  const Filter expected = build_filter(members.first(15'000), excluded);
  BuildOptions options{.on_conflict = OnConflict::exclude, .exclude = true};
  EXPECT_TRUE(same_bytes(build_filter(members, excluded, options), expected));
  LocalBuild spilling(Kind::filter, options, {.max_records_in_memory = 7000});
  spilling.exclude(Keys(excluded).column());
  spilling.add(Keys(members).column());
  EXPECT_TRUE(same_bytes(spilling.finish(), expected));
  EXPECT_ERROR(build_index(keys, {.on_conflict = OnConflict::exclude}), UsageError, "exclude is for filters");
}

TEST(Compress, WhatGainsNothingIsThePlainFileOfVersion1) {
  const std::vector<u64> keys = random_keys(1 << 15);
  EXPECT_TRUE(same_bytes(build_index(keys, {.compress = true}), build_index(keys)));
  EXPECT_FALSE(build_index(keys).info().entropy);
  EXPECT_ERROR(build_filter(keys, {.compress = true}), UsageError, "for functions");
  EXPECT_ERROR(build_index(keys, {.layout = Layout::mwhc, .compress = true}), UsageError, "fine or fuse4");
}

TEST(Compress, StringsShardsAndKeysChosenByTheirHash) {
  const std::vector<u64> values = skewed_values(Skew::dominant_among_many, 30'000);
  const BuildOptions options{.check_bits = 4, .compress = true};
  const std::vector<u64> keys = skewed_keys(values.size(), 2);
  const Function scattered(build_tuned(Kind::function, keys, values, options, {.log2_shards = 2}));
  EXPECT_TRUE(scattered.structure().header().geometry.scattered);
  expect_values(scattered, keys, values);
  const std::vector<std::string> strings = as_strings(keys);
  const Function function(build_tuned(Kind::function, strings, values, options, {.log2_shards = 3}));
  EXPECT_TRUE(get_all(function, strings) == values);
  EXPECT_EQ(function.get(strings[9]), values[9]);
}

TEST(Compress, ValuesThatFollowTheHashCannotOverfillAShard) {
  const std::vector<u64> keys = random_keys(60'000);
  std::vector<u64> values;
  values.reserve(keys.size());
  for (const u64 key : keys) values.push_back(IntegerHasher(0).hash(key).high >> 61 == 0 ? key % 1000 : 1);
  const Function function(build_tuned(Kind::function, keys, values, {.compress = true}, {.log2_shards = 2}));
  EXPECT_EQ(function.info().format_version, 2U);
  expect_values(function, keys, values);
}

TEST(Threads, OneCompressedFileWhateverTheOrderDuplicatesMemoryOrStages) {
  for (const Skew skew : {Skew::dominant_among_many, Skew::zipf}) {
    std::vector<u64> keys = random_keys(70'000);
    std::vector<u64> values = skewed_values(skew, keys.size());
    BuildOptions options{.check_bits = 2, .threads = 1, .compress = true};
    const Function expected = build_function(keys, values, options);
    const Structure sharded = build_tuned(Kind::function, keys, values, options, {.log2_shards = 2});
    keys.insert(keys.end(), 20'000, u64{keys[3]});
    values.insert(values.end(), 20'000, u64{values[3]});
    std::ranges::reverse(keys);
    std::ranges::reverse(values);
    options.threads = 5;
    options.peel_by = PeelBy::index;
    EXPECT_TRUE(same_bytes(build_tuned(Kind::function, keys, values, options, {2, 9000}, 7001), sharded));
    options.peel_by = PeelBy::edge;
    EXPECT_TRUE(same_bytes(build_in_stages(keys, values, options), expected));
  }
}

TEST(Compress, ALargeDominantValueIsFoundAmongTooManyToCount) {
  const std::vector<u64> keys = random_keys(900'000);
  std::vector<u64> values = sequence(keys.size());
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = i % 5 < 3 ? 0xffffffff : i;
  const Function function = build_function(keys, values, {.compress = true});
  EXPECT_TRUE(get_all(function, keys) == values);
  EXPECT_LT(function.info().bytes, 900'000 * 11 / 8);
  EXPECT_NEAR(function.info().entropy.value_or(0), entropy(values), 0.01);
  EXPECT_TRUE(same_bytes(build_in_stages(keys, values, {.compress = true}), function));
}

TEST(Compress, ACounterGivesOneHistogramHoweverItsRecordsAreShared) {
  std::vector<ValueCount> counts;
  for (const u64 random : random_keys(3000)) counts.push_back({random % 700, 1 + random % 3});
  const auto count = [](std::span<const ValueCount> part) {
    ValueCounter counter(40, {650});
    counter.add(part);
    return counter.finish();
  };
  const Histogram whole = count(counts);
  ValueCounter merger(40, {650});
  for (std::size_t end = counts.size(); end != 0; end -= 100)
    merger.merge(count(std::span(counts).subspan(end - 100, 100)));
  const Histogram merged = merger.finish();
  ASSERT_EQ(whole.known.size(), 41U);
  EXPECT_EQ(whole.known.back().value, 650U);
  EXPECT_TRUE(
      std::ranges::equal(std::as_bytes(std::span(whole.known)), std::as_bytes(std::span(merged.known))));
  EXPECT_EQ(whole.rest, merged.rest);
}

TEST(Labels, EachIsHeldOnceAndNumberedInOrder) {
  const std::vector<u64> keys = random_keys(20'000);
  for (const Skew skew : {Skew::zipf, Skew::dominant_among_many, Skew::constant}) {
    const std::vector<std::string> labels = as_labels(skewed_values(skew, keys.size()));
    const std::set<std::string> distinct(labels.begin(), labels.end());
    std::map<std::string, u64> numbers;
    for (const std::string& label : distinct) numbers.emplace(label, numbers.size());
    std::vector<u64> values;
    values.reserve(labels.size());
    for (const std::string& label : labels) values.push_back(numbers[label]);
    for (const bool compress : {false, true}) {
      const BuildOptions options{
          .check_bits = 5, .layout = compress ? Layout::fine : Layout::mwhc, .compress = compress};
      const Function function = build_function(keys, labels, options);
      expect_values(function, keys, values);
      ASSERT_EQ(function.info().labels, distinct.size());
      for (const auto& [label, number] : numbers) EXPECT_EQ(function.label(number), label);
      EXPECT_LT(std::ranges::max(get_all(function, sequence(5000))), distinct.size());
      EXPECT_ERROR(function.label(distinct.size()), UsageError, "no label");
      EXPECT_TRUE(same_bytes(build_in_stages(keys, labels, options), function));
      EXPECT_TRUE(same_bytes(build_tuned(Kind::function, keys, labels, options, {{}, 3000}, 777), function));
    }
  }
  EXPECT_ERROR(build_index(keys).label(0), UsageError, "has no labels");
}

TEST(Labels, MistakesAreNamed) {
  const std::vector<int> keys = {1, 2, 1};
  const std::vector<std::string> labels = {"a", "b", "c"};
  EXPECT_ERROR(build_function(keys, labels), ConflictError, "key 1", "\"a\" at position 0",
               "\"c\" at position 2");
  EXPECT_ERROR(build_in_stages(keys, labels, {}), ConflictError, "\"a\" and \"c\"");
  EXPECT_EQ(build_function(keys, labels, {.on_conflict = OnConflict::last}).label(0), "b");
  EXPECT_ERROR(build_function(keys, labels, {.bits = 4}), UsageError, "leave bits out");
  EXPECT_ERROR(build_function(keys, labels, {.check_bits = 63}), InputError, "\"c\" at position 2",
               "at most 2 labels");
  const std::vector<std::string> huge = {std::string(40 << 20, 'a'), "b", std::string(40 << 20, 'c')};
  EXPECT_ERROR(build_function(keys, huge), InputError, "position 2", "64 MiB");

  FunctionBuilder builder;
  builder.add(std::span(keys).first(2), std::span(labels).first(2));
  EXPECT_ERROR(builder.add(keys, keys), UsageError, "integers and labels");
  EXPECT_EQ(builder.finish().info().labels, 2U);
  const auto mixed = [&](PieceWriter& writer, std::size_t first, std::size_t /*count*/) {
    writer.add(sequence(3, 3 * first), first == 2 ? Values(keys) : Values(labels));
  };
  EXPECT_ERROR(build_in_stages(Kind::function, {}, 4, mixed), UsageError, "integers and labels");
}

TEST(Exclude, MembersAlwaysExcludedKeysNeverAndOthersSeldom) {
  const std::vector<u64> others = random_keys(40'000, 9);
  for (const auto& [members, count] :
       {std::pair{0, 0}, {0, 500}, {1, 1}, {3, 9000}, {9000, 0}, {9000, 10}, {2000, 2000}, {600, 60'000}}) {
    const std::vector<u64> keys = random_keys(members);
    const std::vector<u64> excluded = random_keys(count, 3);
    for (const unsigned bits : {1U, 2U, 8U, 59U, 64U}) {
      SCOPED_TRACE(::testing::Message() << members << " " << count << " " << bits);
      const Layout layout = kAnyWidth[(bits + members) % std::size(kAnyWidth)];
      const Filter built = build_filter(keys, excluded, {.bits = bits, .layout = layout});
      const Filter filter = Filter::view(built.bytes());
      ASSERT_EQ(count_accepted(filter, keys), keys.size());
      ASSERT_EQ(count_accepted(filter, excluded), 0U);
      const auto contains = [&](u64 key) { return filter.contains(key); };
      ASSERT_TRUE(std::ranges::all_of(keys, contains) && std::ranges::none_of(excluded, contains));
      const std::size_t accepted = count_accepted(filter, others);
      EXPECT_EQ(accepted, std::ranges::count_if(others, contains));
      EXPECT_TRUE(accepted <= others.size() >> 1 >> (bits - 1) || is_binomial(accepted, others.size(), bits))
          << accepted;
      EXPECT_EQ(filter.size(), keys.size());
      EXPECT_EQ(filter.info().excluded, excluded.size());
    }
  }
}

TEST(Exclude, SpaceFollowsTheMembers) {
  const std::vector<u64> keys = random_keys(200'000);
  const auto plain = static_cast<double>(build_filter(keys).info().bytes);
  for (const std::size_t count : {10, 900, 20'000})
    EXPECT_LT(static_cast<double>(build_filter(keys, random_keys(count, 3)).info().bytes), 1.02 * plain)
        << count;
  EXPECT_LT(build_filter(random_keys(10'000), random_keys(990'000, 3), {.bits = 1}).info().bytes,
            10'000 * 10 / 8);
}

TEST(Exclude, AKeyInBothIsNamedAndStagesGiveTheSameFile) {
  const std::vector<u64> keys = sequence(4000);
  std::vector<u64> excluded = sequence(4000, 4000);
  const Structure staged = build_in_stages(Kind::filter, {.exclude = true}, 4000,
                                           [&](PieceWriter& writer, std::size_t first, std::size_t count) {
                                             writer.exclude(std::span(excluded).subspan(first, count));
                                             writer.add(std::span(keys).subspan(first, count));
                                             writer.exclude(std::span(excluded).first(9));
                                           });
  EXPECT_TRUE(same_bytes(staged, build_filter(keys, excluded)));
  excluded[7] = 1234;
  EXPECT_ERROR(build_filter(keys, excluded, {.on_conflict = OnConflict::last}), ConflictError,
               "the key 1234 is both", "7 of the excluded");
  EXPECT_ERROR(FilterBuilder().exclude(keys), UsageError, "option exclude");
  EXPECT_ERROR(build_index(keys, {.exclude = true}), UsageError, "for filters");
  EXPECT_ERROR(build_filter(keys, as_strings(keys)), UsageError, "integers and strings");
}

}  // namespace
}  // namespace hyperpeel::testing
