// The layout `fuse2`: its arithmetic, its solver and its plans.
#include <random>
#include <set>

#include "layouts/fuse2/field_algebra.hpp"
#include "layouts/fuse2/wide_peeler.hpp"
#include "plan/graph_plan.hpp"
#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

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

}  // namespace
}  // namespace hyperpeel::testing
