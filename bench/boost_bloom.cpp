// Boost.Bloom's fastest blocked filter, at our false-positive rate, in huge pages as our tables are. This
// file alone is compiled for the machine's own CPU, without which Boost uses no AVX2.
#include <boost/bloom.hpp>

#include "spec.hpp"
#include "support/pages.hpp"

namespace bench {
namespace {

template <class T>
struct HugePages {
  using value_type = T;

  T* allocate(std::size_t count) { return pages->reserve<T>(count); }
  void deallocate(T* /*items*/, std::size_t /*count*/) {}
  bool operator==(const HugePages&) const = default;

  std::shared_ptr<hyperpeel::detail::Pages> pages = std::make_shared<hyperpeel::detail::Pages>();
};

using Bloom = boost::bloom::filter<u64, 1, boost::bloom::fast_multiblock32<8>, 0, boost::hash<u64>,
                                   HugePages<unsigned char>>;

Bloom make_bloom(std::span<const u64> keys) {
  Bloom bloom(keys.size(), 1.0 / 256);
  bloom.insert(keys.begin(), keys.end());
  return bloom;
}

void bloom_build(benchmark::State& state, const Spec& spec) {
  const std::span keys = integers(spec.keys());
  std::size_t bits = 0;
  measure(state, keys.size(), [&] { bits = make_bloom(keys).capacity(); });
  state.counters["bits_per_key"] = static_cast<double>(bits) / static_cast<double>(keys.size());
}

/// Asks as our own benchmarks of queries do.
template <bool InBatches>
void bloom_query(benchmark::State& state, const Spec& spec) {
  static std::map<u64, Bloom> made;
  if (!made.contains(spec.keys())) made.emplace(spec.keys(), make_bloom(integers(spec.keys())));
  const Bloom& bloom = made.at(spec.keys());
  const std::span keys = integers(std::min(kQueries, spec.keys()));
  const u64 rounds = kQueries / keys.size();
  u64 found = 0;
  measure(state, rounds * keys.size(), [&] {
    u64 count = 0;
    for (u64 round = 0; round < rounds; ++round) {
      if constexpr (InBatches) {
        bloom.may_contain(keys.begin(), keys.end(), [&](u64, bool is_in) { count += is_in ? 1 : 0; });
      } else {
        for (const u64 key : keys) count += bloom.may_contain(key) ? 1 : 0;
      }
      benchmark::ClobberMemory();
    }
    found = count;
  });
  if (found != rounds * keys.size()) state.SkipWithError("wrong answers");
}

const Registration kBloomBuild("bloom-build", bloom_build);
const Registration kBloomBatch("bloom-batch", bloom_query<true>);
const Registration kBloomSingle("bloom-single", bloom_query<false>);

}  // namespace
}  // namespace bench
