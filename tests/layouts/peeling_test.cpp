#include <random>

#include "layouts/algebra/elimination.hpp"
#include "layouts/peeling/graph_solver.hpp"
#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

System random_system(u32 variables, u32 equations, unsigned arity, std::mt19937_64& random) {
  System system{std::vector<Equation>(equations), arity, variables, variables};
  for (Equation& equation : system.equations) {
    for (u32 k = 0; k < arity; ++k)
      equation.variable[k] = k * (variables / arity) + static_cast<u32>(random() % (variables / arity));
    equation.value = random();
  }
  return system;
}

bool satisfies(const System& system, const std::vector<u64>& values) {
  return std::ranges::all_of(system.equations, [&](const Equation& equation) {
    u64 sum = 0;
    for (unsigned k = 0; k < system.arity; ++k) sum ^= values[equation.variable[k]];
    return sum == equation.value;
  });
}

TEST(Elimination, ItFindsASolutionExactlyWhenThereIsOne) {
  std::mt19937_64 random(5);
  int solvable = 0;
  for (int trial = 0; trial < 400; ++trial) {
    System system = random_system(12, 6 + trial % 8, 3 + trial % 2, random);
    for (Equation& equation : system.equations) equation.value &= 1;
    bool exists = false;
    std::vector<u64> values(12);
    for (unsigned bits = 0; bits < 1 << 12 && !exists; ++bits) {
      for (unsigned v = 0; v < 12; ++v) values[v] = bits >> v & 1;
      exists = satisfies(system, values);
    }
    const std::optional<Solution> solution = eliminate(system);
    ASSERT_EQ(solution.has_value(), exists);
    ASSERT_TRUE(!solution || satisfies(system, solution->values));
    solvable += exists ? 1 : 0;
  }
  EXPECT_GT(solvable, 80);
  EXPECT_LT(solvable, 320);
}

TEST(Elimination, ItIsLazy) {
  std::mt19937_64 random(6);
  const System system = random_system(22'500, 20'000, 3, random);  // well below what peels
  for_each_isa([&] {
    const Solution solution = eliminate(system).value_or(Solution{std::vector<u64>(system.variables)});
    EXPECT_TRUE(satisfies(system, solution.values));
    EXPECT_GT(solution.dense_equations, 100U);
    EXPECT_LT(solution.dense_equations, 2000U);
    EXPECT_LT(solution.active_variables, 3000U);
  });
}

std::optional<std::vector<std::byte>> solve_records(const std::vector<u64>& highs,
                                                    const SolverOptions& options) {
  const Header header{.bits = 8, .geometry = {.segment = 256, .segments = 24}};
  GraphSolver solver(header, options);
  const Attempt attempt =
      solver.solve({Equations(header, 1, 0), [&](const ChunkVisitor& visit) { visit(highs); }}, nullptr);
  return attempt ? std::optional(std::vector(attempt.entries.begin(), attempt.entries.end())) : std::nullopt;
}

TEST(Solver, ADegreeTooLargeForItsCellFailsTheAttemptCleanly) {
  for (const std::size_t degree : {50, 63, 64, 193, 257, 3000}) {
    std::vector<u64> highs = random_keys(degree);
    for (u64& high : highs) high >>= 14;  // one first vertex for all
    std::ranges::sort(highs);
    EXPECT_EQ(solve_records(highs, {.eliminates = true}).has_value(), degree < 64) << degree;
  }
}

TEST(Solver, ACoreNeedsElimination) {
  std::vector<u64> highs = random_keys(5250);
  std::ranges::sort(highs);
  EXPECT_FALSE(solve_records(highs, {}));
  EXPECT_TRUE(solve_records(highs, {.eliminates = true}));
}

TEST(Solver, EveryVisitAndIncidenceListGivesTheSameFile) {
  for (const Layout layout : kAnyWidth) {
    // The layouts that mend have one way for small graphs, so they need shards of more than 2^16 vertices.
    const std::vector<u64> keys = random_keys(layout_of(layout).limits.holds_codewords ? 130'000 : 12'000);
    for (const auto& [kind, bits] :
         {std::pair{Kind::filter, 8U}, {Kind::filter, 33U}, {Kind::function, 17U}}) {
      BuildOptions options{.bits = bits, .layout = layout};
      const Structure expected = build_tuned(kind, keys, {}, options, {.log2_shards = 1});
      for (const Visit visit : {Visit::low_memory, Visit::high_memory}) {
        for (const PeelBy peel_by : {PeelBy::edge, PeelBy::signature, PeelBy::index}) {
          options.visit = visit;
          options.peel_by = peel_by;
          EXPECT_TRUE(same_bytes(build_tuned(kind, keys, {}, options, {.log2_shards = 1}), expected));
        }
      }
    }
  }
}

TEST(Solver, LargeSegmentsTakeTheWideCell) {
  std::vector<u64> highs = random_keys(200'000);
  std::ranges::sort(highs);
  const Header header{.bits = 20, .keys = 1, .geometry = {.segment = 1 << 18, .segments = 3}};
  TableWriter writer(header, nullptr);
  GraphSolver solver(header, {});
  ASSERT_TRUE(solver.solve({Equations(header, 1, 0), [&](const ChunkVisitor& visit) { visit(highs); }},
                           writer.place(0)));
  const Table table = make_table(header, writer.place(0) - header.table_offset());
  EXPECT_TRUE(std::ranges::all_of(highs, [&](u64 high) { return find_in(table, {high, 0}).found; }));
}

}  // namespace
}  // namespace hyperpeel::testing
