#include "rig.hpp"

#include <cmath>

#include "probes.hpp"
#include "support/stopwatch.hpp"

namespace bench {

using hyperpeel::detail::check;

Rig::Rig(benchmark::State& state, const Spec& spec)
    : state_(state),
      size_(spec.keys()),
      repeats_(spec.number("repeats", 3)),
      asks_from_host_(spec.text("from", "device") == "host"),
      keys_(context_, 8 * size_) {
  check(launch_sequence(keys_.as<u64>(), 0, size_, stream()), "making keys");
  context_.wait();
}

void Rig::note(const std::string& name, double seconds) {
  if (is_warming_up_) return;
  std::vector<double>& samples = samples_[name];
  samples.insert(std::ranges::upper_bound(samples, seconds), seconds);
  state_.counters[name] = 1e9 * samples[samples.size() / 2] / static_cast<double>(size_);
}

double Rig::seconds_of(const std::function<void()>& work) const {
  double seconds = 0;
  {
    const hyperpeel::detail::Stopwatch stopwatch(seconds);
    work();
    check(cudaStreamSynchronize(stream()), "waiting");  // It spins, so no time goes to waking the thread.
  }
  return seconds;
}

void Rig::time(const std::string& name, const std::function<void()>& work) { note(name, seconds_of(work)); }

void Rig::repeat(const std::function<void()>& run) {
  is_warming_up_ = repeats_ != 0;
  run();
  is_warming_up_ = false;
  for (u64 i = 0; i < repeats_; ++i) run();
}

void Rig::time_launches(const std::string& name, const std::function<void()>& launch) {
  constexpr double kShortestSample = 2e-3;
  if (repeats_ == 0) return time(name, launch);
  static_cast<void>(seconds_of(launch));  // This loads the kernel.
  const auto launches = static_cast<u64>(std::ceil(kShortestSample / seconds_of(launch)));
  for (u64 i = 0; i < repeats_; ++i) {
    const double seconds = seconds_of([&] {
      for (u64 j = 0; j < launches; ++j) launch();
    });
    note(name, seconds / static_cast<double>(launches));
  }
}

u64 Rig::count_right(const DeviceBuffer& answers, u64 count, bool is_function) const {
  const DeviceBuffer total(context_, sizeof(u64));
  check(is_function ? launch_count_in_place(answers.as<u64>(), count, total.as<u64>(), stream())
                    : launch_count_true(answers.as<bool>(), count, total.as<u64>(), stream()),
        "counting answers");
  u64 right = 0;
  context_.download(&right, total.as<void>(), sizeof right);
  return right;
}

void Rig::time_queries(const Query& query, bool is_function) {
  const DeviceBuffer answers(context_, size_ * (is_function ? 8 : 1));
  // The pool may return the memory of an earlier benchmark's answers, which would be right.
  check(cudaMemsetAsync(answers.as<void>(), is_function ? 0xff : 0, answers.size(), stream()), "clearing");
  if (asks_from_host_) {
    const std::span<const u64> on_host = integers(size_);
    std::vector<std::byte> fetched(answers.size());
    time_launches("query_ns", [&] {
      check(cudaMemcpyAsync(keys_.as<void>(), on_host.data(), keys_.size(), cudaMemcpyHostToDevice, stream()),
            "copying to the device");
      query(keys(), size_, answers.as<void>());
      context_.download(fetched.data(), answers.as<void>(), answers.size());
    });
  } else {
    time_launches("query_ns", [&] { query(keys(), size_, answers.as<void>()); });
  }
  const u64 right = count_right(answers, size_, is_function);
  if (right != size_) throw std::runtime_error(std::to_string(size_ - right) + " keys got a wrong answer");
  state_.counters["checked_keys"] = static_cast<double>(right);
}

double Rig::false_positive_rate(const Query& query) {
  const DeviceBuffer strangers(context_, 8 * kStrangers);
  const DeviceBuffer answers(context_, kStrangers);
  check(launch_sequence(strangers.as<u64>(), size_, kStrangers, stream()), "making keys");
  query(strangers.as<u64>(), kStrangers, answers.as<void>());
  const double rate = static_cast<double>(count_right(answers, kStrangers, false)) / kStrangers;
  state_.counters["false_positive_rate"] = rate;
  return rate;
}

}  // namespace bench
