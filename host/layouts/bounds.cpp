#include "layouts/bounds.hpp"

namespace hyperpeel::detail {

double lambert_w(double x) {
  // This is Newton's method on w + ln w = ln x, which converges from any start below e * x.
  double w = x < std::numbers::e ? x / (1 + x) : ln(x);
  for (int step = 0; step < 12; ++step) w = w * (1 + ln(x / w)) / (1 + w);
  return w;
}

double balls_and_bins_bound(double keys, double epsilon) {
  const double x = keys * epsilon * epsilon / 2;
  return x > 1e-9 ? lambert_w(x) / std::numbers::ln2 : 0;
}

double mwhc_duplicate_edge_bound(double keys, double expansion, double eta) {
  return (lg(keys) + 1 + 3 * lg(expansion / 3) + lg(-ln(1 - eta))) / 2;
}

double fuse_duplicate_edge_bound(double keys, double expansion, double eta) {
  // The paper's estimate of lg(segment) for a shard of m keys is alpha ln m ln ln m + beta.
  constexpr double kAlpha = 0.41;
  constexpr double kBeta = -3;
  const double x = (lg(-keys / (2 * expansion * ln(1 - eta))) - 2 * kBeta) / (2 * kAlpha);
  return lg(keys) - x / (std::numbers::ln2 * lambert_w(x));
}

double expected_duplicate_edges(double keys, double expansion, double segment, unsigned arity) {
  double pairs = keys / (2 * expansion);
  for (unsigned k = 1; k < arity; ++k) pairs /= segment;
  return pairs;
}

}  // namespace hyperpeel::detail
