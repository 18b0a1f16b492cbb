#include "layouts/bounds.hpp"

#include <cmath>

namespace hyperpeel::detail {

double lambert_w(double x) {
  // Newton's method on w + ln w = ln x, which converges from any start below e * x.
  double w = x < std::numbers::e ? x / (1 + x) : ln(x);
  for (int step = 0; step < 12; ++step) w = w * (1 + ln(x / w)) / (1 + w);
  return w;
}

double balls_and_bins_bound(double keys, double epsilon) {
  const double x = keys * epsilon * epsilon / 2;
  return x > 1e-9 ? lambert_w(x) / std::numbers::ln2 : 0;
}

ShardLoad expected_load(const PlanOptions& options, u64 keys, unsigned log2_shards, double deviations) {
  const auto shards = static_cast<double>(u64{1} << log2_shards);
  const double mean = static_cast<double>(keys) / shards;
  const double variance = mean * options.clump.value_or(1);
  const double excess =
      log2_shards == 0 ? 0 : std::sqrt(2 * variance * ln(shards)) + deviations * std::sqrt(variance);
  return {static_cast<double>(keys), mean, mean + excess, options.clump};
}

double expected_duplicate_edges(double keys, double expansion, double segment, unsigned arity) {
  double pairs = keys / (2 * expansion);
  for (unsigned k = 1; k < arity; ++k) pairs /= segment;
  return pairs;
}

double vertices_to_eliminate(double keys, double segment, unsigned arity) {
  return threshold(arity) * keys + (arity == 3 ? 1.1 : 1.7) * segment + std::sqrt(keys);
}

GraphSize size_tiny(const ShardLoad& load, unsigned arity) {
  double segment = 8;
  while (expected_duplicate_edges(load.keys, 1.1, segment, arity) > (arity == 3 ? 0.3 : 0.03)) segment *= 2;
  const double vertices = vertices_to_eliminate(load.largest, segment, arity) + std::sqrt(load.largest);
  return {static_cast<u64>(segment), std::max<u64>(static_cast<u64>(std::ceil(vertices / segment)), arity),
          true};
}

}  // namespace hyperpeel::detail
