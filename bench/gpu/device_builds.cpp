// Our builds and queries on a GPU: whole, stage by stage, and as a join's prefilter.
#include <cmath>

#include "cuda_hasher.hpp"
#include "join.hpp"
#include "options/combinations.hpp"
#include "rig.hpp"
#include "support/machine.hpp"

namespace bench {
namespace {

using namespace hyperpeel;
using namespace hyperpeel::detail;

/// The upload includes its hashing, which overlaps with it.
void time_stages(Rig& rig, benchmark::State& /*state*/, const Spec& /*spec*/) {
  const std::span keys = integers(rig.size());
  Runs runs(1);
  ThreadPool pool;
  ProgressReporter progress;
  const HasherSetup setup{{}, {}, usable_cpus(), runs, pool, progress};
  rig.repeat([&] {
    std::unique_ptr<GpuHasher> hasher = make_cuda_hasher(setup, {}, rig.stream());
    rig.time("upload_ns", [&] { hasher->add({Keys(keys).column(), {}}); });
    hasher.reset();
    hasher = make_cuda_hasher(setup, {}, rig.stream());
    rig.time("hash_ns", [&] { hasher->add({Column::of_integers(rig.keys(), rig.size()), {}, 0, true}); });
    std::unique_ptr<Buckets> sorted;
    rig.time("sort_ns", [&] { sorted = hasher->sort_in_place(kLog2Buckets); });
    if (!sorted) throw DeviceError("the keys do not fit this device");
    rig.time("download_ns", [&] {
      pool.run(64, setup.threads,
               [&](u64 range, unsigned) { sorted->sorted()->visit(Range::of(range, 6), [](Chunk) {}); });
    });
  });
}

/// Builds from a tenth of a column, and compacts the whole with that. Both times are for each row.
void time_join(Rig& rig, benchmark::State& state, const Spec& spec) {
  if (rig.size() > INT_MAX) throw UsageError("a join takes fewer than 2^31 rows");
  const DeviceBuffer kept(rig.context(), 8 * rig.size());
  const DeviceBuffer count(rig.context(), sizeof(int));
  rig.repeat([&] {
    std::optional<cuda::DeviceFilter> filter;
    rig.time("build_ns", [&] {
      filter = cuda::build_device_filter({rig.keys(), divide_up(rig.size(), 10)},
                                         {.layout = spec.options().layout, .solver = spec.options().solver},
                                         rig.stream());
    });
    rig.time("compact_ns", [&, ref = filter.value().ref()] {
      std::size_t bytes = 0;
      const auto select = [&](void* workspace) {
        check(prefilter(workspace, bytes, ref, rig.keys(), static_cast<int>(rig.size()), kept.as<u64>(),
                        count.as<int>(), rig.stream()),
              "compacting");
      };
      select(nullptr);
      select(DeviceBuffer(rig.context(), bytes).as<void>());
    });
  });
  int survivors = 0;
  rig.context().download(&survivors, count.as<void>(), sizeof survivors);
  state.counters["kept"] = survivors / static_cast<double>(rig.size());
}

void ask(const cuda::DeviceFilter& filter, const cuda::Keys& keys, void* answers, cudaStream_t stream) {
  filter.contains(keys, static_cast<bool*>(answers), stream);
}

void ask(const cuda::DeviceFunction& index, const cuda::Keys& keys, void* answers, cudaStream_t stream) {
  index.get(keys, static_cast<u64*>(answers), stream);
}

/// Times builds whose table stays on the device, and asks it there about every key. Then it brings the table
/// to the host and, unless compare=0, compares it with the CPU's.
template <class Builder>
void time_builds_with(Rig& rig, benchmark::State& state, const Spec& spec) {
  const bool is_from_host = spec.text("from", "device") == "host";
  const std::span<const u64> on_host = integers(is_from_host ? rig.size() : 0);
  BuildReport report;
  BuildOptions options = spec.options();
  options.report = &report;
  std::optional<decltype(std::declval<Builder>().finish_on_device())> built;
  rig.repeat([&] {
    built.reset();
    rig.context().wait();
    rig.time("build_ns", [&] {
      Builder builder(options, {.memory = spec.number("device_memory", 0)}, rig.stream());
      is_from_host ? builder.add_host(on_host) : builder.add({rig.keys(), rig.size()});
      built = builder.finish_on_device();
    });
    rig.note("hash_ns", report.seconds.hash);
    rig.note("sort_ns", report.seconds.sort);
    rig.note("solve_ns", report.seconds.solve);
  });
  const Info info = built->info();
  state.counters["bits_per_key"] = 8 * static_cast<double>(info.bytes) / static_cast<double>(rig.size());
  state.counters["gpu_shards"] = static_cast<double>(report.gpu_shards);
  state.counters["fallback_shards"] = static_cast<double>(report.fallback_shards);
  if (layout_of(options.layout, options.solver).limits.solves_on_device && report.gpu_shards == 0)
    throw Error("the GPU solved no shard");

  const Query query = [&](const u64* keys, u64 count, void* answers) {
    ask(*built, {keys, count}, answers, rig.stream());
  };
  rig.time_queries(query, spec.is_index());
  if (!spec.is_index()) {
    const double expected = std::ldexp(Rig::kStrangers, -static_cast<int>(info.bits));
    if (std::abs(Rig::kStrangers * rig.false_positive_rate(query) - expected) > 6 * std::sqrt(expected) + 2)
      throw Error("the false-positive rate is wrong");
  }

  std::optional<decltype(built->to_host(nullptr))> fetched;
  rig.time("to_host_ns", [&] { fetched = built->to_host(rig.stream()); });
  if (spec.number("compare", 1) == 0) return;
  const auto is_same = [&](const auto& expected) {
    return std::ranges::equal(fetched->bytes(), expected.bytes());
  };
  const Keys keys = integers(rig.size());
  if (!(spec.is_index() ? is_same(build_index(keys, options)) : is_same(build_filter(keys, options))))
    throw Error("the CUDA and CPU back ends differ");
}

void time_builds(Rig& rig, benchmark::State& state, const Spec& spec) {
  spec.is_index() ? time_builds_with<cuda::FunctionBuilder>(rig, state, spec)
                  : time_builds_with<cuda::FilterBuilder>(rig, state, spec);
}

const Registration kGpuStages("gpu-stages", on_gpu<time_stages>);
const Registration kGpuBuild("gpu-build", on_gpu<time_builds>);
const Registration kGpuJoin("gpu-join", on_gpu<time_join>);

}  // namespace
}  // namespace bench
