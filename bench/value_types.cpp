// Functions of each value type, with entries of 32 bits: "typed,step=batch,type=float32".
#include "options/names.hpp"
#include "spec.hpp"

namespace bench {
namespace {

using namespace hyperpeel;

/// The values are given as `Given`, and asked for as `Value`.
template <class Given, class Value>
void run_typed(benchmark::State& state, const Spec& spec) {
  const std::span keys = integers(spec.keys());
  const std::span values = numbers<Given>(keys.size());
  BuildOptions options = spec.options();
  options.bits = 32;
  options.value_type = detail::kTypeOf<Value>;
  const std::string step = spec.text("step", "build");
  if (step == "build")
    return measure(state, keys.size(),
                   [&] { benchmark::DoNotOptimize(build_function(keys, values, options)); });
  static std::map<u64, Function> made;
  if (!made.contains(keys.size())) made.emplace(keys.size(), build_function(keys, values, options));
  const Function& function = made.at(keys.size());
  const std::span asked = keys.first(std::min(kQueries, keys.size()));
  std::vector<Value> answers(asked.size());
  const u64 rounds = kQueries / asked.size();
  measure(state, rounds * asked.size(), [&, is_batch = step == "batch"] {
    for (u64 round = 0; round < rounds; ++round) {
      if (is_batch) function.get_as(asked, answers);
      for (std::size_t i = 0; !is_batch && i < asked.size(); ++i)
        answers[i] = function.get_as<Value>(asked[i]);
      benchmark::ClobberMemory();
    }
  });
  if (!std::ranges::equal(answers, values.first(asked.size()))) state.SkipWithError("wrong answers");
}

void typed(benchmark::State& state, const Spec& spec) {
  const auto type = detail::parse_name<ValueType>("type", spec.text("type", "uint"));
  if (type == ValueType::unsigned_int) return run_typed<std::uint32_t, u64>(state, spec);
  if (type == ValueType::signed_int) return run_typed<std::int32_t, std::int64_t>(state, spec);
  run_typed<float, float>(state, spec);
}

const Registration kTyped("typed", typed);

}  // namespace
}  // namespace bench
