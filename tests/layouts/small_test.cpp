// The solver of small graphs, and the records that reach it without being partitioned.
#include <random>

#include "layouts/peeling/graph_solver.hpp"
#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

using SmallEntries = std::optional<std::vector<std::byte>>;

Header small_header(unsigned bits, Layout layout, u32 segment, u32 segments) {
  return {.bits = bits, .keys = 1, .geometry = {.layout = layout, .segment = segment, .segments = segments}};
}

Shard small_shard(const Header& header, const std::vector<u64>& highs, bool assumes_distinct = false) {
  return {Equations(header, 1, 0), [&highs](const ChunkVisitor& visit) { visit(highs); }, 0,
          assumes_distinct};
}

SmallEntries solve_small(GraphSolver& solver, const Header& header, const std::vector<u64>& highs) {
  const Attempt attempt = solver.solve(small_shard(header, highs), nullptr);
  return attempt ? SmallEntries(std::vector(attempt.entries.begin(), attempt.entries.end())) : std::nullopt;
}

bool small_table_is_right(const Header& header, const std::vector<u64>& highs,
                          const std::vector<std::byte>& entries) {
  std::vector<std::byte> file(header.file_bytes());
  std::ranges::copy(entries, &file[header.table_offset()]);
  const Table table = make_table(header, file.data());
  return std::ranges::all_of(highs, [&](u64 high) { return find_in(table, {high, 0}).found; });
}

struct SmallCase {
  Layout layout;
  u32 segment;
  u32 segments;
  std::size_t keys;
  u64 fewest_asides;  ///< Some graph of the case must set at least this many edges aside.
};

// The cases need no mending, masks of one word, of one wide mask, and of two. The last has the most vertices.
constexpr SmallCase kSmallCases[] = {
    {Layout::fine, 32, 5, 100, 0},          {Layout::fine, 64, 28, 1500, 5},
    {Layout::fine, 256, 88, 20'000, 65},    {Layout::fuse4, 32, 26, 700, 5},
    {Layout::fuse4, 128, 250, 30'000, 257}, {Layout::fine, 512, 127, 58'000, 257}};

TEST(SmallGraphs, EveryWidthOrderAndInstructionSetGivesOneRightTable) {
  for (const auto& [layout, segment, segments, keys, fewest_asides] : kSmallCases) {
    ASSERT_TRUE(is_small_graph(segment, segments));
    u64 most_asides = 0;
    unsigned solved = 0;
    for (const unsigned bits : {1, 8, 13, 16, 17, 40, 64}) {
      SCOPED_TRACE(std::to_string(keys) + " keys, bits " + std::to_string(bits));
      const Header header = small_header(bits, layout, segment, segments);
      GraphSolver solver(header, {.unknowns = kMaxUnknowns});
      std::vector<u64> highs = random_keys(keys, bits);
      const SmallEntries expected = solve_small(solver, header, highs);
      if (expected) {
        ++solved;
        most_asides = std::max(most_asides, solver.asides());
        EXPECT_TRUE(small_table_is_right(header, highs, *expected));
      }
      std::mt19937_64 random(bits);
      for_each_isa([&] {
        std::ranges::shuffle(highs, random);
        EXPECT_EQ(solve_small(solver, header, highs), expected);
      });
    }
    EXPECT_GE(solved, 3U) << keys;
    EXPECT_GE(most_asides, fewest_asides) << keys;
  }
}

TEST(SmallGraphs, MendingSolvesExactlyTheGraphsThatEliminationSolves) {
  const Header header = small_header(64, Layout::fine, 32, 12);
  GraphSolver mending(header, {.unknowns = kMaxUnknowns});
  GraphSolver eliminating(header, {.eliminates = true});
  unsigned solved = 0;
  for (u64 seed = 0; seed < 300; ++seed) {
    const std::vector<u64> highs = random_keys(320, seed);
    const bool is_solved = solve_small(mending, header, highs).has_value();
    ASSERT_EQ(is_solved, solve_small(eliminating, header, highs).has_value()) << seed;
    solved += is_solved ? 1 : 0;
  }
  EXPECT_GT(solved, 30U);
  EXPECT_LT(solved, 270U);
}

TEST(SmallGraphs, ARepeatedKeyIsNeverTakenForTwo) {
  const Header header = small_header(8, Layout::fine, 256, 12);
  GraphSolver solver(header, {.unknowns = kMaxUnknowns});
  std::vector<u64> highs = random_keys(2000);
  ASSERT_TRUE(solve_small(solver, header, highs));
  highs.push_back(highs[7]);
  EXPECT_FALSE(solve_small(solver, header, highs));
  EXPECT_EQ(solver.solve(small_shard(header, highs, true), nullptr).outcome, Outcome::duplicate);
}

TEST(SmallGraphs, ADenseStretchEndsTheSeedsAtOnce) {
  const Header header = small_header(8, Layout::fine, 128, 42);
  std::vector<u64> highs = random_keys(4400);
  for (const u64 word : random_keys(300, 1)) highs.push_back(word / 5);
  GraphSolver solver(header, {.unknowns = kMaxUnknowns});
  EXPECT_EQ(solver.solve(small_shard(header, highs), nullptr).outcome, Outcome::too_dense);
  GraphSolver eliminating(header, {.eliminates = true});
  EXPECT_FALSE(solve_small(eliminating, header, highs));
}

TEST(SmallGraphs, AnOverfullBinOrTooFewUnknownsLeaveTheGraphToElimination) {
  const Header header = small_header(8, Layout::fine, 256, 44);
  std::vector<u64> crowded = random_keys(420);
  for (u64& high : crowded) high /= 42;
  for (const auto& [highs, unknowns] : {std::pair(crowded, kMaxUnknowns), {random_keys(9800, 2), 2}}) {
    GraphSolver alone(header, {.unknowns = unknowns});
    EXPECT_FALSE(solve_small(alone, header, highs));
    GraphSolver helped(header, {.eliminates = true, .unknowns = unknowns});
    EXPECT_TRUE(small_table_is_right(header, highs,
                                     solve_small(helped, header, highs).value_or(std::vector<std::byte>())));
  }
}

TEST(SmallGraphs, UnpartitionedRecordsGiveTheFileOfSpilledOnes) {
  for (const std::size_t count : {1, 300, 20'000, 62'000}) {
    std::vector<u64> keys = random_keys(count);
    for (const bool repeats : {false, true}) {
      if (repeats) keys.push_back(keys[count / 2]);
      for (const Kind kind : {Kind::filter, Kind::function}) {
        const BuildOptions options{.on_conflict = OnConflict::last};
        EXPECT_TRUE(
            same_bytes(build_tuned(kind, keys, {}, options, {}),
                       build_tuned(kind, keys, {}, options, {.max_records_in_memory = count / 2 + 1})));
      }
    }
  }
}

}  // namespace
}  // namespace hyperpeel::testing
