// The wave of peeling: the ring of cells that follows it, and the edges that are set aside where it stalls.
#include <random>

#include "layouts/peeling/graph_solver.hpp"
#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

constexpr u32 kWaveSegment = 1 << 11;
constexpr u32 kWaveSegments = 100;
constexpr SolverOptions kWithoutRing{.visit = Visit::high_memory};

struct WaveResult {
  Outcome outcome{};
  std::optional<std::vector<std::byte>> entries;
  std::size_t records_read = 0;
  u64 asides = 0;
};

Header wave_header(unsigned bits, Layout layout = Layout::fuse) {
  return {
      .bits = bits,
      .keys = 1,
      .geometry = {.layout = layout, .segment = kWaveSegment, .segments = kWaveSegments, .graph_seed = 1}};
}

/// Sorted, with so many edges for each first vertex.
std::vector<u64> wave_records(double density, u64 seed = 0) {
  std::vector<u64> highs =
      random_keys(static_cast<std::size_t>(density * kWaveSegment * (kWaveSegments - 2)), seed);
  std::ranges::sort(highs);
  return highs;
}

WaveResult solve_wave(const Header& header, const std::vector<u64>& highs, const SolverOptions& options = {},
                      unsigned sorted_bits = 64) {
  WaveResult outcome;
  const auto read = [&](const ChunkTaker& take) {
    for (std::size_t& done = outcome.records_read = 0; done < highs.size();) {
      const std::size_t count = std::min<std::size_t>(done % 300 + 7, highs.size() - done);
      if (!take(Chunk(highs).subspan(done, count))) return;
      done += count;
    }
  };
  GraphSolver solver(header, options);
  const Attempt attempt = solver.solve({Equations(header, 1, 0), read, sorted_bits}, nullptr);
  if (attempt) outcome.entries.emplace(attempt.entries.begin(), attempt.entries.end());
  outcome.outcome = attempt.outcome;
  outcome.asides = solver.asides();
  return outcome;
}

bool answers_all(const Header& header, const std::vector<u64>& highs, const WaveResult& outcome) {
  if (!outcome.entries) return false;
  std::vector<std::byte> file(header.file_bytes());
  std::ranges::copy(*outcome.entries, &file[header.table_offset()]);
  const Table table = make_table(header, file.data());
  return std::ranges::all_of(highs, [&](u64 high) { return find_in(table, {high, 0}).found; });
}

// These widths leave a cell room for its place in the ring, leave it none, and take a second word.
constexpr unsigned kWaveWidths[] = {8, 27, 40};

TEST(Wave, ARingGivesTheSameTableAsCellsForAllVertices) {
  const std::vector<u64> highs = wave_records(0.86);
  for (const Layout layout : {Layout::fuse, Layout::fuse4}) {
    for (const unsigned bits : kWaveWidths) {
      const Header header = wave_header(bits, layout);
      const WaveResult expected = solve_wave(header, highs, kWithoutRing);
      ASSERT_TRUE(answers_all(header, highs, expected)) << bits;
      for_each_isa([&] { EXPECT_EQ(solve_wave(header, highs).entries, expected.entries) << bits; });
    }
  }
}

/// Makes the edges of three segments, from this one on, too dense for a wave that comes from one side.
void add_obstacle(std::vector<u64>& highs, u64 segment) {
  constexpr u64 kPerSegment = ~u64{0} / (kWaveSegments - 2);
  for (const u64 word : random_keys(kWaveSegment * 35 / 100, segment))
    highs.push_back(segment * kPerSegment + word % (3 * kPerSegment));
  std::ranges::sort(highs);
}

TEST(Wave, OneThatStallsIsMetFromTheOtherEnd) {
  std::vector<u64> highs = wave_records(0.86);
  add_obstacle(highs, 20);
  for (const unsigned bits : kWaveWidths) {
    const Header header = wave_header(bits);
    const WaveResult outcome = solve_wave(header, highs);
    EXPECT_TRUE(answers_all(header, highs, outcome)) << bits;
    EXPECT_EQ(outcome.entries, solve_wave(header, highs, kWithoutRing).entries) << bits;
  }
  add_obstacle(highs, 70);  // that a second one traps a core shows that the first was a stall
  EXPECT_FALSE(solve_wave(wave_header(8), highs).entries);
  EXPECT_FALSE(solve_wave(wave_header(8), highs, kWithoutRing).entries);
}

TEST(Wave, ADuplicateFailsTheShardWithinARingsLength) {
  for (const std::size_t percent : {0, 30, 99}) {
    std::vector<u64> highs = wave_records(0.86);
    const std::size_t place = highs.size() / 100 * percent;
    highs[place + 1] = highs[place];
    const WaveResult outcome = solve_wave(wave_header(8), highs);
    EXPECT_FALSE(outcome.entries);
    EXPECT_LT(outcome.records_read, place + highs.size() * 35 / 100);
  }
}

TEST(Wave, RecordsSortedInFewBitsGiveTheSameTable) {
  const std::vector<u64> sorted = wave_records(0.86);
  const WaveResult expected = solve_wave(wave_header(8), sorted);
  ASSERT_TRUE(expected.entries);
  for (const unsigned bits : {0, 1, 4, 7, 10, 30}) {
    std::vector<u64> highs = sorted;
    std::ranges::shuffle(highs, std::mt19937_64(bits));
    std::ranges::stable_sort(highs, {}, [&](u64 high) { return leading(high, bits); });
    EXPECT_EQ(solve_wave(wave_header(8), highs, {}, bits).entries, expected.entries) << bits;
  }
}

constexpr SolverOptions kMending{.unknowns = kMaxUnknowns};

/// Too dense for peeling alone.
std::vector<u64> stalling_records(Layout layout) {
  return wave_records(layout == Layout::fuse4 ? 0.958 : 0.91);
}

TEST(Mending, EveryWidthVisitAndInstructionSetGivesOneRightTable) {
  for (const Layout layout : {Layout::fuse, Layout::fuse4}) {
    const std::vector<u64> highs = stalling_records(layout);
    EXPECT_FALSE(solve_wave(wave_header(8, layout), highs).entries);
    for (const unsigned bits : {1, 8, 13, 27, 40, 64}) {
      SCOPED_TRACE(bits);
      const Header header = wave_header(bits, layout);
      const WaveResult expected = solve_wave(header, highs, kMending);
      ASSERT_TRUE(answers_all(header, highs, expected));
      EXPECT_GT(expected.asides, 128U);
      for_each_isa([&] { EXPECT_EQ(solve_wave(header, highs, kMending).entries, expected.entries); });
      for (const PeelBy peel_by : {PeelBy::edge, PeelBy::signature, PeelBy::index}) {
        const Visit visit = bits % 2 == 0 ? Visit::high_memory : Visit::low_memory;
        EXPECT_EQ(solve_wave(header, highs, {visit, peel_by, false, kMaxUnknowns}).entries, expected.entries);
      }
    }
  }
}

TEST(Mending, RecordsSortedInFewBitsGiveTheSameTable) {
  const std::vector<u64> sorted = stalling_records(Layout::fuse);
  const WaveResult expected = solve_wave(wave_header(8), sorted, kMending);
  ASSERT_TRUE(expected.entries);
  for (const unsigned bits : {0, 3, 5, 7, 10}) {
    std::vector<u64> highs = sorted;
    std::ranges::shuffle(highs, std::mt19937_64(bits));
    std::ranges::stable_sort(highs, {}, [&](u64 high) { return leading(high, bits); });
    EXPECT_EQ(solve_wave(wave_header(8), highs, kMending, bits).entries, expected.entries) << bits;
  }
}

TEST(Mending, WithTooFewUnknownsEliminationTakesOver) {
  const std::vector<u64> highs = stalling_records(Layout::fuse);
  EXPECT_FALSE(solve_wave(wave_header(8), highs, {.unknowns = 8}).entries);
  EXPECT_TRUE(answers_all(wave_header(8), highs,
                          solve_wave(wave_header(8), highs, {.eliminates = true, .unknowns = 8})));
}

TEST(Mending, TooManyEdgesAndRepeatedKeysAreNotSolved) {
  for (const double density : {0.93, 1.0, 3.0})
    EXPECT_FALSE(solve_wave(wave_header(8), wave_records(density), kMending).entries);
  std::vector<u64> highs = stalling_records(Layout::fuse);
  highs[5001] = highs[5000];
  EXPECT_EQ(solve_wave(wave_header(8), highs, kMending).outcome, Outcome::duplicate);
}

}  // namespace
}  // namespace hyperpeel::testing
