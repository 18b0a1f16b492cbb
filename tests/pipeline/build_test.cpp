// What every build promises.
#include <random>
#include <thread>
#include <unordered_map>

#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

TEST(Threads, RandomBuildsAgreeWithAHashMap) {
  for (u64 seed = 0; seed < 120; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937_64 random(seed);
    const std::size_t count = random() % (std::size_t{2} << random() % 16);
    const auto bits = static_cast<unsigned>(1 + random() % 64);
    const BuildOptions options{.bits = bits,
                               .layout = kAnyWidth[random() % std::size(kAnyWidth)],
                               .seed = random(),
                               .on_conflict = random() % 2 == 0 ? OnConflict::first : OnConflict::last,
                               .threads = static_cast<unsigned>(1 + random() % 9)};
    Tuning tuning{.log2_shards = static_cast<unsigned>(random() % 4)};
    if (random() % 3 == 0) tuning.max_records_in_memory = 1 + count / (1 + random() % 4);
    const std::size_t batch = 1 + random() % (count + 1);

    std::vector<u64> keys(count);
    std::vector<u64> values(count);
    std::unordered_map<u64, u64> map;
    for (std::size_t i = 0; i < count; ++i) {
      keys[i] = mix(random() % (2 * count));
      values[i] = random() & low_mask(bits);
      if (options.on_conflict == OnConflict::last || !map.contains(keys[i])) map[keys[i]] = values[i];
    }
    const std::vector<std::string> strings = as_strings(keys);
    const bool uses_strings = random() % 2 == 0;
    const Keys view = uses_strings ? Keys(strings) : Keys(keys);
    const Function function(build_tuned(Kind::function, view, values, options, tuning, batch));
    const Filter filter(build_tuned(Kind::filter, view, {}, options, tuning, batch));
    ASSERT_EQ(function.size(), map.size());
    ASSERT_EQ(filter.size(), map.size());
    ASSERT_EQ(count_accepted(filter, view), count);
    const std::vector<u64> got = get_all(function, view);
    for (std::size_t i = 0; i < count; ++i) {
      ASSERT_EQ(got[i], map[keys[i]]);
      ASSERT_EQ(uses_strings ? function.get(strings[i]) : function.get(keys[i]), got[i]);
      ASSERT_TRUE(uses_strings ? filter.contains(strings[i]) : filter.contains(keys[i]));
    }
    const Geometry& geometry = function.structure().header().geometry;
    ASSERT_EQ(function.bytes().size() - function.structure().header().table_offset() - kTailBytes,
              geometry.shards() * geometry.shard_vertices() * bits / 8);
  }
}

TEST(Threads, OneAnswerWhateverTheThreadsBatchesOrderMemoryAndInstructionSet) {
  for (const std::size_t count : {300, 70'000}) {
    for (const Kind kind : {Kind::filter, Kind::function}) {
      std::vector<u64> keys = random_keys(count);
      const auto build = [&](unsigned threads, std::size_t batch, std::optional<u64> most) {
        std::optional<Values> values(keys);
        if (kind == Kind::filter) values.reset();
        return build_tuned(kind, keys, values, {.threads = threads}, {3, most}, batch);
      };
      const Structure expected = build(1, count, {});
      EXPECT_TRUE(same_bytes(build(48, count, {}), expected));
      EXPECT_TRUE(same_bytes(build(128, count, count / 3), expected));
      EXPECT_TRUE(same_bytes(build(2, 1, {}), expected));
      std::ranges::reverse(keys);
      for_each_isa([&] { EXPECT_TRUE(same_bytes(build(3, 17'001, {}), expected)); });
    }
  }
}

TEST(Threads, PeeledShardsAreTheSameOnEveryInstructionSet) {
  const std::vector<u64> keys = sequence(2'000'000);
  const Filter expected = build_filter(keys, {.layout = Layout::fine, .threads = 1});
  EXPECT_GE(expected.info().shards, 4U);
  for_each_isa([&] {
    EXPECT_TRUE(same_bytes(build_filter(keys, {.layout = Layout::fine, .threads = 64}), expected));
  });
}

TEST(Threads, ThoseThatShareABuilderGetDistinctPositions) {
  FunctionBuilder builder;
  std::vector<std::jthread> threads;
  threads.reserve(4);
  for (u64 thread = 0; thread < 4; ++thread) {
    threads.emplace_back([&builder, thread] {
      for (u64 batch = 0; batch < 50; ++batch) builder.add(sequence(300, 300 * (50 * thread + batch)));
    });
  }
  threads.clear();
  std::vector<u64> positions = get_all(builder.finish(), sequence(60'000));
  std::ranges::sort(positions);
  EXPECT_EQ(positions, sequence(60'000));
}

TEST(Build, AFewKeysReadNoFile) {
  const auto calls_in = [&](std::size_t count) {
    const std::vector<u64> keys = sequence(count);
    const u64 before = count_reads("syscr:").value_or(0);
    EXPECT_EQ(count_accepted(Filter(build_tuned(Kind::filter, keys, {}, {}, {}, 1000)), keys), count);
    return count_reads("syscr:").value_or(0) - before;
  };
  const u64 few = calls_in(kSmallBuildKeys);
  const u64 many = calls_in(kSmallBuildKeys + 1);
  if (many == 0) GTEST_SKIP() << "this kernel does not count a process's reads";
  EXPECT_LE(few, 1U);  // the look at the count
  EXPECT_GT(many, 1U);
}

TEST(Build, AnOverheadIsKeptOrTheLeastIsNamedAndWillDo) {
  for (const Layout layout : kAnyWidth) {
    for (const std::size_t count : {12'000, 40'000, 300'000}) {
      const std::vector<u64> keys = random_keys(count);
      double least = 0;
      try {
        static_cast<void>(build_filter(keys, {.layout = layout, .overhead = 0.01}));
      } catch (const UsageError& error) {
        const std::string message = error.what();
        least = std::stod(message.substr(message.find("the least is ") + 13));
        EXPECT_EQ(message.ends_with("fuse4 goes lower"), layout != Layout::fuse4) << message;
      }
      if (layout != Layout::fuse4) {
        EXPECT_EQ(build_filter(keys, {.layout = Layout::fuse4, .overhead = least - 0.0002}).size(), count);
      }
      EXPECT_ERROR(build_filter(keys, {.layout = layout, .overhead = least - 0.0002}), UsageError,
                   "too small");
      for (const double overhead : {least, least + 0.2}) {
        const Filter filter = build_filter(keys, {.layout = layout, .overhead = overhead});
        EXPECT_LE(filter.info().overhead, overhead);
        EXPECT_EQ(count_accepted(filter, keys), count);
      }
    }
  }
  EXPECT_EQ(build_filter(std::vector<u64>(), {.overhead = 0.01}).size(), 0U);
  for (const double overhead : {-1.0, 0.0, std::nan(""), 100.0})
    EXPECT_ERROR(FilterBuilder({.overhead = overhead}), UsageError, "overhead");
}

TEST(Build, OneOverheadServesSetsOfAllSizes) {
  for (const Layout layout : {Layout::fine, Layout::fuse4, Layout::fuse}) {
    for (std::size_t count = 1; count < 20'000; count += 1 + count / 3) {
      const std::vector<u64> keys = random_keys(count);
      const BuildOptions options{.layout = layout, .overhead = 0.3};
      const Filter filter = build_filter(keys, options);
      EXPECT_EQ(count_accepted(filter, keys), count);
      EXPECT_LE(filter.info().overhead, std::max(0.3, 512 / static_cast<double>(count))) << count;
      EXPECT_EQ(get_all(build_function(keys, keys, options), keys), keys);
      EXPECT_EQ(build_filter(keys, random_keys(9, 1), options).size(), count);
    }
  }
  EXPECT_EQ(build_filter(random_keys(20'000), {.bits = 1, .overhead = 0.01}).size(), 20'000U);
}

TEST(Build, TheSeedChangesTheFileAndIsStoredInIt) {
  const std::vector<u64> keys = random_keys(1000);
  const Filter seeded = build_filter(keys, {.seed = 42});
  EXPECT_FALSE(same_bytes(seeded, build_filter(keys)));
  EXPECT_EQ(count_accepted(Filter::view(seeded.bytes()), keys), keys.size());
}

TEST(Build, InputIsReadOnceEvenWhenAttemptsFail) {
  struct Key {
    std::string text;
    mutable int reads = 0;

    operator std::string_view() const { return ++reads, text; }
  };
  unsigned max_attempts = 0;
  for (u64 seed = 0; seed < 20; ++seed) {
    std::vector<Key> keys;
    for (const std::string& text : as_strings(sequence(1200))) keys.push_back({text});
    BuildReport report;
    EXPECT_EQ(build_filter(keys, {.layout = Layout::fuse, .seed = seed, .report = &report}).size(),
              keys.size());
    EXPECT_THAT(keys, ::testing::Each(::testing::Field(&Key::reads, 1)));
    max_attempts = std::max(max_attempts, report.attempts);
  }
  EXPECT_GT(max_attempts, 1U);
}

TEST(Build, ItPrintsNothingAndLeavesTheKeysAlone) {
  std::vector<u64> keys = random_keys(40'000);
  keys.push_back(keys[0]);
  const std::vector<u64> before = keys;
  ::testing::internal::CaptureStdout();
  ::testing::internal::CaptureStderr();
  BuildReport report;
  EXPECT_EQ(build_filter(keys, {.report = &report}).size(), 40'000U);
  EXPECT_THROW(static_cast<void>(build_index(keys)), ConflictError);
  EXPECT_EQ(::testing::internal::GetCapturedStdout() + ::testing::internal::GetCapturedStderr(), "");
  EXPECT_EQ(keys, before);
  EXPECT_EQ(report.backend, Backend::cpu);
  EXPECT_THAT(report.backend_reason, ::testing::HasSubstr("without CUDA"));
}

TEST(Threads, ProgressComesInOrderOnTheCallingThread) {
  const std::vector<u64> keys = random_keys(300'000);
  std::vector<Progress> seen;
  const auto progress = [&, caller = std::this_thread::get_id()](const Progress& now) {
    EXPECT_EQ(std::this_thread::get_id(), caller);
    seen.push_back(now);
    return true;
  };
  EXPECT_EQ(build_filter(keys, {.threads = 8, .progress = progress}).size(), keys.size());
  EXPECT_TRUE(std::ranges::is_sorted(seen, {}, &Progress::phase));
  EXPECT_EQ(seen.front().phase, Phase::hash);
  for (const Phase phase : {Phase::hash, Phase::sort, Phase::solve, Phase::write}) {
    const auto last = std::ranges::find(seen.rbegin(), seen.rend(), phase, &Progress::phase);
    ASSERT_NE(last, seen.rend());
    EXPECT_EQ(std::pair(last->done, last->total), std::pair(keys.size(), keys.size())) << to_string(phase);
  }
}

TEST(Threads, CancellingInAnyPhaseLeavesTheOldFile) {
  const TempDir dir;
  write_file(dir / "f", "old");
  for (const Phase phase : {Phase::hash, Phase::sort, Phase::solve, Phase::write}) {
    FilterBuilder builder(
        {.threads = 4, .progress = [&](const Progress& now) { return now.phase != phase; }});
    EXPECT_ERROR((builder.add(sequence(50'000)), builder.finish(dir / "f")), Cancelled, "cancelled");
    EXPECT_EQ(fs::file_size(dir / "f"), 3U);
    EXPECT_EQ(dir.entries(), 1);
  }
  const auto throws_up = [](const Progress&) -> bool { throw std::logic_error("mine"); };
  EXPECT_ERROR(build_filter(sequence(10), {.progress = throws_up}), std::logic_error, "mine");
}

TEST(Build, AShardOfTheFineLayoutIsRedoneAlone) {
  BuildReport report;
  const std::vector<u64> keys = random_keys(64 * 1500);
  const Function function(
      build_tuned(Kind::function, keys, {}, {.layout = Layout::fine, .report = &report}, {6}));
  const std::span seeds(function.structure().table().shard_seeds, 64);
  EXPECT_EQ(report.attempts, 1U);
  EXPECT_GT(std::ranges::max(seeds), 0);
  EXPECT_EQ(get_all(function, keys), sequence(keys.size()));
}

}  // namespace
}  // namespace hyperpeel::testing
