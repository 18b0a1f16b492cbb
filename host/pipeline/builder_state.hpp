// What a builder allows next, as its calls succeed or fail.
//
// An Open builder takes keys. After an IoError from finish(), it is FinishFailed: it takes no more keys, but
// can be finished again. After a successful finish(), or any error that has lost keys, it is Spent.
#pragma once

#include <mutex>
#include <variant>

#include "partition/partitioner.hpp"

namespace hyperpeel::detail {

/// A BuilderState owns the Partitioner of a builder. A step that could lose keys takes the Partitioner out,
/// and puts it back only if it succeeds, so no file can be built from part of a batch. Calls from several
/// threads run one at a time.
class BuilderState {
 public:
  /// `on_fork` is called before a forked child first uses the builder, and throws if the child may not.
  BuilderState(BuildContext& context, std::unique_ptr<Partitioner> partitioner, std::function<void()> on_fork)
      : context_(context), state_(Open{std::move(partitioner)}), on_fork_(std::move(on_fork)) {}

  /// Adds a batch. An error that comes before any of its keys is taken leaves the builder open.
  void add(const Column& keys, const std::optional<Column>& values, bool on_device = false,
           const std::optional<Column>& signatures = {});
  /// Adds keys that a filter must reject, as add() does.
  void exclude(const Column& keys, bool on_device = false);
  /// Ends the input, and calls `write`. An IoError from that loses no record, so finish() can be called
  /// again.
  void finish(const std::function<void(Partitioner&)>& write);
  /// Returns whether finish() can still be called.
  [[nodiscard]] bool is_usable();

 private:
  struct Open {
    std::unique_ptr<Partitioner> partitioner;
  };
  struct FinishFailed {
    std::unique_ptr<Partitioner> partitioner;
  };
  using Spent = std::monostate;

  [[nodiscard]] std::unique_lock<std::recursive_mutex> lock();
  [[nodiscard]] std::unique_ptr<Partitioner>& open_partitioner();
  void change(void (Partitioner::*step)(const Batch&), const Batch& batch);

  BuildContext& context_;
  std::variant<Spent, Open, FinishFailed> state_;
  std::function<void()> on_fork_;
  std::recursive_mutex mutex_;  // A progress callback that calls the builder gets in, and finds it spent.
  ForkDetector fork_detector_;
};

}  // namespace hyperpeel::detail
