// The layout `blocks`: its systems, its levels and its plans. whole_bytes_test.cpp has its promises.
#include "support/blocks.hpp"

#include <random>
#include <set>

#include "layouts/blocks/block_systems.hpp"
#include "layouts/blocks/level_solver.hpp"
#include "plan/graph_plan.hpp"

namespace hyperpeel::testing {
namespace {

/// Selects bytes as the format defines it, one at a time.
u8 select_plainly(const std::byte* line, u64 coefficients) {
  std::byte sum{};
  for (unsigned bit = 0; bit < 63; ++bit)
    sum ^= (coefficients >> bit & 1) != 0 ? line[bit % 8 * 8 + bit / 8] : std::byte{};
  return static_cast<u8>(sum);
}

unsigned count_independent(std::span<const u64> rows) {
  std::vector<u64> basis;
  for (u64 row : rows) {
    for (const u64 other : basis) row = std::min(row, row ^ other);
    if (row == 0) break;
    basis.push_back(row);
  }
  return static_cast<unsigned>(basis.size());
}

TEST(Blocks, EachSelectionIsThatOfTheFormat) {
  const std::vector<u64> words = random_keys(2000);
  for (std::size_t i = 0; i + 9 < words.size(); ++i) {
    const std::byte* line = reinterpret_cast<const std::byte*>(&words[i]) + i % 8;
    const u64 coefficients = i < 63 ? u64{1} << i : mix(i) >> 1;
    ASSERT_EQ(Line::at(line).select(coefficients), select_plainly(line, coefficients));
    ASSERT_EQ(NativeLine::at(line).select(coefficients), select_plainly(line, coefficients));
  }
}

TEST(Blocks, ASystemSolvesAnyOfItsLeadingRowsThatAreIndependent) {
  const auto systems = std::make_unique<BlockSystems>();
  for (u64 trial = 0; trial < 100; ++trial) {
    std::set<std::vector<std::byte>> solutions;
    for_each_isa([&] {
      std::vector<u64> rows = random_keys(8 * 64, trial);
      for (u64& row : rows) row = row >> 1 & (trial % 4 == 0 ? mix(trial) : ~u64{0});
      for (std::size_t i = 0; i < rows.size(); ++i) systems->set(i / 64, i % 64, rows[i], mix(i));
      const std::size_t bytes = 1 + trial % 8;
      systems->eliminate(8, bytes);
      for (std::size_t system = 0; system < 8; ++system) {
        ASSERT_EQ(systems->independent(system), count_independent({&rows[64 * system], 64}));
        systems->kept[system] = low_mask(systems->independent(system)) >> system % 3;
      }
      std::vector<std::byte> lines(8 * bytes * kLineBytes);
      systems->substitute(8, bytes, lines.data());
      for (std::size_t i = 0; i < rows.size(); ++i) {
        for (std::size_t byte = 0; byte < bytes && (systems->kept[i / 64] >> i % 64 & 1) != 0; ++byte)
          ASSERT_EQ(select_plainly(&lines[(i / 64 * bytes + byte) * kLineBytes], rows[i]),
                    mix(i) >> 8 * byte & 255);
      }
      solutions.insert(lines);
    });
    EXPECT_EQ(solutions.size(), 1U);
  }
}

TEST(Blocks, ATableDoesNotDependOnTheOrderOfARangesRecords) {
  const Header header{
      .bits = 16,
      .geometry = {.layout = Layout::blocks, .segment = 64, .segments = 1750, .later_share = 120}};
  std::vector<u64> signatures = random_keys(100'000);
  std::ranges::sort(signatures);
  LevelSolver solver(header, {});
  const auto solve = [&](std::size_t chunk) {
    const auto read = [&](const ChunkTaker& take) {
      for (Chunk rest = signatures; !rest.empty() && take(rest.first(std::min(chunk, rest.size())));)
        rest = rest.subspan(std::min(chunk, rest.size()));
    };
    return solver.solve({Equations(header, 1, 0), read}, nullptr);
  };
  std::set<std::vector<std::byte>> tables;
  for (const std::size_t chunk : {100'000, 1, 777, 20'000}) {
    const Attempt table = solve(chunk);
    ASSERT_TRUE(table);
    tables.emplace(table.entries.begin(), table.entries.end());
    std::ranges::shuffle(signatures, std::mt19937_64(chunk));
    std::ranges::stable_sort(signatures, {},
                             [&](u64 high) { return leading(high, LevelSolver::sorted_bits(header, {})); });
  }
  EXPECT_EQ(tables.size(), 1U);
  signatures.push_back(signatures.back());
  EXPECT_EQ(solve(5000).outcome, Outcome::duplicate);
}

TEST(Blocks, ACrowdedBlockBumpsItsKeysUnlessTheyHaveTheLowestRank) {
  for (const u64 lowest : {0, 1}) {
    const std::vector<u64> keys =
        crowded_keys(20'000, 70, 512 + lowest, 512 + lowest, in_blocks({.overhead = 0.12}));
    const Filter filter = build_filter(keys, in_blocks({.overhead = 0.12}));
    EXPECT_EQ(count_accepted(filter, keys), keys.size());
    if (lowest == 0) {
      EXPECT_TRUE(filter.structure().header().geometry.scattered);
    }
  }
}

TEST(Blocks, BumpedKeysAloneHaveThePromisedFalsePositiveRate) {
  for (const unsigned bits : {8U, 16U}) {
    const Filter filter = build_filter(sequence(200'000), in_blocks({.bits = bits}));
    const Table& table = filter.structure().table();
    std::vector<u64> by_reads[3];
    for (u64 key = 200'000; key < 6'000'000; ++key) {
      std::size_t reads = 0;
      BlocksLayout::read(table, table.hasher.hash(key), [&](u64 spot) {
        ++reads;
        return BlocksLayout::block_at(table, spot);
      });
      by_reads[std::min<std::size_t>(reads, 3) - 1].push_back(key);
    }
    for (const std::vector<u64>& others : by_reads) {
      ASSERT_GT(others.size(), 10'000U);
      EXPECT_TRUE(is_binomial(count_accepted(filter, others), others.size(), bits));
    }
  }
}

TEST(BlocksPlan, MoreSpaceLeavesLessToTheLaterLevels) {
  unsigned last = 256;
  for (const double overhead : {0.06, 0.075, 0.12, 0.2, 0.5}) {
    const std::vector<u64> keys = random_keys(300'000);
    const Filter filter = build_filter(keys, in_blocks({.overhead = overhead}));
    EXPECT_EQ(count_accepted(filter, keys), keys.size());
    const unsigned share = filter.structure().header().geometry.later_share;
    EXPECT_LT(share, last) << overhead;
    last = share;
  }
}

}  // namespace
}  // namespace hyperpeel::testing
