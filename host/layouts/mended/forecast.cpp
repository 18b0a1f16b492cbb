// The number of edges in a stretch of segments varies by its square root. How often the wave stalls therefore
// depends on the *slack*: the vertices that a segment has to spare, divided by the square root of its size.
// Edges that come in clumps vary more, by the square root of a clump.
#include "layouts/mended/forecast.hpp"

#include <algorithm>
#include <cmath>

#include "layouts/bounds.hpp"
#include "layouts/peeling/stalls.hpp"

namespace hyperpeel::detail {
namespace {

constexpr double kSlackThatNeverStalls = 2.2;

/// Returns the time to peel a key, which no forecast is below. Small segments make short batches, and large
/// ones make cache misses.
double peeling_time(unsigned arity, double segment) {
  return arity == 3 ? 19 + 1200 / segment + segment / 5000 : 24 + 2000 / segment + segment / 2500;
}

class Model {
 public:
  Model(Layout layout, const ShardLoad& load, unsigned log2_segment)
      : load_(load),
        arity_(arity_of(shape_of(layout))),
        segment_(static_cast<double>(u64{1} << log2_segment)),
        root_(std::sqrt(segment_ / load.clump.value_or(1))),
        deviation_(std::sqrt(segment_ * load.clump.value_or(1))),
        // A shard with a seed of its own is solved again alone, so only its own keys count.
        duplicates_(expected_duplicate_edges(facts_of(layout).has_shard_seeds ? load.largest : load.keys,
                                             threshold(arity_), segment_, arity_)) {}

  /// Returns the number of segments beyond which more would not speed the solver up.
  [[nodiscard]] double ample_segments() const {
    const double bulk =
        threshold(arity_) / std::max(0.25, 1 - kSlackThatNeverStalls / root_ / threshold(arity_));
    return std::max(1.0, std::ceil(bulk * load_.largest / segment_)) + arity_ - 1;
  }

  [[nodiscard]] std::optional<Forecast> forecast(double segments) const {
    constexpr double kMaxDuplicates = 0.7;
    const double length = segments - (arity_ - 1);
    if (length < 1 || duplicates_ > kMaxDuplicates) return std::nullopt;
    const double least_slack = slack(length, load_.largest);

    // A graph has no solution if some stretch of segments has more edges than vertices. The ends of a stretch
    // have vertices to spare, whatever its length. The chance that a random walk uses those up falls about as
    // exp(-margin).
    const double ends = (arity_ == 3 ? 0.95 : 1.45) * root_;
    const double margin = 2 * ends * (ends / length + least_slack);
    const double stretches =
        std::max(1.0, load_.keys / std::max(load_.mean, 1.0)) * std::max(1.0, length * least_slack / ends);
    const double rarity = ln(stretches);
    if (margin < 3.5 + 1.5 * rarity) return std::nullopt;

    // A stall sets aside more than k edges with a chance of about exp(-2 k slack / root).
    const double all_asides = asides(least_slack) * length;
    double unknowns = all_asides + 3 * std::sqrt(load_.largest * load_.clump.value_or(1));
    if (least_slack > 0) unknowns = std::min(unknowns, deviation_ * (8 + rarity) / (2 * least_slack));
    const GraphSize size{static_cast<u64>(segment_), static_cast<u64>(segments), false,
                         static_cast<unsigned>(round_up(static_cast<u64>(unknowns) + 32, 64))};
    if (size.unknowns > kMaxUnknowns ||
        all_asides > 0.7 * static_cast<double>(max_asides(size.segment * size.segments)))
      return std::nullopt;

    // No seed can mend some of these failures.
    const double failures = 2.5 / (1 + margin * margin * margin / 55);
    const double tries = 1 + 0.7 * duplicates_ * (1 + duplicates_ / 2) + failures;
    return Forecast{size, tries * (peeling_time(arity_, segment_) + mending_time(length))};
  }

 private:
  [[nodiscard]] double slack(double length, double keys) const {
    return (1 - threshold(arity_) * keys / (length * segment_)) * threshold(arity_) * root_;
  }

  /// Returns how many edges are set aside in one segment.
  [[nodiscard]] double asides(double slack) const {
    const double rest = std::max(0.0, 1 - slack / kSlackThatNeverStalls);
    return (slack < 0 ? 0.16 - 0.28 * slack : 0.16 * rest * rest * rest * rest) * (arity_ == 3 ? 1 : 1.4) *
           deviation_;
  }

  /// Returns the time to mend, for each key. Some of the steps lie in patches, and pay for each stripe of
  /// their masks.
  [[nodiscard]] double mending_time(double length) const {
    const double usual = slack(length, load_.mean);
    // The wave from the far end peels the last few segments without setting anything aside.
    const double rate = asides(usual) / deviation_ * std::max(0.0, 1 - 5 / length);
    const double patch = usual > 0 ? std::min(length, 2 + 8 / (usual * usual)) : length;
    return 85 * rate + std::min(1.0, 6.5 * rate) * asides(usual) * patch / 30;
  }

  ShardLoad load_;
  unsigned arity_;
  double segment_;
  double root_;       // The size of a segment, in units of `deviation_`.
  double deviation_;  // The standard deviation of the number of edges in a segment.
  double duplicates_;
};

/// In a coded table, a codeword wraps round within a word of 64 vertices, which must lie in one segment.
unsigned smallest_log2_segment(const ShardLoad& load) { return load.clump ? 6 : 3; }

unsigned largest_log2_segment(Layout layout, const ShardLoad& load) {
  const unsigned half_the_keys =
      std::max(smallest_log2_segment(load) + 1, bit_width(static_cast<u64>(load.largest) / 2));
  return std::min({kMaxLog2MendedSegment, max_log2_segment(shape_of(layout)), half_the_keys});
}

}  // namespace

std::optional<Forecast> fastest_graph(Layout layout, const ShardLoad& load, double max_vertices) {
  std::optional<Forecast> best;
  for (unsigned log2 = largest_log2_segment(layout, load); log2 >= smallest_log2_segment(load); --log2) {
    const auto segment = static_cast<double>(u64{1} << log2);
    if (best && best->nanoseconds < peeling_time(arity_of(shape_of(layout)), segment)) continue;
    const Model model(layout, load, log2);
    const std::optional<Forecast> forecast =
        model.forecast(std::min(std::floor(max_vertices / segment), model.ample_segments()));
    if (forecast && (!best || forecast->nanoseconds <= best->nanoseconds)) best = forecast;
  }
  return best;
}

GraphSize smallest_graph(Layout layout, const ShardLoad& load) {
  // Only a shard that is too large to address has no graph at all. It gets this size, for which plan_graph()
  // refuses it.
  u64 enough = 4 * static_cast<u64>(load.largest) + 256;
  GraphSize size{u64{1} << kMaxLog2MendedSegment, enough >> kMaxLog2MendedSegment, false, kMaxUnknowns};
  for (u64 too_few = 0; too_few + 1 < enough;) {
    const u64 middle = (too_few + enough) / 2;
    if (const std::optional<Forecast> forecast = fastest_graph(layout, load, static_cast<double>(middle))) {
      size = forecast->size;
      enough = size.segment * size.segments;
    } else {
      too_few = middle;
    }
  }
  return size;
}

}  // namespace hyperpeel::detail
