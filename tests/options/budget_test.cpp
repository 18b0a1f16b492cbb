// What a budget allows.
#include <random>

#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

constexpr u64 kMib = u64{1} << 20;

TEST(Budget, ItSpillsOnlyIfOneWorkerDoesNotFitAndThenKeepsTheTableAndAddsWorkers) {
  const MemoryNeeds needs{.resident = 100 * kMib,
                          .can_spill = true,
                          .table = 30 * kMib,
                          .solver = 40 * kMib,
                          .solver_beside_table = 36 * kMib,
                          .tasks = 4,
                          .reader_for_each_record = 28,
                          .min_records = 10'000,
                          .max_records = 10'000};
  const auto allowed = [&](u64 room) {
    const MemoryPlan memory_plan = Budget(Budget::memory_for(room * kMib, 8), 8).plan(needs);
    return std::tuple(memory_plan.spills, memory_plan.keeps_table, memory_plan.threads);
  };
  EXPECT_EQ(allowed(130), std::tuple(true, false, 1U));
  EXPECT_EQ(allowed(141), std::tuple(false, false, 1U));
  EXPECT_EQ(allowed(167), std::tuple(false, true, 1U));
  EXPECT_EQ(allowed(203), std::tuple(false, true, 2U));
  EXPECT_EQ(allowed(999), std::tuple(false, true, 4U));
}

TEST(Budget, WhatItAllowsFitsAndWhatItAdvisesWillDo) {
  std::mt19937_64 random(7);
  const auto size = [&] { return random() % (kMib << random() % 12); };
  int refusals = 0;
  for (int trial = 0; trial < 3000; ++trial) {
    const auto threads = static_cast<unsigned>(1 + random() % 128);
    MemoryNeeds needs{.resident = size(),
                      .table = size(),
                      .solver = size(),
                      .tasks = 1 + random() % 999,
                      .reader = 4 * kMib,
                      .reader_for_each_record = 84,
                      .min_records = size() / 64};
    needs.solver_beside_table = needs.solver / 8 * 7;
    needs.max_records = needs.min_records + size();
    Budget budget(30 * kMib + size(), threads);
    try {
      static_cast<void>(budget.plan(needs));
    } catch (const BudgetError& error) {
      budget = {error.needed(), threads};
      ++refusals;
    }
    const MemoryPlan memory_plan = budget.plan(needs);
    const u64 worker = (memory_plan.keeps_table ? needs.solver_beside_table : needs.solver) + needs.reader +
                       84 * memory_plan.reader_records;
    const u64 table = needs.table + memory_plan.helpers * (needs.solver - needs.solver_beside_table);
    ASSERT_LT(memory_plan.helpers, memory_plan.threads);
    ASSERT_LE(needs.resident + (memory_plan.keeps_table ? table : 0) + memory_plan.threads * worker,
              budget.room());
    ASSERT_GE(memory_plan.reader_records, std::min<u64>(needs.min_records, 4096));
    ASSERT_LE(memory_plan.threads, std::min<u64>(threads, needs.tasks));
  }
  EXPECT_GT(refusals, 300);
}

/// Sections as a build of so many keys would leave them, but with nothing in their file.
SpilledBuckets imagined_spill(u64 keys, u64 words, const Budget& budget) {
  SpilledBuckets buckets;
  const u64 each = budget.room() / 31 * 30 / (8 * words);
  for (u64 done = each; done < keys + each; done += each) {
    SectionHeader header{{}, words, 0, plan_split_bits(each, done), 1, {}, {}, 0, 0, 0};
    for (u32 bucket = 0; bucket <= kBuckets; ++bucket) header.starts[bucket] = each / kBuckets * bucket;
    buckets.append(nullptr, 0, header);
  }
  return buckets;
}

TEST(Budget, ATrillionKeysAreReadInRangesThatFitEightGigabytes) {
  for (const Kind kind : {Kind::filter, Kind::function}) {
    BuildContext context(kind, {.bits = 8, .threads = 32, .memory = u64{8} << 30});
    const Settings& settings = context.settings;
    const Budget& budget = context.budget;
    const SpilledBuckets buckets = imagined_spill(1'000'000'000'000, settings.format.words, budget);
    const InputSummary summary{.key_type = KeyKind::integer};
    const PartitionedInput input{&summary, &buckets};
    const u64 records = input.record_counts.keys();
    KeyCounts key_counts(count_resolution(settings.plan, records));
    std::ranges::fill(key_counts.per_range, records / key_counts.per_range.size());
    const FilePlan plan = plan_file(settings, summary, key_counts, 0);
    const KeyCounter counter(context, input);
    for (const MemoryNeeds& needs :
         {counter.needs(), ShardScheduler(context, input, plan).needs(counter.resident_bytes())}) {
      // A reader holds a whole range of those that can be read alone, so one pass serves.
      const MemoryPlan memory_plan = budget.plan(needs);
      EXPECT_GT(memory_plan.reader_records, records >> buckets.resolution());
      EXPECT_GE(memory_plan.threads, 16U);
    }
  }
}

}  // namespace
}  // namespace hyperpeel::testing
