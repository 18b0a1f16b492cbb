#include "pipeline/builder_state.hpp"

#include "encodings/excluded/excluded.hpp"
#include "pipeline/conflict.hpp"

namespace hyperpeel::detail {

std::unique_lock<std::recursive_mutex> BuilderState::lock() {
  if (fork_detector_.is_this_process()) return std::unique_lock(mutex_);
  // A thread that held the mutex at the fork does not exist in the child, and would never release it.
  std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock)
    throw UsageError("this builder was in use when the process forked, so only the parent can use it");
  if (context_.report.backend == Backend::cuda)
    throw UsageError("this builder has keys on a GPU, which a forked process cannot use");
  on_fork_();
  fork_detector_.adopt();
  return lock;
}

std::unique_ptr<Partitioner>& BuilderState::open_partitioner() {
  if (Open* open = std::get_if<Open>(&state_)) return open->partitioner;
  throw UsageError(std::holds_alternative<Spent>(state_)
                       ? "this builder has finished or failed, and cannot be used again"
                       : "this builder takes no more keys, but can be finished again");
}

/// Runs a step that leaves the builder spent if it throws. A GPU sorts as it goes, and so can find a
/// conflict.
void BuilderState::change(void (Partitioner::*step)(const Batch&), const Batch& batch) {
  Open open = std::get<Open>(std::exchange(state_, Spent{}));
  try {
    std::invoke(step, *open.partitioner, batch);
  } catch (const ConflictError& error) {
    rethrow_conflict(error, context_.settings, open.partitioner->input());
  }
  state_ = std::move(open);
}

void BuilderState::add(const Column& keys, const std::optional<Column>& values, bool on_device,
                       const std::optional<Column>& signatures) {
  const auto held = lock();
  Batch batch = open_partitioner()->make_batch(keys, values, on_device);
  batch.signatures = signatures;
  change(&Partitioner::prepare, batch);
  open_partitioner()->check(batch);
  change(&Partitioner::add, batch);
}

void BuilderState::exclude(const Column& keys, bool on_device) {
  if (!context_.settings.options.exclude)
    throw UsageError("keys can be excluded only from a filter built with the option exclude");
  add(keys, Column::of_counting(kExcluded, keys.size, 0), on_device);
}

void BuilderState::finish(const std::function<void(Partitioner&)>& write) {
  auto held = lock();
  FinishFailed* failed = std::get_if<FinishFailed>(&state_);
  std::unique_ptr partitioner = std::move(failed != nullptr ? failed->partitioner : open_partitioner());
  state_ = Spent{};
  held.unlock();  // Other threads need not wait for the whole build to learn that the builder is spent.
  try {
    partitioner->check_end();
    write(*partitioner);
  } catch (const ConflictError& error) {
    rethrow_conflict(error, context_.settings, partitioner->input());
  } catch (const IoError&) {
    held = lock();
    state_ = FinishFailed{std::move(partitioner)};
    throw;
  }
}

bool BuilderState::is_usable() try {
  const auto held = lock();
  return !std::holds_alternative<Spent>(state_);
} catch (const UsageError&) {
  return false;  // A forked child that may not use the builder.
}

}  // namespace hyperpeel::detail
