#include "solver/shard_scheduler.hpp"

namespace hyperpeel::detail {

ShardScheduler::ShardScheduler(BuildContext& context, const PartitionedInput& input, const FilePlan& plan)
    : context_(context), input_(input), plan_(plan) {
  const Geometry& geometry = plan.header.geometry;
  if (!geometry.scattered) return;
  // Each range of scattered records costs a pass over all, so there are only enough to keep the threads busy.
  const unsigned bits = std::min(geometry.log2_shards, std::max(2U, bit_width(context.budget.threads() - 1)));
  scattered_.emplace(*input.buckets, Graph(geometry), context.settings.format.words, bits);
  scattered_counts_ = scattered_->key_counts();
}

RangeDivision ShardScheduler::divide(const HostSolver& solver) const {
  const unsigned for_threads = bit_width(4 * context_.budget.threads() - 1);
  return {buckets(), scattered_ ? *scattered_counts_ : input_.record_counts, context_.settings.format,
          solver.sorted_bits(), std::min(plan_.header.geometry.log2_shards, for_threads)};
}

MemoryNeeds ShardScheduler::needs(u64 resident) const {
  const HostSolver solver(context_.settings, plan_);
  MemoryNeeds needs = divide(solver).needs(resident, plan_.header.geometry.log2_shards);
  needs.solver = solver.bytes(false);
  needs.solver_beside_table = solver.bytes(true);
  return needs;
}

/// Returns where each task starts in `shards`, and then the end. On the CPU a task has the shards of one
/// range, or one shard that spans several ranges. A device needs many shards at once, so each of its solvers
/// has one task.
std::vector<std::size_t> ShardScheduler::cut_into_tasks(std::span<const u64> shards, unsigned range_bits,
                                                        std::size_t device_solvers) const {
  const unsigned log2_shards = plan_.header.geometry.log2_shards;
  const unsigned shift = log2_shards - std::min(range_bits, log2_shards);
  std::vector<std::size_t> starts;
  starts.reserve(shards.size() + 1);
  for (std::size_t i = 0; i < device_solvers; ++i) starts.push_back(shards.size() * i / device_solvers);
  for (std::size_t i = 0; device_solvers == 0 && i < shards.size(); ++i) {
    if (i == 0 || shards[i] >> shift != shards[i - 1] >> shift) starts.push_back(i);
  }
  starts.push_back(shards.size());
  return starts;
}

bool ShardScheduler::solve(std::span<const u64> shards, const KeyCounts& key_counts, const MemoryPlan& memory,
                           const ShardDestination& destination) const {
  struct Worker {
    std::optional<HostSolver> solver;
    std::optional<ShardReader> reader;
  };
  std::optional<SeedRaces> races;
  if (memory.helpers != 0) races.emplace(memory.helpers);
  std::vector<Worker> workers(memory.threads);
  const auto solver_of = [&](Worker& worker) -> HostSolver& {
    return worker.solver ? *worker.solver
                         : worker.solver.emplace(context_.settings, plan_, races ? &*races : nullptr);
  };

  const Geometry& geometry = plan_.header.geometry;
  const bool has_duplicates = !plan_.assumes_distinct && key_counts.keys() != input_.record_counts.keys();
  ReadOptions options = divide(solver_of(workers[0])).read_options(memory.reader_records);
  options.sorted_bits = has_duplicates && geometry.scattered ? 64 : solver_of(workers[0]).sorted_bits();
  options.distinct = has_duplicates ? &key_counts : nullptr;

  // Scattered records are not in the order that the device has, so the CPU solves them.
  std::vector<std::unique_ptr<ShardSolver>> on_device;
  if (plan_.solves_on_device() && input_.device != nullptr && !geometry.scattered) {
    on_device =
        input_.device->make_solvers(context_.settings, plan_, shards.size(), memory.threads, destination);
  }
  const std::vector<std::size_t> starts = cut_into_tasks(shards, options.range_bits, on_device.size());

  std::atomic<bool> has_failed{false};
  std::atomic<u64> waiting{starts.size() - 1};
  const auto run_task = [&](u64 task, unsigned index) {
    --waiting;
    if (has_failed) return;
    Worker& worker = workers[index];
    ShardReader& reader = worker.reader
                              ? *worker.reader
                              : worker.reader.emplace(context_, plan_, buckets(), options, has_failed);
    ShardSolver& solver = on_device.empty() ? solver_of(worker) : *on_device[task];
    const auto own = shards.subspan(starts[task], starts[task + 1] - starts[task]);
    if (!solver.solve(own, reader, destination).empty()) has_failed = true;
    if (waiting == 0 && !has_failed && worker.solver) worker.solver->help(reader);
  };
  context_.pool->run(waiting, memory.threads, context_.progress, std::cref(run_task));
  if (has_failed) return false;
  for (const std::unique_ptr<ShardSolver>& solver : on_device) solver->add_to(context_.report);
  for (const Worker& worker : workers) {
    if (worker.solver) worker.solver->add_to(context_.report);
  }
  // Freeing the workers' buffers takes long enough to be worth sharing.
  context_.pool->run(workers.size(), memory.threads, [&](u64 index, unsigned) {
    workers[index].solver.reset();
    workers[index].reader.reset();
  });
  input_.buckets->confirm();
  return true;
}

}  // namespace hyperpeel::detail
