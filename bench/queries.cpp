// Queries, and the floor under them.
#include <numeric>
#include <thread>

#include <hyperpeel/ref.hpp>

#include "spec.hpp"
#include "support/machine.hpp"
#include "support/pages.hpp"

namespace bench {
namespace {

using namespace hyperpeel;
using detail::u8;

const detail::Structure& built(const Spec& spec) {
  static std::map<std::string, detail::Structure> made;
  const std::string name = std::to_string(spec.keys()) + spec.text("kind", "") + spec.text("input", "") +
                           spec.text("layout", "") + spec.text("seed", "") + "/" + spec.text("bits", "") +
                           "/" + spec.text("check_bits", "");
  if (!made.contains(name)) {
    BuildOptions options = spec.options();
    options.threads = 0;
    options.seed = spec.number("seed", 0);
    made.emplace(name, spec.is_index() ? build_index(keys_of(spec), options).structure()
                                       : build_filter(keys_of(spec), options).structure());
  }
  return made.at(name);
}

/// With load=1, every other CPU asks the same questions meanwhile.
void run_queries(benchmark::State& state, const Spec& spec,
                 const std::function<u64(const Keys&)>& count_right) {
  const Keys all = keys_of(spec);
  const Keys keys(all.column().slice(0, std::min(kQueries, spec.keys())));
  std::vector<std::jthread> load;
  for (unsigned cpu = 1; spec.number("load", 0) != 0 && cpu < detail::usable_cpus(); ++cpu) {
    load.emplace_back([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) count_right(keys);
    });
  }
  const u64 rounds = kQueries / keys.size();
  u64 right = 0;
  measure(state, rounds * keys.size(), [&] {
    for (u64 round = 0; round < rounds; ++round) right += count_right(keys);
  });
  if (right != rounds * keys.size()) state.SkipWithError("wrong answers");
}

void batch(benchmark::State& state, const Spec& spec) {
  const detail::Structure& structure = built(spec);
  const Filter filter(structure);
  const Function function(structure);
  run_queries(state, spec, [&, is_index = spec.is_index()](const Keys& keys) {
    constexpr std::size_t kStep = 4096;
    u8 answers[kStep];
    u64 values[kStep];
    u64 right = 0;
    for (std::size_t start = 0; start < keys.size(); start += kStep) {
      const Keys part(keys.column().slice(start, std::min(kStep, keys.size() - start)));
      if (is_index) {
        function.get(part, values);
        for (std::size_t i = 0; i < part.size(); ++i) right += values[i] == start + i ? 1 : 0;
      } else {
        filter.contains(part, answers);
        right += std::accumulate(answers, answers + part.size(), detail::u16{0});
      }
    }
    return right;
  });
}

void single(benchmark::State& state, const Spec& spec) {
  const Filter filter(built(spec));
  const Function function(built(spec));
  const bool is_checked = function.info().check_bits != 0;
  run_queries(state, spec, [&, is_index = spec.is_index()](const Keys& keys) {
    u64 right = 0;
    if (keys.kind() == KeyKind::bytes) {
      const char* bytes = keys.column().offsets.bytes;
      const auto* offsets = reinterpret_cast<const u64*>(keys.column().data);
      for (std::size_t i = 0; i < keys.size(); ++i)
        right += filter.contains({bytes + offsets[i], offsets[i + 1] - offsets[i]}) ? 1 : 0;
    } else if (is_checked) {
      for (const u64 key : integers(keys.size())) right += function.find(key) == key ? 1 : 0;
    } else if (is_index) {
      for (const u64 key : integers(keys.size())) right += function.get(key) == key ? 1 : 0;
    } else {
      for (const u64 key : integers(keys.size())) right += filter.contains(key) ? 1 : 0;
    }
    return right;
  });
}

/// Each query opens the filter anew, as a store of many small ones does.
void opening(benchmark::State& state, const Spec& spec) {
  const std::span bytes = built(spec).bytes();
  run_queries(state, spec, [&, by_reference = spec.text("by", "") == "ref"](const Keys& keys) {
    u64 right = 0;
    for (const u64 key : integers(keys.size())) {
      const std::byte* start = bytes.data();
      detail::hide_from_optimiser(start);
      if (!by_reference) {
        right += Filter::view({start, bytes.size()}, {.verify_checksums = false}).contains(key) ? 1 : 0;
      } else if (const std::optional filter = FilterRef::view({start, bytes.size()})) {
        right += filter->contains(key) ? 1 : 0;
      }
    }
    return right;
  });
}

/// Three independent byte reads at addresses known in advance, in a table as large as the filter's.
void reads(benchmark::State& state, const Spec& spec) {
  constexpr u64 kSegment = u64{1} << 15;
  const u64 bytes = spec.keys() * spec.number("bits", 8) / 8 * 1105 / 1000;
  const detail::Pages table(bytes + 3 * kSegment);
  std::memset(table.data(), 1, table.size());
  detail::Pages memory;
  auto* places = memory.reserve<detail::u32>(3 * kQueries);
  for (u64 i = 0; i < 3 * kQueries; ++i) {
    const u64 segment = detail::mix(i / 3) % (bytes / kSegment + 1) + i % 3;
    places[i] = static_cast<detail::u32>(segment * kSegment + detail::mix(~i) % kSegment);
  }
  u64 sum = 0;
  measure(state, kQueries, [&, entries = table.data()] {
    u64 local = 0;
    for (u64 i = 0; i < 3 * kQueries; i += 3) {
      local += std::to_integer<u64>(entries[places[i]] ^ entries[places[i + 1]] ^ entries[places[i + 2]]);
    }
    sum = local;
  });
  if (sum != kQueries) state.SkipWithError("wrong answers");
}

const Registration kBatch("batch", batch);
const Registration kSingle("single", single);
const Registration kOpening("opening", opening);
const Registration kReads("reads", reads);

}  // namespace
}  // namespace bench
