// A file that ignores case, or trims, folds the keys of every query.
#include <hyperpeel/stages.hpp>

#include "support/folded.hpp"
#include "support/forged.hpp"

namespace hyperpeel::testing {
namespace {

TEST(Folding, OnlyAsciiCapitalsChange) {
  for (u64 byte = 0; byte < 256; ++byte) {
    const u64 expected = byte >= 'A' && byte <= 'Z' ? byte + 32 : byte;
    for (unsigned shift = 0; shift < 64; shift += 8) {
      const u64 others = ~(u64{0xff} << shift);
      EXPECT_EQ(lower_case(byte << shift | others), expected << shift | others);
    }
  }
}

TEST(Folding, QueriesOneByOneAndInBatchesFoldTheirKeys) {
  for (const Folding folding : {Folding{true, false}, Folding{true, true}, Folding{false, true}}) {
    const FoldedSet set(folding);
    const Function built = set.index(folding, {.seed = 5});
    const Function function = Function::view(built.bytes());
    EXPECT_EQ(function.info().format_version, folding.ignore_case ? 2U : 4U);
    EXPECT_EQ(function.info().ignore_case, folding.ignore_case);
    EXPECT_EQ(function.info().trim, folding.trim);
    std::vector<std::string> asked;
    for (int round = 0; round < 4; ++round) asked.insert(asked.end(), set.asked.begin(), set.asked.end());
    std::vector<u64> values(asked.size());
    std::vector<u8> found(asked.size());
    function.find(asked, values, found);
    for (std::size_t i = 0; i < asked.size(); ++i) {
      EXPECT_EQ(function.find(asked[i]), i % set.held.size());
      EXPECT_TRUE(found[i] == 1 && values[i] == i % set.held.size()) << i;
    }
    EXPECT_EQ(function.find(" " + set.held[9]).has_value(), folding.trim);
    EXPECT_ERROR(function.get(7), UsageError, "string keys");
  }
}

TEST(Folding, ABuildFoldsItsKeysInMemoryOnDiskAndInStages) {
  for (const Folding folding : {Folding{true, false}, Folding{true, true}, Folding{false, true}}) {
    const FoldedSet set(folding);
    const Function expected = set.index(folding, {});
    const BuildOptions options{.check_bits = 30, .ignore_case = folding.ignore_case, .trim = folding.trim};
    EXPECT_TRUE(same_bytes(build_index(set.asked, options), expected));
    EXPECT_TRUE(same_bytes(
        Function(build_tuned(Kind::function, set.asked, {}, options, {.max_records_in_memory = 70})),
        expected));
    const TempDir folder;
    const Job job(folder.path(), Kind::function, 1, options);
    PieceWriter piece = job.partition(0);
    piece.add(set.asked, Values::counting(0, set.asked.size()));
    piece.finish();
    job.count(0);
    const JobPlan plan = job.plan();
    ASSERT_TRUE(job.solve(plan, 0));
    job.assemble(plan, folder / "f.hpl");
    EXPECT_TRUE(same_bytes(Function::open(folder / "f.hpl"), expected));
  }
}

TEST(Folding, EachOptionJoinsOnlyTheKeysThatItNames) {
  const std::vector<std::string> keys = {"Red", " RED"};
  EXPECT_EQ(build_filter(keys, {.trim = true}).size(), 2U);
  EXPECT_EQ(build_filter(keys, {.ignore_case = true, .trim = true}).size(), 1U);
  EXPECT_EQ(build_filter(keys, {.ignore_case = true}).size(), 2U);
  EXPECT_ERROR(build_filter(sequence(3), {.ignore_case = true}), UsageError, "these are integers");
  EXPECT_FALSE(FilterBuilder({.ignore_case = true}).finish().contains("A"));
  EXPECT_ERROR(build_index(keys, {.ignore_case = true, .trim = true}), ConflictError, "\"Red\"",
               "position 1");
  EXPECT_ERROR(build_filter(keys, std::vector<std::string>{"rEd"}, {.ignore_case = true}), ConflictError,
               "\"Red\"");
}

TEST(Folding, ABatchFoldsTheKeysThatPassAFrontTable) {
  std::vector<std::string> keys;
  std::vector<u64> values;
  for (u64 i = 0; i < 5000; ++i) {
    keys.push_back("Key" + std::to_string(i));
    values.push_back(i % 50 == 0 ? i : 7);
  }
  const Function function = build_function(keys, values, {.compress = true, .ignore_case = true});
  ASSERT_TRUE(function.structure().header().has(Part::front));
  EXPECT_EQ(get_all(function, keys), values);
  for_each_isa([&] { EXPECT_EQ(get_all(function, keys), values); });
}

TEST(Folding, AnyOtherFileTakesKeysAsTheyAre) {
  const FoldedSet set({true, false});
  const Function function = set.index({}, {});
  EXPECT_EQ(function.info().format_version, 1U);
  EXPECT_EQ(function.find(set.held[99]), 99U);
  EXPECT_EQ(function.find(set.asked[99]), std::nullopt);
}

TEST(Folding, FlagsThatMakeNoSenseAreRefused) {
  const Function function = FoldedSet({}).index({true, true}, {});
  const auto open_changed = [&](const auto& change) {
    return Function::view(forged(function.bytes(), change)).size();
  };
  EXPECT_EQ(open_changed([](RawHeader&) {}), function.size());
  EXPECT_ERROR(open_changed([](RawHeader& raw) { raw.version = 1; }), FormatError, "unknown flags");
  EXPECT_ERROR(open_changed([](RawHeader& raw) { raw.flags ^= kFlagIgnoreCase; }), FormatError,
               "unknown flags");
  EXPECT_ERROR(open_changed([](RawHeader& raw) { raw.key_kind = 1; }), FormatError, "only strings");
  EXPECT_ERROR(open_changed([](RawHeader& raw) { raw.flags = kFlagFullSignatures; }), FormatError, "invalid");
}

}  // namespace
}  // namespace hyperpeel::testing
