// A benchmark is named by what it does: "build,keys=1e7,bits=9,threads=2".
#pragma once

#include <map>

#include <benchmark/benchmark.h>
#include <hyperpeel/build.hpp>

namespace bench {

using hyperpeel::detail::u64;

class Spec {
 public:
  explicit Spec(const std::string& text);

  [[nodiscard]] const std::string& what() const { return what_; }
  [[nodiscard]] std::string text(const std::string& name, const std::string& otherwise) const;
  [[nodiscard]] u64 number(const std::string& name, u64 otherwise) const;

  [[nodiscard]] u64 keys() const { return number("keys", 1'000'000); }
  [[nodiscard]] bool is_index() const { return text("kind", "filter") == "index"; }

  /// On the CPU and one thread, unless the name says otherwise.
  [[nodiscard]] hyperpeel::BuildOptions options() const;

 private:
  std::string what_;
  std::map<std::string, std::string> settings_;
};

/// 0, 1, 2, ...; or with input=words or input=urls, strings of about 9 or exactly 100 bytes. With
/// input=times, pairs or narrow-pairs, microseconds, or two columns of 64 and of 64 or 32 bits.
hyperpeel::Keys keys_of(const Spec& spec);
std::span<const u64> integers(u64 count);

/// Returns numbers from 0 to 127, in an array of their own for each type.
template <class T>
std::span<const T> numbers(u64 count) {
  static std::vector<T> all;
  while (all.size() < count) all.push_back(static_cast<T>(hyperpeel::detail::mix(all.size()) % 128));
  return std::span(all).first(count);
}

/// Sets the counter "ns_per_key" for one iteration that handled so many keys, and times it.
void measure(benchmark::State& state, u64 keys, const std::function<void()>& work);

/// In resident bytes. The first returns what is resident now.
double reset_peak_memory();
double peak_memory();

/// How many keys a query benchmark asks about: the first of the set, repeated if there are fewer.
inline constexpr u64 kQueries = u64{1} << 22;

using Benchmark = void (*)(benchmark::State&, const Spec&);

/// By Spec::what().
std::map<std::string, Benchmark>& benchmarks();

struct Registration {
  Registration(const char* what, Benchmark run) { benchmarks()[what] = run; }
};

}  // namespace bench
