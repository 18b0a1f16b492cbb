// Each stage of the CUDA front end, on a real card. This program is never linked with the emulator.
#include "arrival.hpp"
#include "front/runs.hpp"
#include "spec.hpp"
#include "support/crew.hpp"

namespace bench {
namespace {

using namespace hyperpeel;
using namespace hyperpeel::detail;

void time_stages(benchmark::State& state, const Spec& spec) {
  const Context context({}, std::nullopt);
  const std::span keys = integers(spec.keys());
  const Filter filter = build_filter(keys, {.backend = Backend::cuda});  // warms the device up, too
  const cuda::DeviceFilter device_filter(filter, context.stream());
  const DeviceBuffer device_keys(context, keys.size_bytes());
  const DeviceBuffer answers(context, keys.size());
  const Column column = Column::of_integers(device_keys.as<u64>(), keys.size());
  Staging staging(context, kHugePage / 48 * 48);
  DeviceRecords records(context, {}, context.budget() / 2);
  if (keys.size() > records.most()) throw DeviceError("the keys do not fit this device");

  const auto stage = [&](const char* name, const std::function<void()>& work) {
    double seconds = 0;
    {
      const Stopwatch stopwatch(seconds);
      work();
      context.wait();
    }
    state.counters[name] = seconds * 1e9 / static_cast<double>(keys.size());
  };
  SortedRecords sorted;
  measure(state, keys.size(), [&] {
    stage("upload_ns", [&] {
      for (std::span left = std::as_bytes(keys); !left.empty();) {
        const std::size_t size = std::min(left.size(), staging.slot_bytes());
        std::byte* to = device_keys.as<std::byte>() + keys.size_bytes() - left.size();
        staging.upload([&](std::byte* host) { return std::memcpy(host, left.data(), size), size; },
                       [&](const std::byte* from) {
                         check(cudaMemcpyAsync(to, from, size, cudaMemcpyDeviceToDevice, context.stream()),
                               "copying");
                       });
        left = left.subspan(size);
      }
    });
    stage("hash_ns", [&] {
      check(
          launch_hash({column, {}, 0, 0}, records.extend(keys.size()), records.findings(), context.stream()),
          "hashing");
    });
    stage("sort_ns", [&] { sorted = records.sort({}, kLog2Buckets); });
    stage("download_ns", [&] {
      for (Arrival arrival(staging, std::move(sorted), 1); !arrival.next().empty();) {
      }
    });
    stage("query_ns",
          [&] { device_filter.contains(cuda::Keys(column), answers.as<bool>(), context.stream()); });
  });
}

void gpu_stages(benchmark::State& state, const Spec& spec) {
  try {
    time_stages(state, spec);
  } catch (const DeviceError& error) {
    state.SkipWithError(("skipped: " + std::string(error.what())).c_str());
  }
}

const Registration kGpuStages("gpu-stages", gpu_stages);

}  // namespace
}  // namespace bench
