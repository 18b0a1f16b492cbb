#include "options/budget.hpp"

#include <algorithm>

#include "support/machine.hpp"

namespace hyperpeel::detail {
namespace {

constexpr u64 kMebibyte = u64{1} << 20;
constexpr u64 kSmallestRoom = 16 * kMebibyte;
constexpr u64 kThreadBytes = kHashingBytes + kMebibyte / 2;

/// This many threads can keep any disk busy. Each holds two buckets of a section, so together they take under
/// a fortieth of a section.
constexpr unsigned kMaxSpillingThreads = 8;

unsigned hashing_threads_within(u64 memory, unsigned threads) {
  return static_cast<unsigned>(std::clamp<u64>(memory / 16 / kThreadBytes, 1, threads));
}

/// Returns Budget::room(). The rest of the memory goes to threads that hash and spill, to small buffers, and
/// to the unused ends of huge pages.
u64 room_within(u64 memory, unsigned threads) {
  const unsigned hashing = hashing_threads_within(memory, threads);
  const u64 overhead = 4 * kMebibyte + memory / 128 + hashing * kThreadBytes +
                       std::min(hashing, kMaxSpillingThreads) * (memory / 360);
  return memory - std::min(memory, overhead);
}

}  // namespace

Budget::Budget(u64 memory, unsigned threads)
    : memory_(memory), threads_(threads), room_(room_within(memory, threads)) {
  if (room_ >= kSmallestRoom) return;
  const u64 needed = memory_for(0, threads);
  throw BudgetError(
      "a memory budget of " + format_size(memory) + " is too small: any build needs " + format_size(needed),
      needed);
}

u64 Budget::memory_for(u64 room, unsigned threads) {
  room = std::max(room, kSmallestRoom);
  u64 memory = round_up(room, kMebibyte);
  // The budget has one thread's memory to spare, so that no larger budget falls short because it starts one
  // more thread.
  while (room_within(memory, threads) < room + kThreadBytes + memory / 360)
    memory += round_up(memory / 256, kMebibyte);
  return memory;
}

unsigned Budget::hashing_threads() const { return hashing_threads_within(memory_, threads_); }
unsigned Budget::spilling_threads() const { return std::min(hashing_threads(), kMaxSpillingThreads); }

/// Memory goes to these in turn: one worker, the records, the table, more workers, longer reads, and helpers.
MemoryPlan Budget::plan(const MemoryNeeds& needs) const {
  constexpr u64 kSmallestReader = u64{1} << 12;
  const auto records_in = [&](u64 bytes) { return bytes / needs.reader_for_each_record; };
  const auto worker = [&](u64 solver, u64 records) {
    return solver + needs.reader + records * needs.reader_for_each_record;
  };
  const u64 min_records = std::min(needs.min_records, std::max(kSmallestReader, records_in(room_ / 3)));
  if (const u64 needed = needs.resident + worker(needs.solver, min_records); needed > room_) {
    if (needs.can_spill) return {.spills = true};
    // The reader may take a third of any budget, so 1.5 times `needed` always leaves enough for the solver.
    const u64 memory = memory_for(
        std::min(needs.resident + worker(needs.solver, needs.min_records), needed / 2 * 3), threads_);
    const std::string limit_met = explain_memory_limit(memory);
    throw BudgetError("a memory budget of " + format_size(memory_) + " is too small for one shard: " +
                          (limit_met.empty() ? "it needs at least " + format_size(memory) : limit_met),
                      memory);
  }
  const bool keeps_table =
      needs.table != 0 &&
      needs.resident + needs.table + worker(needs.solver_beside_table, min_records) <= room_;
  const u64 free = room_ - needs.resident - (keeps_table ? needs.table : 0);
  const u64 solver = keeps_table ? needs.solver_beside_table : needs.solver;
  // One more worker is not worth it if that makes the readers' buffers much smaller than a solver.
  const u64 usual = std::max(min_records, std::min(needs.max_records, records_in(solver / 8)));
  const u64 threads = std::clamp<u64>(std::min(free / worker(solver, usual), needs.tasks), 1, threads_);
  const u64 records = std::min(needs.max_records, records_in(free / threads - worker(solver, 0)));
  const u64 left = free - threads * worker(solver, records);
  const u64 helpers =
      needs.solver > solver ? std::min(threads - 1, left / (needs.solver - solver)) : threads - 1;
  return {.keeps_table = keeps_table,
          .threads = static_cast<unsigned>(threads),
          .reader_records = records,
          .helpers = static_cast<unsigned>(helpers)};
}

}  // namespace hyperpeel::detail
