// The layout `fuse2`: its arithmetic, its solver, its plans and its queries.
#include <random>
#include <set>

#include <hyperpeel/stages.hpp>

#include "layouts/fuse2/field_algebra.hpp"
#include "layouts/fuse2/wide_peeler.hpp"
#include "plan/graph_plan.hpp"
#include "support/skewed.hpp"

namespace hyperpeel::testing {
namespace {

BuildOptions in_fuse2(BuildOptions options = {}) {
  options.layout = Layout::fuse2;
  return options;
}

/// Takes the dot product as the format defines it, one element and one bit at a time.
u8 plain_dot(u64 coefficients, u64 word) {
  unsigned sum = 0;
  for (unsigned element = 0; element < 8; ++element) {
    unsigned multiple = 0;
    for (unsigned bit = 0; bit < 8; ++bit) multiple |= (word >> (8 * bit + 7 - element) & 1) << bit;
    for (unsigned bit = 0; bit < 8; ++bit) {
      if ((coefficients >> (8 * bit + element) & 1) != 0) sum ^= multiple;
      multiple = multiple << 1 ^ (multiple >= 128 ? 0x11b : 0);
    }
  }
  return static_cast<u8>(sum);
}

TEST(Fuse2, EachDotProductIsThatOfTheField) {
  const std::vector<u64> words = random_keys(20'000);
  for (std::size_t i = 0; i + 1 < words.size(); ++i) {
    const u64 coefficients = i == 0 ? ~u64{0} : words[i];
    const u64 word = i < 2 ? ~u64{0} : words[i + 1];
    ASSERT_EQ(PortableDot::of(coefficients, word), plain_dot(coefficients, word));
    ASSERT_TRUE(!has_carryless() || CarrylessDot::of(coefficients, word) == plain_dot(coefficients, word));
  }
}

TEST(Fuse2, AWordsSolutionDependsOnNeitherTheOrderOfItsEquationsNorTheInstructionSet) {
  std::mt19937_64 random(5);
  int dependent = 0;
  for (unsigned trial = 0; trial < 4000; ++trial) {
    const unsigned count = 1 + trial % 8;
    // A mask takes some unknowns out of every equation, so that the pivots are not the usual ones.
    const u64 mask = trial % 3 == 0 ? kLowBitOfEachByte * (random() % 255) : 0;
    std::vector<std::pair<u64, u8>> equations(count);
    for (auto& equation : equations) {
      while (equation.first == 0) equation = {random() & ~mask, static_cast<u8>(random())};
    }
    std::set<std::optional<u64>> solutions;
    for_each_isa([&] {
      for (int order = 0; order < 2; ++order) {
        std::ranges::shuffle(equations, random);
        FieldMatrix coefficients{};
        FieldMatrix inverse{};
        u64 values = 0;
        for (unsigned j = 0; j < count; ++j) {
          coefficients.rows[j] = equations[j].first;
          values |= u64{equations[j].second} << 8 * j;
        }
        const FieldAlgebra algebra = FieldAlgebra::choose();
        solutions.insert(algebra.invert(coefficients, count, inverse)
                             ? std::optional(algebra.solve(inverse, values))
                             : std::nullopt);
      }
    });
    ASSERT_EQ(solutions.size(), 1U) << trial;
    const std::optional<u64> word = *solutions.begin();
    if (!word) {
      dependent += mask == 0 ? 1 : 0;
      continue;
    }
    for (const auto& [coefficients, value] : equations) ASSERT_EQ(plain_dot(coefficients, *word), value);
  }
  EXPECT_LT(dependent, 10);  // One square system in 255 is singular.
}

/// Checks that both kinds of query, on every path, give the same answers about members and other keys.
void expect_paths_agree(const Structure& built, const std::vector<u64>& asked) {
  std::vector<Answer> expected(asked.size());
  std::ranges::transform(asked, expected.begin(),
                         [&](u64 key) { return find_in(built.table(), IntegerHasher(0).hash(key)); });
  for_each_isa([&] {
    std::vector<u8> found(asked.size());
    std::vector<u64> values(asked.size());
    if (built.header().kind == Kind::filter) {
      const Filter filter = Filter::view(built.bytes());
      filter.contains(asked, found);
      for (std::size_t i = 0; i < asked.size(); ++i) {
        ASSERT_EQ(found[i] != 0, expected[i].found);
        ASSERT_EQ(filter.contains(asked[i]), expected[i].found);
      }
      return;
    }
    const Function function = Function::view(built.bytes());
    built.find(asked, values.data(), found.data(), asked.size());
    for (std::size_t i = 0; i < asked.size(); ++i) {
      ASSERT_EQ(std::pair(values[i], found[i] != 0), std::pair(expected[i].value, expected[i].found));
      ASSERT_EQ(function.get(asked[i]), expected[i].value);
      ASSERT_EQ(built.find(asked[i]).found, expected[i].found);
    }
  });
}

TEST(Fuse2, EveryWidthAnswersAlikeOnEveryPath) {
  const std::vector<u64> asked = random_keys(5003);
  const std::span keys = std::span(asked).first(3000);
  for (unsigned bits = 8; bits <= 64; bits += 8) {
    for (const unsigned log2_shards : {0U, 2U}) {
      const Filter filter(build_tuned(Kind::filter, keys, {}, in_fuse2({.bits = bits}), {log2_shards}));
      EXPECT_EQ(count_accepted(filter, keys), keys.size());
      EXPECT_EQ(filter.info().format_version, 3U);
      expect_paths_agree(filter.structure(), asked);

      const unsigned check_bits = log2_shards == 0 ? 0 : bits / 2 - 1;
      std::vector<u64> values = random_keys(keys.size(), bits);
      for (u64& value : values) value &= low_mask(bits - check_bits);
      const Function function(build_tuned(Kind::function, keys, Values(values),
                                          in_fuse2({.check_bits = check_bits}), {log2_shards}));
      EXPECT_EQ(function.info().bits, bits - check_bits);
      EXPECT_EQ(get_all(function, keys), values);
      expect_paths_agree(function.structure(), asked);
    }
  }
}

TEST(Fuse2, EverySmallSetIsBuilt) {
  for (std::size_t count = 0; count < 30'000; count += 1 + count / 16) {
    const std::vector<u64> keys = random_keys(count, count);
    ASSERT_EQ(count_accepted(build_filter(keys, in_fuse2({.bits = 8 + count % 8 * 8})), keys), count);
    const std::vector<std::string> strings = as_strings(keys);
    ASSERT_EQ(get_all(build_index(strings, in_fuse2({.check_bits = 3})), strings), sequence(count));
  }
  EXPECT_EQ(count_accepted(build_filter(sequence(0), in_fuse2()), sequence(5000)), 0U);
  const Function sparse(build_tuned(Kind::function, sequence(3), {}, in_fuse2(), {.log2_shards = 3}));
  EXPECT_EQ(get_all(sparse, sequence(3)), sequence(3));
}

TEST(Fuse2, FalsePositivesComeAtThePromisedRate) {
  for (const u64 step : {u64{1}, u64{1} << 32, u64{0x0101'0101'0101}}) {
    std::vector<u64> keys = sequence(2'030'000);
    for (u64& key : keys) key *= step;
    const std::span others = std::span(keys).subspan(30'000);
    for (const unsigned bits : {8U, 16U, 24U}) {
      const Filter filter = build_filter(std::span(keys).first(30'000), in_fuse2({.bits = bits}));
      EXPECT_TRUE(is_binomial(count_accepted(filter, others), others.size(), bits)) << step;
    }
  }
}

TEST(Fuse2, ATableDoesNotDependOnTheOrderOfARangesRecords) {
  const Header header{
      .bits = 16, .geometry = {.layout = Layout::fuse2, .segment = 8, .segments = 30'000, .log2_window = 8}};
  const unsigned sorted_bits = WidePeeler::sorted_bits(header, {});
  std::vector<u64> signatures = random_keys(210'000);
  std::ranges::sort(signatures);
  WidePeeler peeler(header, {});
  std::set<std::string> tables;
  for (int order = 0; order < 4; ++order) {
    const auto table = peeler.solve(
        {Equations(header, 1, 0), [&](const ChunkVisitor& visit) { visit(signatures); }}, nullptr);
    ASSERT_TRUE(table);
    if (table) tables.emplace(reinterpret_cast<const char*>(table.entries.data()), table.entries.size());
    std::ranges::shuffle(signatures, std::mt19937_64(signatures[0]));
    std::ranges::stable_sort(signatures, {}, [&](u64 high) { return leading(high, sorted_bits); });
  }
  EXPECT_EQ(tables.size(), 1U);
}

TEST(Fuse2, TheFileIsTheSameWhateverTheOrderThreadsDuplicatesAndSpilling) {
  std::vector<u64> keys = random_keys(300'000);
  const auto build = [&](unsigned threads, Tuning tuning = {}) {
    tuning.log2_shards = 1;
    return build_tuned(Kind::filter, keys, {}, in_fuse2({.threads = threads}), tuning);
  };
  const Structure expected = build(1);
  std::ranges::shuffle(keys, std::mt19937_64(keys[0]));
  for_each_isa([&] { EXPECT_TRUE(same_bytes(build(3), expected)); });
  // A build first tries without counting. Two equal edges are dependent, so they cannot go unnoticed.
  keys.push_back(keys[5]);
  EXPECT_TRUE(same_bytes(build(2), expected));
  EXPECT_TRUE(same_bytes(build(2, {.max_records_in_memory = 70'000}), expected));
  EXPECT_ERROR(build_index(keys, in_fuse2()), ConflictError, "5 and 300000");
}

TEST(Fuse2, StagesAndResumingGiveTheSameFile) {
  const std::vector<u64> keys = random_keys(400'000);
  const BuildOptions options = in_fuse2({.overhead = 0.2});
  const Function expected = build_index(keys, options);
  ASSERT_GT(expected.info().shards, 1U);
  const TempDir folder;
  const Job job(folder / "work", Kind::function, 2, options);
  for (u64 i = 0; i < 2; ++i) {
    PieceWriter piece = job.partition(i);
    piece.add(std::span(keys).subspan(i * 200'000, 200'000), Values::counting(i * 200'000, 200'000));
    piece.finish();
  }
  for (u64 part = 0; part < job.parts(); ++part) job.count(part);
  const JobPlan plan = job.plan();
  for (u64 shard = plan.shards; shard-- != 0;) ASSERT_TRUE(job.solve(plan, shard));
  job.assemble(plan, folder / "f.hpl");
  EXPECT_TRUE(same_bytes(Function::open(folder / "f.hpl"), expected));

  BuildReport report;
  BuildOptions named = in_fuse2({.temp_dir = folder.path(), .job = "job", .resume = true, .report = &report});
  named.overhead = options.overhead;
  named.progress = [](const Progress& now) { return now.phase != Phase::write; };
  const Tuning spills{.max_records_in_memory = 100'000};
  EXPECT_ERROR(build_tuned(Kind::function, keys, {}, named, spills), Cancelled, "cancelled");
  named.progress = {};
  EXPECT_TRUE(same_bytes(build_tuned(Kind::function, keys, {}, named, spills), expected));
  EXPECT_EQ(report.resumed_shards, expected.info().shards);
}

TEST(Fuse2, SkewedAndEqualLocalSignaturesAreBuilt) {
  std::vector<u64> keys = skewed_keys(20'000, 6);
  keys.insert(keys.end(), std::begin(kTwins), std::end(kTwins));
  for (const unsigned log2_shards : {0U, 2U}) {
    const Function index(build_tuned(Kind::function, keys, {}, in_fuse2(), {log2_shards}));
    EXPECT_TRUE(index.structure().header().geometry.scattered);
    EXPECT_EQ(get_all(index, keys), sequence(keys.size()));
    expect_paths_agree(index.structure(), keys);
    const Filter filter(build_tuned(Kind::filter, keys, {}, in_fuse2(), {log2_shards}));
    EXPECT_EQ(count_accepted(filter, keys), keys.size());
    expect_paths_agree(filter.structure(), keys);
  }
}

TEST(Fuse2, AWidthIsRoundedUpUnlessTheUserGaveIt) {
  const std::vector<u64> keys = sequence(600);
  BuildReport report;
  EXPECT_EQ(build_index(keys, in_fuse2({.report = &report})).info().bits, 16U);
  EXPECT_EQ(report.needed_bits, 10U);
  EXPECT_EQ(build_index(keys, in_fuse2({.check_bits = 7})).info().bits, 17U);
  EXPECT_ERROR(FilterBuilder(in_fuse2({.bits = 9})), UsageError, "fuse2", "the next for bits is 16");
  EXPECT_ERROR(FunctionBuilder(in_fuse2({.bits = 16, .check_bits = 3})), UsageError,
               "the next for bits is 21");
  EXPECT_EQ(get_all(build_index(keys, in_fuse2({.bits = 21, .check_bits = 3})), keys), keys);
  const Function labelled = build_function(keys, as_labels(keys), in_fuse2());
  EXPECT_EQ(labelled.label(labelled.get(599)), "label 599");
}

TEST(Fuse2, WhatItCannotBuildIsRefusedByName) {
  EXPECT_ERROR(FunctionBuilder(in_fuse2({.compress = true})), UsageError, "compress", "fine");
  EXPECT_ERROR(FilterBuilder(in_fuse2({.solver = Solver::rounds})), UsageError, "fuse2", "solver stack");
}

TEST(Fuse2Plan, TheDefaultKeepsToTheDocumentedOverheadAndShards) {
  std::vector<u64> counts = {100'000, 1'000'000, 10'000'000, 50'000'000, 100'000'000};
  for (u64 keys = 1; keys < 2'000'000'000'000; keys += 1 + keys / 100) counts.push_back(keys);
  for (const u64 keys : counts) {
    const Geometry geometry =
        plan_graph({.layout = Layout::fuse2}, keys, std::nullopt, 0).value_or(GraphPlan{}).geometry;
    ASSERT_TRUE(is_sound(geometry)) << keys;
    ASSERT_LE(geometry.log2_shards, max_log2_shards({.layout = Layout::fuse2}, keys)) << keys;
    ASSERT_LE(keys >> geometry.log2_shards, 8'000'000U) << keys;
    ASSERT_GE(geometry.shards(), keys >= 100'000'000 ? 16U : 1U) << keys;
    const double most =
        keys < 10'000'000 ? (keys < 1'000'000 ? 1.1 : 1.06) : (keys < 50'000'000 ? 1.045 : 1.04);
    if (keys < 100'000) continue;
    ASSERT_LE(static_cast<double>(geometry.shards() * geometry.shard_vertices()),
              most * static_cast<double>(keys))
        << keys;
  }
}

TEST(Fuse2Plan, AnOverheadThatIsTooLowIsRefusedWithOneThatWorks) {
  const std::vector<u64> keys = random_keys(200'000);
  try {
    static_cast<void>(build_filter(keys, in_fuse2({.overhead = 0.03})));
    FAIL() << "an overhead of 0.03 was accepted";
  } catch (const UsageError& error) {
    const std::string message = error.what();
    const double least = std::stod(message.substr(message.find("the least is ") + 13));
    const Filter filter = build_filter(keys, in_fuse2({.overhead = least}));
    EXPECT_EQ(count_accepted(filter, keys), keys.size());
    EXPECT_LE(filter.info().overhead, least);
  }
}

}  // namespace
}  // namespace hyperpeel::testing
