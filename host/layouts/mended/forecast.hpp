// Forecasts how long a solver that sets edges aside takes on a graph, and picks graphs by that.
#pragma once

#include <optional>

#include "layouts/layout.hpp"

namespace hyperpeel::detail {

struct Forecast {
  GraphSize size;
  double nanoseconds = 0;  ///< The time for a key, on one thread. Only ratios of these matter.
};

/// Returns the graph of at most `max_vertices` that is solved soonest, or nothing if none is likely to be
/// solved.
std::optional<Forecast> fastest_graph(Layout layout, const ShardLoad& load, double max_vertices);

/// Returns the graph with the fewest vertices that is likely to be solved.
GraphSize smallest_graph(Layout layout, const ShardLoad& load);

}  // namespace hyperpeel::detail
