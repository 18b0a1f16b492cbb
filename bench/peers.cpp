// What people use instead: a hash set, and a minimal perfect hash (BBHash) in front of an array.
#include <unordered_set>

#include "spec.hpp"

#ifdef HYPERPEEL_HAS_BBHASH
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"  // about BBHash's own code, once inlined here
#endif
#include <BooPHF.h>
#endif

namespace bench {
namespace {

/// Scrambled: with consecutive keys and the standard library's identity hash, the set would be an array.
std::vector<u64> scrambled(u64 count) {
  std::vector<u64> keys(count);
  std::ranges::transform(integers(count), keys.begin(), hyperpeel::detail::mix);
  return keys;
}

void set_build(benchmark::State& state, const Spec& spec) {
  const std::vector<u64> keys = scrambled(spec.keys());
  std::unordered_set<u64> set;
  measure(state, keys.size(), [&] {
    set.reserve(keys.size());
    set.insert(keys.begin(), keys.end());
  });
}

void set_query(benchmark::State& state, const Spec& spec) {
  std::vector<u64> keys = scrambled(spec.keys());
  const std::unordered_set<u64> set(keys.begin(), keys.end(), keys.size());
  std::ranges::sort(keys);  // out of the order in which the nodes lie
  u64 found = 0;
  measure(state, keys.size(), [&] {
    for (const u64 key : keys) found += set.count(key);
  });
  if (found != keys.size()) state.SkipWithError("wrong answers");
}

const Registration kSetBuild("set-build", set_build);
const Registration kSetQuery("set-query", set_query);

#ifdef HYPERPEEL_HAS_BBHASH
/// Its default gamma of 2, and all in memory.
struct PerfectIndex {
  PerfectIndex(std::span<const u64> keys, int threads)
      : hash(keys.size(), boomphf::range(keys.data(), keys.data() + keys.size()), threads, 2.0, false, false),
        positions(keys.size()) {
    for (std::size_t i = 0; i < keys.size(); ++i)
      positions[hash.lookup(keys[i])] = static_cast<std::uint32_t>(i);
  }

  boomphf::mphf<u64, boomphf::SingleHashFunctor<u64>> hash;
  std::vector<std::uint32_t> positions;
};

void bbhash_build(benchmark::State& state, const Spec& spec) {
  const std::span keys = integers(spec.keys());
  measure(state, keys.size(),
          [&] { const PerfectIndex index(keys, static_cast<int>(spec.number("threads", 1))); });
}

void bbhash_query(benchmark::State& state, const Spec& spec) {
  static std::map<u64, PerfectIndex> made;
  PerfectIndex& index = made.try_emplace(spec.keys(), integers(spec.keys()), 2).first->second;
  const std::span keys = integers(std::min(kQueries, spec.keys()));
  u64 right = 0;
  measure(state, keys.size(), [&] {
    for (const u64 key : keys) right += index.positions[index.hash.lookup(key)] == key ? 1 : 0;
  });
  if (right != keys.size()) state.SkipWithError("wrong answers");
}

const Registration kBbhashBuild("bbhash-build", bbhash_build);
const Registration kBbhashQuery("bbhash-query", bbhash_query);
#endif

}  // namespace
}  // namespace bench
