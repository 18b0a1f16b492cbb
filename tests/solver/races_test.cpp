// Idle workers try the next seeds of a late shard. Whichever try ends first, the result is that of one
// thread.
#include <future>
#include <latch>

#include "solver/seed_races.hpp"
#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

/// Each try announces itself, and then waits until the test says how it ends. Its entry is its seed.
class SeedRace : public ::testing::Test {
 protected:
  static constexpr unsigned kSeeds = 8;

  struct Try {
    std::latch has_begun{1};
    std::promise<Outcome> outcome;
    std::byte entry{};
    std::atomic<bool> has_read{false};
  };

  struct Scripted final : SeedSearch {
    explicit Scripted(std::span<Try> all) : tries(all) {}
    [[nodiscard]] unsigned sorted_bits() const override { return 0; }
    [[nodiscard]] u64 bytes(bool /*has_place*/) const override { return 0; }
    [[nodiscard]] unsigned max_seeds() const override { return kSeeds; }
    Attempt try_seed(u8 seed, const ReadShard& read, unsigned /*sorted_bits*/,
                     std::byte* /*place*/) override {
      Try& own = tries[seed];
      std::future outcome = own.outcome.get_future();  // Throws if a seed is tried twice.
      own.has_begun.count_down();
      outcome.wait();
      read([&](Chunk /*chunk*/) { return own.has_read = true; });
      own.entry = std::byte{seed};
      return {outcome.get(), {&own.entry, 1}};
    }
    std::span<Try> tries;
  };

  /// Starts an owner whose first seed fails, and returns once it has begun the second.
  auto start_owner() {
    end(0, Outcome::try_again);
    std::future owner = std::async(std::launch::async, [this] {
      return races_.solve(7, solver_, std::bind_front(read, 7), 0, nullptr);
    });
    tries_[1].has_begun.wait();
    return owner;
  }

  std::future<void> start_helper(unsigned expected_seed) {
    std::future helper = std::async(std::launch::async, [this] { help(); });
    tries_[expected_seed].has_begun.wait();
    return helper;
  }

  void help() { races_.help(solver_, read, 0); }
  void end(unsigned seed, Outcome outcome) { tries_[seed].outcome.set_value(outcome); }

  static void read(u64 shard, const ChunkTaker& take) {
    EXPECT_EQ(shard, 7U);
    take({&shard, 1});
  }

  static int seed_of(const std::optional<SolvedTable>& solved) {
    EXPECT_TRUE(!solved || solved->entries[0] == std::byte{solved->seed});
    return solved ? solved->seed : -1;
  }

  Try tries_[kSeeds];
  Scripted solver_{tries_};
  SeedRaces races_{2};
};

TEST_F(SeedRace, ALowerSeedWinsThoughItEndsLater) {
  std::future owner = start_owner();
  end(2, Outcome::solved);
  help();
  EXPECT_TRUE(tries_[2].has_read);
  end(1, Outcome::solved);
  EXPECT_EQ(seed_of(owner.get()), 1);
}

TEST_F(SeedRace, TheOwnerWaitsForAHelpersLowerSeed) {
  std::future owner = start_owner();
  std::future helper = start_helper(2);
  end(3, Outcome::solved);
  end(1, Outcome::out_of_unknowns);
  EXPECT_EQ(owner.wait_for(std::chrono::milliseconds(50)), std::future_status::timeout);
  end(2, Outcome::solved);
  helper.get();
  EXPECT_EQ(seed_of(owner.get()), 2);
}

TEST_F(SeedRace, AnOvertakenTryReadsNoMoreAndIsNotWaitedFor) {
  std::future owner = start_owner();
  std::future helper = start_helper(2);
  end(1, Outcome::solved);
  EXPECT_EQ(seed_of(owner.get()), 1);
  end(2, Outcome::solved);
  helper.get();
  EXPECT_FALSE(tries_[2].has_read);
}

TEST_F(SeedRace, ADuplicateAtALowerSeedOutranksASolution) {
  std::future owner = start_owner();
  end(2, Outcome::solved);
  help();
  end(1, Outcome::duplicate);
  EXPECT_EQ(seed_of(owner.get()), -1);
}

TEST_F(SeedRace, NoSeedPastTheLastIsTried) {
  std::future owner = start_owner();
  for (unsigned seed = 2; seed < kSeeds; ++seed) end(seed, Outcome::try_again);
  help();
  EXPECT_TRUE(tries_[kSeeds - 1].has_read);
  end(1, Outcome::try_again);
  EXPECT_EQ(seed_of(owner.get()), -1);
}

TEST_F(SeedRace, AHelperThatThrowsIsNotSkipped) {
  std::future owner = start_owner();
  tries_[2].outcome.set_exception(std::make_exception_ptr(std::bad_alloc()));
  EXPECT_THROW(help(), std::bad_alloc);
  end(3, Outcome::solved);
  end(1, Outcome::try_again);
  EXPECT_EQ(seed_of(owner.get()), -1);
}

TEST_F(SeedRace, OnlyAsManyHelpAsHaveRoom) {
  help();  // There is no race yet, so this takes no room.
  std::future owner = start_owner();
  const std::future<void> helpers[] = {start_helper(2), start_helper(3)};
  end(4, Outcome::solved);
  help();
  EXPECT_FALSE(tries_[4].has_begun.try_wait());
  for (const unsigned seed : {1, 2, 3}) end(seed, Outcome::solved);
  EXPECT_EQ(seed_of(owner.get()), 1);
}

TEST(Threads, ShardsThatTakeSeveralSeedsGiveTheBytesOfOneThread) {
  const std::vector<u64> keys = random_keys(100'000);
  for (const Layout layout : {Layout::fine, Layout::fuse2}) {
    // About one build in ten has a shard that fails twice.
    unsigned raced = 0;
    for (u64 seed = 0; raced < 3; ++seed) {
      ASSERT_LT(seed, 300U) << to_string(layout);
      const auto build = [&](unsigned threads) {
        return build_tuned(Kind::filter, keys, {}, {.layout = layout, .seed = seed, .threads = threads},
                           {.log2_shards = 3});
      };
      const Structure alone = build(1);
      raced += std::ranges::any_of(std::span(alone.table().shard_seeds, 8),
                                   [](auto own) { return static_cast<u8>(own) > 1; });
      EXPECT_TRUE(same_bytes(build(8), alone)) << to_string(layout) << ", seed " << seed;
    }
  }
}

}  // namespace
}  // namespace hyperpeel::testing
