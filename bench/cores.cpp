// A model of more cores than there are. It records the processor time of each task of a build, and replays
// them on so many workers. It ignores memory bandwidth, shared caches and the kernel's locks.
#include <queue>

#include "pipeline/local_build.hpp"
#include "spec.hpp"

namespace bench {
namespace {

using namespace hyperpeel;
using namespace hyperpeel::detail;

struct Recording {
  Trace trace;
  double serial = 0;  ///< seconds outside any task
};

Recording record(const Keys& keys, BuildOptions options, unsigned threads) {
  Recording recording;
  options.threads = threads;
  const double start = thread_seconds();
  std::optional<LocalBuild> build(std::in_place, Kind::filter, options, Tuning{.trace = &recording.trace});
  build->add(keys.column());
  const Structure built = build->finish();
  build.reset();
  recording.serial = thread_seconds() - start - recording.trace.seconds;
  return recording;
}

/// As in ThreadPool, each task in turn goes to the first worker that is free.
double replay(const Recording& recording, unsigned workers) {
  double seconds = recording.serial;
  for (const auto& [start, tasks] : recording.trace.steps) {
    std::priority_queue free_at(std::greater{}, std::vector<double>(workers));
    double end = 0;
    for (const double task : tasks) {
      const double done = free_at.top() + task;
      free_at.pop();
      free_at.push(done);
      end = std::max(end, done);
    }
    seconds += start + end;
  }
  return seconds;
}

/// The build really has that many workers, so each pays for its own buffers.
void model(benchmark::State& state, const Spec& spec) {
  static u64 builds = 0;
  const Keys keys = keys_of(spec);
  BuildOptions options = spec.options();
  options.seed = spec.number("seed", 0) + builds++;
  const auto workers = static_cast<unsigned>(spec.number("workers", 32));
  // A virtual machine's host takes many times as long to back a page that has not been used lately.
  record(keys, options, workers);
  const Recording shared = record(keys, options, workers);
  Recording alone;
  measure(state, keys.size(), [&] { alone = record(keys, options, 1); });
  state.counters["modelled_speed_up"] = replay(alone, 1) / replay(shared, workers);
  state.counters["modelled_busy_workers"] = replay(shared, 1) / replay(shared, workers);
  state.counters["serial_ms"] = 1e3 * shared.serial;
}

const Registration kModel("model", model);

}  // namespace
}  // namespace bench
