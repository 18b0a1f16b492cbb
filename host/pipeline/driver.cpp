#include "pipeline/driver.hpp"

namespace hyperpeel::detail {

Header Driver::run(Output& output) {
  std::optional<Header> header = try_without_counting(output);
  if (header) return *header;
  const KeyCounts key_counts = load_or_count();
  for (unsigned attempt = 0; !header; ++attempt)
    header = try_plan(plan(key_counts, attempt), key_counts, output);
  return *header;
}

/// Counting takes a sort, which distinct keys can do without: see plan_assuming_distinct().
std::optional<Header> Driver::try_without_counting(Output& output) try {
  if (input_.records.buckets->sorted() != nullptr || counter().counts_values()) return std::nullopt;
  const KeyCounts record_counts = input_.records.record_counts;  // Spilling would replace the original.
  const std::optional plan =
      plan_assuming_distinct(context_.settings, *input_.records.summary, record_counts);
  return plan ? try_plan(*plan, record_counts, output) : std::nullopt;
} catch (const BudgetError&) {
  return std::nullopt;  // The distinct keys may fit the budget. If not, their plan says what it needs.
}

/// Solves and assembles all the shards of a plan. Returns nothing if one cannot be solved.
std::optional<Header> Driver::try_plan(const FilePlan& plan, const KeyCounts& key_counts, Output& output) {
  if (is_abandoned(plan)) return std::nullopt;
  const MemoryPlan memory = plan_to_solve(plan, key_counts, output.prefers_host_memory(plan));
  const Stopwatch stopwatch = context_.time(context_.report.seconds.solve);
  context_.report.attempts = plan.attempt + 1;
  context_.report.needed_bits = plan.needed_bits;
  context_.report.solver_threads = memory.threads;
  context_.progress.begin(Phase::solve, key_counts.keys());
  return assemble(plan, key_counts, output, memory) ? std::optional(plan.header) : std::nullopt;
}

KeyCounts Driver::count(const std::optional<CountPart>& part) {
  const MemoryPlan memory = plan_memory([&] { return counter().needs(); });
  const Stopwatch stopwatch = context_.time(context_.report.seconds.sort);
  KeyCounts key_counts =
      counter().count(memory, part ? part->first_bucket : 0, part ? part->end_bucket : kBuckets);
  if (input_.checkpoints != nullptr) input_.checkpoints->save_counts(key_counts, part);
  return key_counts;
}

FilePlan Driver::plan(const KeyCounts& key_counts, unsigned attempt) const {
  // Counting and planning many values leave megabytes with malloc(), which the next step's budget lacks.
  const bool has_many_values = key_counts.values.known.size() > kMaxCountedValues / 8;
  if (has_many_values) return_free_heap();
  FilePlan file_plan = plan_file(context_.settings, *input_.records.summary, key_counts, attempt);
  if (has_many_values) return_free_heap();
  return file_plan;
}

KeyCounts Driver::load_or_count(const std::optional<CountPart>& part) {
  const PartitionedInput& records = input_.records;
  // A GPU that has sorted the records has removed their duplicates, and counted them.
  if (records.buckets->sorted() != nullptr && !counter().counts_values()) return records.record_counts;
  std::optional saved = input_.checkpoints != nullptr ? input_.checkpoints->load_counts(part) : std::nullopt;
  // Another release's planner may have counted at another resolution.
  const bool is_usable =
      saved && saved->resolution() == count_resolution(context_.settings.plan, records.summary->keys);
  return is_usable ? std::move(*saved) : count(part);
}

KeyCounts Driver::merge_counts(std::span<const CountPart> parts) {
  ValueCounter values = counter().make_value_counter(
      counter().counts_values() ? context_.budget.plan(counter().needs()) : MemoryPlan{});
  KeyCounts key_counts(parts[0].resolution);
  for (const CountPart& part : parts) {
    const KeyCounts counted = load_or_count(part);
    key_counts.merge(counted);
    values.merge(counted.values);
  }
  key_counts.values = values.finish();
  input_.checkpoints->save_counts(key_counts);
  return key_counts;
}

bool Driver::solve(const FilePlan& plan, const KeyCounts& key_counts, std::span<const u64> shards,
                   const ShardDestination* table, std::optional<MemoryPlan> memory) {
  if (!memory) {
    MemoryNeeds needs = needs_to_solve(plan, key_counts);
    needs.tasks = std::min<u64>(needs.tasks, shards.size());
    memory = context_.budget.plan(needs);
  }
  const WorkFolder* checkpoints = input_.checkpoints;
  const CheckpointKey key = checkpoints != nullptr ? plan.checkpoint_key() : CheckpointKey{};
  const auto place = [&](u64 shard) { return table != nullptr ? table->place(shard) : nullptr; };
  const auto put = [&](u64 shard, const SolvedShard& solved) {
    if (table != nullptr) table->put(shard, solved);
    if (checkpoints != nullptr) checkpoints->save_shard(key, shard, solved);
  };
  ShardDestination destination{place, put};
  // A checkpoint needs a shard's entries on the host.
  if (table != nullptr && checkpoints == nullptr) destination.on_device = table->on_device;
  if (ShardScheduler(context_, input_.records, plan).solve(shards, key_counts, *memory, destination))
    return true;
  if (checkpoints != nullptr) checkpoints->abandon(key);
  return false;
}

bool Driver::assemble(const FilePlan& plan, const KeyCounts& key_counts, Output& output,
                      std::optional<MemoryPlan> memory) {
  const ShardDestination table = output.begin(plan, memory && memory->keeps_table);
  const WorkFolder* checkpoints = input_.checkpoints;
  const CheckpointKey key = checkpoints != nullptr ? plan.checkpoint_key() : CheckpointKey{};
  const u64 shard_keys = key_counts.keys() / plan.shards();
  std::vector<u64> unsolved;
  Pages buffer;
  for (u64 shard = 0; shard < plan.shards(); ++shard) {
    if (const auto saved =
            checkpoints != nullptr ? checkpoints->load_shard(key, shard, buffer) : std::nullopt) {
      table.put(shard, *saved);
      context_.progress.advance(shard_keys);
    } else {
      unsolved.push_back(shard);
    }
  }
  buffer = {};
  if (!unsolved.empty() && !solve(plan, key_counts, unsolved, &table, memory)) {
    output.discard();
    return false;
  }
  context_.report.resumed_shards = plan.shards() - unsolved.size();
  output.end();
  return true;
}

void Driver::publish(Output& output, std::span<const SampledKey> samples) {
  output.check(samples);
  const Stopwatch stopwatch = context_.time(context_.report.seconds.write);
  output.sync();
  // The callback may cancel, so its last call comes before the old file is replaced.
  context_.progress.complete();
  output.commit();
}

MemoryNeeds Driver::needs_to_solve(const FilePlan& plan, const KeyCounts& key_counts) const {
  const u64 histogram =
      (key_counts.values.known.size() + key_counts.values.outliers.size()) * sizeof(ValueCount);
  return ShardScheduler(context_, input_.records, plan)
      .needs(counter().resident_bytes() + histogram + plan.resident_bytes());
}

/// A tiny table fits any default budget, and to prove it would take a tenth of its build.
MemoryPlan Driver::plan_to_solve(const FilePlan& plan, const KeyCounts& key_counts, bool prefers_memory) {
  constexpr u64 kTiny = 2048;
  const bool is_tiny = plan.shards() == 1 && !plan.header.scheme &&
                       plan.header.geometry.shard_vertices() <= kTiny &&
                       input_.records.summary->keys <= kTiny && input_.records.buckets->contiguous();
  if (is_tiny && context_.settings.options.memory == 0)
    return {.keeps_table = prefers_memory, .reader_records = 2 * kTiny};
  return plan_memory([&] {
    MemoryNeeds needs = needs_to_solve(plan, key_counts);
    needs.table = prefers_memory ? plan.header.file_bytes() : 0;
    return needs;
  });
}

/// Plans the memory of a step. If not even one worker fits beside the records, it spills them first.
MemoryPlan Driver::plan_memory(const std::function<MemoryNeeds()>& needs) {
  MemoryNeeds wanted = needs();
  wanted.can_spill = input_.spill != nullptr;
  if (const MemoryPlan memory = context_.budget.plan(wanted); !memory.spills) return memory;
  wanted.resident = 0;
  wanted.can_spill = false;
  static_cast<void>(context_.budget.plan(wanted));  // Throws if spilling would not help.
  input_ = input_.spill();
  return context_.budget.plan(needs());
}

}  // namespace hyperpeel::detail
