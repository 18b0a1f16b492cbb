// Usage: hyperpeel-bench [Google Benchmark's flags] NAME...; run.py knows which names are worth running.
#include <cstdio>
#include <fstream>
#include <numeric>
#include <sstream>

#include "options/names.hpp"
#include "spec.hpp"
#include "support/stopwatch.hpp"

namespace bench {

using namespace hyperpeel;

Spec::Spec(const std::string& text) {
  std::istringstream parts(text);
  std::getline(parts, what_, ',');
  for (std::string name; std::getline(parts, name, '=');) std::getline(parts, settings_[name], ',');
}

std::string Spec::text(const std::string& name, const std::string& otherwise) const {
  return settings_.contains(name) ? settings_.at(name) : otherwise;
}

u64 Spec::number(const std::string& name, u64 otherwise) const {
  return settings_.contains(name) ? static_cast<u64>(std::stod(settings_.at(name))) : otherwise;
}

BuildOptions Spec::options() const {
  return {.bits = settings_.contains("bits") ? std::optional(static_cast<unsigned>(number("bits", 0)))
                                             : std::nullopt,
          .check_bits = static_cast<unsigned>(number("check_bits", 0)),
          .layout = detail::parse_name<Layout>("layout", text("layout", "fine")),
          .backend = detail::parse_name<Backend>("backend", text("backend", "cpu")),
          .threads = static_cast<unsigned>(number("threads", 1)),
          .memory = number("memory", 0),
          .visit = detail::parse_name<Visit>("visit", text("visit", "low-memory")),
          .peel_by = detail::parse_name<PeelBy>("peel_by", text("peel_by", "edge")),
          .overhead = settings_.contains("overhead") ? std::optional(std::stod(settings_.at("overhead")))
                                                     : std::nullopt,
          .solver = detail::parse_name<Solver>("solver", text("solver", "stack"))};
}

std::span<const u64> integers(u64 count) {
  static std::vector<u64> all;
  if (all.size() < count) {
    all = {};
    all.resize(count);
    std::iota(all.begin(), all.end(), 0);
  }
  return std::span(all).first(count);
}

Keys keys_of(const Spec& spec) {
  const std::string input = spec.text("input", "integers");
  if (input == "integers") return integers(spec.keys());
  if (input == "times") return Keys::datetimes(integers(spec.keys()), TimeUnit::microseconds);
  if (input == "pairs") return Keys::columns({integers(spec.keys()), numbers<u64>(spec.keys())});
  if (input == "narrow-pairs")
    return Keys::columns({integers(spec.keys()), numbers<std::int32_t>(spec.keys())});
  static std::map<std::string, std::pair<std::string, std::vector<std::int64_t>>> made;
  auto& [bytes, offsets] = made[input];
  if (offsets.empty()) offsets = {0};
  for (u64 i = offsets.size() - 1; i < spec.keys(); ++i) {
    std::string key = input == "urls" ? "https://www.example.org/catalogue/" : "";
    for (u64 rest = i, letter = 0; letter < 6; ++letter, rest /= 26)
      key += static_cast<char>('a' + rest % 26);
    key.resize(input == "urls" ? 100 : 6 + detail::mix(i) % 7, 'x');
    bytes += key;
    offsets.push_back(static_cast<std::int64_t>(bytes.size()));
  }
  return Keys::arrow(bytes.data(), offsets.data(), spec.keys());
}

void measure(benchmark::State& state, u64 keys, const std::function<void()>& work) {
  double seconds = 0;
  for ([[maybe_unused]] auto iteration : state) {
    const detail::Stopwatch stopwatch(seconds);
    work();
  }
  state.counters["ns_per_key"] = seconds * 1e9 / static_cast<double>(keys);
}

double peak_memory() {
  std::ifstream status("/proc/self/status");
  std::string word;
  while (status >> word && word != "VmHWM:") {
  }
  double kibibytes = 0;
  status >> kibibytes;
  return 1024 * kibibytes;
}

double reset_peak_memory() {
  std::ofstream("/proc/self/clear_refs") << "5";
  return peak_memory();
}

std::map<std::string, Benchmark>& benchmarks() {
  static std::map<std::string, Benchmark> all;
  return all;
}

}  // namespace bench

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  for (const char* name : std::span(argv + 1, argv + argc)) {
    const bench::Spec spec(name);
    if (!bench::benchmarks().contains(spec.what())) {
      std::fprintf(stderr, "%s: skipped, as this program was built without it\n", name);
      continue;
    }
    benchmark::RegisterBenchmark(name, bench::benchmarks().at(spec.what()), spec)
        ->Iterations(1)
        ->UseRealTime()
        ->Unit(benchmark::kMillisecond);
  }
  benchmark::RunSpecifiedBenchmarks();
}
