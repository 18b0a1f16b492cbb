// What the benchmarks on a GPU share. Their times count only on a real card; the tests run them on the
// interpreter, to see that they work.
#pragma once

#include "runtime.hpp"
#include "spec.hpp"

namespace bench {

using hyperpeel::detail::DeviceBuffer;

/// Puts a batch query on the stream. It writes a bool for each key or, for a function, a 64-bit value.
using Query = std::function<void(const u64* keys, u64 count, void* answers)>;

/// A Rig has a stream and the keys 0, 1, 2, ... on the device, and sets counters in nanoseconds a key.
class Rig {
 public:
  Rig(benchmark::State& state, const Spec& spec);

  [[nodiscard]] const hyperpeel::detail::Context& context() const { return context_; }
  [[nodiscard]] cudaStream_t stream() const { return context_.stream(); }
  [[nodiscard]] const u64* keys() const { return keys_.as<u64>(); }
  [[nodiscard]] u64 size() const { return size_; }

  /// Adds a sample to the counter of this name, which is the median of its samples.
  void note(const std::string& name, double seconds);

  /// Times one call, until the stream is idle.
  void time(const std::string& name, const std::function<void()>& work);

  /// Calls `run` once to warm up, drops what it noted, and calls it `repeats` times more. With repeats=0, the
  /// first call counts.
  void repeat(const std::function<void()>& run);

  /// Times work that only launches. Short work is launched many times for each wait.
  void time_launches(const std::string& name, const std::function<void()>& launch);

  /// Times queries of all keys, which with from=host cross the bus, as the answers then do. Throws unless a
  /// function gives each key its position, or a filter accepts them all.
  void time_queries(const Query& query, bool is_function);

  /// Returns the share of other keys that a filter accepts, out of kStrangers.
  double false_positive_rate(const Query& query);
  static constexpr u64 kStrangers = 100'000;

 private:
  [[nodiscard]] double seconds_of(const std::function<void()>& work) const;
  [[nodiscard]] u64 count_right(const DeviceBuffer& answers, u64 count, bool is_function) const;

  benchmark::State& state_;
  u64 size_;
  u64 repeats_;
  bool asks_from_host_;
  hyperpeel::detail::Context context_{{}, std::nullopt};
  DeviceBuffer keys_;
  std::map<std::string, std::vector<double>> samples_;
  bool is_warming_up_ = false;
};

/// Runs a benchmark once, or skips it without a GPU. An exception fails that benchmark alone.
template <void (*Run)(Rig&, benchmark::State&, const Spec&)>
void on_gpu(benchmark::State& state, const Spec& spec) {
  try {
    hyperpeel::detail::count_devices();
  } catch (const hyperpeel::DeviceError& error) {
    return state.SkipWithError(("skipped: " + std::string(error.what())).c_str());
  }
  for ([[maybe_unused]] auto iteration : state) {
    try {
      Rig rig(state, spec);
      Run(rig, state, spec);
    } catch (const std::exception& error) {
      state.SkipWithError(error.what());
      break;
    }
  }
}

}  // namespace bench
