#include "solver/seed_races.hpp"

#include <bit>

namespace hyperpeel::detail {
namespace {

static_assert(seeds_to_try(kMaxLog2Shards) <= 64, "every seed of a SeededSolver has a bit in Race::running");

/// Unwinds a try once a lower seed has ended the search. A read that just stopped would be solved as a
/// smaller shard.
struct Overtaken {};

Attempt try_unless_overtaken(unsigned seed, const std::atomic<unsigned>& end, SeedSearch& solver,
                             const ReadShard& read, unsigned sorted_bits, std::byte* place) try {
  // This is a whole number of records of any length.
  constexpr std::size_t kWordsBetweenLooks = std::size_t{3} << 11;
  const auto read_while_needed = [&](const ChunkTaker& take) {
    read([&](Chunk chunk) {
      for (std::size_t step = 0; !chunk.empty(); chunk = chunk.subspan(step)) {
        if (end.load(std::memory_order_relaxed) < seed) throw Overtaken{};
        step = std::min(chunk.size(), kWordsBetweenLooks);
        if (!take(chunk.first(step))) return false;
      }
      return true;
    });
  };
  return solver.try_seed(static_cast<u8>(seed), read_while_needed, sorted_bits, place);
} catch (const Overtaken&) {
  return {Outcome::try_again};
}

}  // namespace

std::optional<SolvedTable> SeedRaces::solve(u64 shard, SeedSearch& solver, const ReadShard& read,
                                            unsigned sorted_bits, std::byte* place) {
  if (const Attempt first = solver.try_seed(0, read, sorted_bits, place); first.ends_search())
    return SeedSearch::result_of(first, 0);
  std::unique_lock lock(mutex_);
  Race& race = races_.emplace_back(shard, solver.max_seeds());
  while (race.next < race.end) try_next(race, lock, solver, read, sorted_bits, place);
  try_has_ended_.wait(lock, [&] { return (race.running & low_mask(race.end)) == 0; });
  return race.result;
}

void SeedRaces::help(SeedSearch& solver, const ReadAnyShard& read, unsigned sorted_bits) {
  std::unique_lock lock(mutex_);
  if (helpers_ == 0 || neediest() == nullptr) return;
  --helpers_;
  while (Race* race = neediest()) {
    if (try_next(*race, lock, solver, std::bind_front(read, race->shard), sorted_bits, nullptr)) return;
  }
}

/// Tries the next seed, without the lock. Returns whether that is now the lowest to have ended the search. An
/// exception ends the search too, so that the owner neither waits for the seed nor skips it.
bool SeedRaces::try_next(Race& race, std::unique_lock<std::mutex>& lock, SeedSearch& solver,
                         const ReadShard& read, unsigned sorted_bits, std::byte* place) {
  const unsigned seed = race.next++;
  race.running |= u64{1} << seed;
  lock.unlock();
  Attempt attempt{Outcome::try_again};
  std::exception_ptr error;
  try {
    attempt = try_unless_overtaken(seed, race.end, solver, read, sorted_bits, place);
  } catch (...) {
    error = std::current_exception();
  }
  lock.lock();
  race.running ^= u64{1} << seed;
  const bool leads = (error || attempt.ends_search()) && seed < race.end;
  if (leads) {
    race.end = seed;
    race.result = SeedSearch::result_of(attempt, seed);
  }
  try_has_ended_.notify_all();
  if (error) std::rethrow_exception(error);
  return leads;
}

/// Returns the race with the fewest tries under way, of those that could use another; or null.
SeedRaces::Race* SeedRaces::neediest() {
  int fewest = 4;  // A fifth seed would hardly ever be needed.
  Race* found = nullptr;
  for (Race& race : races_) {
    if (race.next < race.end && std::popcount(race.running) < fewest)
      std::tie(found, fewest) = std::pair(&race, std::popcount(race.running));
  }
  return found;
}

}  // namespace hyperpeel::detail
