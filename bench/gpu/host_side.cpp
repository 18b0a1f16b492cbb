// The host's side of a CUDA build. It runs on the interpreter, and leaves out all time inside the stand-in
// for the runtime: so it says nothing of a GPU, a bus or a driver.
#include <numeric>

#include "cuda_hasher.hpp"
#include "device_output.hpp"
#include "emulator/control.hpp"
#include "spec.hpp"

namespace bench {
namespace {

using namespace hyperpeel;
using namespace hyperpeel::detail;

double host_seconds() { return thread_seconds() - emulator::seconds_inside(); }

/// Adds the host's time in its scope to a total, or with a negative sign takes it off.
struct Timed {
  Timed(double& total, double sign) : total_(total), sign_(sign) { total_ -= sign_ * host_seconds(); }
  Timed(const Timed&) = delete;
  Timed& operator=(const Timed&) = delete;
  ~Timed() { total_ += sign_ * host_seconds(); }

  double& total_;
  double sign_;
};

/// Tells fetching and checking from what the solver does in between.
class TimedBuckets final : public SortedBuckets {
 public:
  TimedBuckets(std::unique_ptr<Buckets> inner, double& seconds)
      : inner_(std::move(inner)), seconds_(seconds) {}

  [[nodiscard]] KeyCounts key_counts() const override { return inner_->key_counts(); }
  [[nodiscard]] unsigned resolution() const override { return inner_->resolution(); }
  [[nodiscard]] u64 resident_bytes() const override { return inner_->resident_bytes(); }
  void confirm() const override { inner_->confirm(); }

  void visit(Range range, const ChunkVisitor& visitor) const override {
    const Timed fetching(seconds_, 1);
    inner_->sorted()->visit(range, [&](Chunk chunk) {
      const Timed solving(seconds_, -1);
      visitor(chunk);
    });
  }

 private:
  std::unique_ptr<Buckets> inner_;
  double& seconds_;
};

class TimedHasher final : public GpuHasher {
 public:
  TimedHasher(std::unique_ptr<GpuHasher> inner, double& fetching)
      : inner_(std::move(inner)), fetching_(fetching) {}

  void admit(const Batch& batch) const override { inner_->admit(batch); }
  std::size_t add(const Batch& batch) override { return inner_->add(batch); }
  void flush() override { inner_->flush(); }
  std::size_t reserve_on_device(const Batch& batch) override { return inner_->reserve_on_device(batch); }
  void drain(const std::function<void(const Buckets&)>& take) override { inner_->drain(take); }
  std::vector<SampledKey> take_samples() override { return inner_->take_samples(); }
  SolverDevice* solver_device(bool reads_in_place) override { return inner_->solver_device(reads_in_place); }

  std::unique_ptr<Buckets> sort_in_place(unsigned resolution) override {
    std::unique_ptr<Buckets> sorted = inner_->sort_in_place(resolution);
    return sorted ? std::make_unique<TimedBuckets>(std::move(sorted), fetching_) : nullptr;
  }

 private:
  std::unique_ptr<GpuHasher> inner_;
  double& fetching_;
};

/// A card writes to memory, where the stand-in would leave the bytes in this core's cache.
void evict([[maybe_unused]] std::span<std::byte> bytes) {
#ifdef __x86_64__
  for (std::size_t i = 0; i < bytes.size(); i += 64) _mm_clflush(&bytes[i]);
  _mm_mfence();
#endif
}

double sum_of(std::span<const Trace::Step> steps) {
  double seconds = 0;
  for (const Trace::Step& step : steps) seconds += std::reduce(step.tasks.begin(), step.tasks.end());
  return seconds;
}

DeviceBuffer upload_integers(const Context& context, u64 count) {
  DeviceBuffer copy = DeviceBuffer::copy_of(context, std::as_bytes(integers(count)));
  context.wait();
  return copy;
}

/// With from=host, the keys are in host memory; device_memory=N makes them take turns.
/// The threads run one after another, each with buffers of its own.
void gpu_host(benchmark::State& state, const Spec& spec) {
  emulator::configure({.memory = u64{64} << 30, .on_download = evict});
  emulator::set_mode({.finds_races = false});
  const Context context({}, std::nullopt);
  Column keys = keys_of(spec).column();
  const bool on_device = spec.text("from", "device") == "device";
  const DeviceBuffer copy = on_device ? upload_integers(context, keys.size) : DeviceBuffer();
  if (on_device) keys = Column::of_integers(copy.as<u64>(), keys.size);

  Trace trace{.clock = host_seconds};
  double total = 0;
  double fetching = 0;
  double resident = 0;
  std::optional<std::size_t> first_solving_step;
  BuildOptions options = spec.options();
  options.backend = Backend::cuda;
  options.seed = spec.number("seed", 0);
  options.progress = [&](const Progress& progress) {
    if (progress.phase != Phase::solve || first_solving_step) return true;
    const Timed aside(total, -1);
    first_solving_step = trace.steps.size();
    resident = reset_peak_memory();  // until now it is mostly the stand-in's, which takes no more
    return true;
  };
  for ([[maybe_unused]] auto iteration : state) {
    const Timed all(total, 1);
    LocalBuild build(
        spec.is_index() ? Kind::function : Kind::filter, options, {.trace = &trace},
        [&](const HasherSetup& setup) {
          return std::make_unique<TimedHasher>(
              make_cuda_hasher(setup, {.memory = spec.number("device_memory", 0)}, context.stream()),
              fetching);
        });
    build.add(keys, {}, on_device);
    state.counters["table_mb"] = static_cast<double>(build.finish().bytes().size()) / 1e6;
  }
  const auto for_each_key = [&](double seconds) { return 1e9 * seconds / static_cast<double>(keys.size); };
  const double before = sum_of(std::span(trace.steps).first(first_solving_step.value_or(0)));
  const double serial = total - trace.seconds;
  const double solving = sum_of(trace.steps) - before - fetching;
  state.counters["serial_ns"] = for_each_key(serial);
  state.counters["before_solving_ns"] = for_each_key(before);
  state.counters["fetch_ns"] = for_each_key(fetching);
  state.counters["solve_ns"] = for_each_key(solving);
  state.counters["beside_solving"] = (serial + before + fetching) / solving;
  state.counters["solving_mb"] = (peak_memory() - resident) / 1e6;
}

/// Counts what a build with the solver `rounds` costs the host, the bus and the kernels. The keys are on the
/// device; with table=device, the table stays there.
void gpu_rounds(benchmark::State& state, const Spec& spec) {
  const emulator::Settings settings{.memory = u64{64} << 30, .on_download = evict};
  emulator::configure(settings);
  emulator::set_mode({.finds_races = false});
  const Context context({}, std::nullopt);
  const DeviceBuffer keys = upload_integers(context, spec.keys());
  const cuda::Resources resources{.memory = spec.number("device_memory", 0)};
  BuildReport report;
  BuildOptions options = spec.options();
  options.backend = Backend::cuda;
  if (options.layout == Layout::fine) options.solver = Solver::rounds;
  options.report = &report;
  const auto build_from = [&](u64 count) {
    LocalBuild build(
        spec.is_index() ? Kind::function : Kind::filter, options, {},
        [&](const HasherSetup& setup) { return make_cuda_hasher(setup, resources, context.stream()); });
    build.add(Column::of_integers(keys.as<u64>(), count), {}, true);
    return spec.text("table", "host") == "device"
               ? finish_on_device(build, resources, context.stream())->header().info()
               : build.finish().header().info();
  };
  build_from(std::min<u64>(spec.keys(), 1000));  // A process pins its staging memory only once.
  emulator::configure(settings);
  double seconds = 0;
  for ([[maybe_unused]] auto iteration : state) {
    const Timed all(seconds, 1);
    state.counters["overhead"] = build_from(spec.keys()).overhead;
  }

  const emulator::Counters counted = emulator::counters();
  const auto for_each_key = [&](u64 total) {
    return static_cast<double>(total) / static_cast<double>(spec.keys());
  };
  const auto instructions_of = [&](const char* name) {
    u64 total = 0;
    for (const auto& [kernel, count] : counted.thread_instructions)
      total += kernel.find(name) != std::string::npos ? count : 0;
    return for_each_key(total);
  };
  state.counters["host_ns"] = 1e9 * seconds / static_cast<double>(spec.keys());
  state.counters["bytes_to_host"] = for_each_key(counted.bytes_to_host);
  state.counters["bytes_to_device"] = for_each_key(counted.bytes_to_device);
  state.counters["peel_instructions"] = instructions_of("peel_shards");
  state.counters["assign_instructions"] = instructions_of("assign_shards") + instructions_of("pack_words");
  state.counters["solve_level_instructions"] = instructions_of("solve_level") + instructions_of("distribute");
  state.counters["verify_instructions"] = instructions_of("verify_shards");
  state.counters["all_instructions"] = instructions_of("");
  state.counters["shared_bytes"] = static_cast<double>(counted.most_shared_bytes);
  state.counters["gpu_shards"] = static_cast<double>(report.gpu_shards);
  state.counters["fallback_shards"] = static_cast<double>(report.fallback_shards);
  state.counters["runtime_calls"] = static_cast<double>(counted.calls);
}

const Registration kGpuRounds("gpu-rounds", gpu_rounds);
const Registration kGpuHost("gpu-host", gpu_host);

}  // namespace
}  // namespace bench
