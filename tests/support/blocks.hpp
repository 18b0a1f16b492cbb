// Keys that crowd one block of the layout `blocks`.
#pragma once

#include "support/helpers.hpp"

namespace hyperpeel::testing {

inline BuildOptions in_blocks(BuildOptions options = {}) {
  options.layout = Layout::blocks;
  return options;
}

/// Returns so many keys, of which the last `crowd` have spots from `first` to `last` in the table that such
/// a number of keys gets.
inline std::vector<u64> crowded_keys(std::size_t count, std::size_t crowd, u64 first, u64 last,
                                     const BuildOptions& options) {
  const Graph graph = build_filter(random_keys(count), options).structure().table().graph;
  std::vector<u64> keys = random_keys(count - crowd);
  for (u64 key = 0; keys.size() < count; ++key) {
    const u64 spot = graph.first_vertex(IntegerHasher(0).hash(key).high);
    if (spot >= first && spot <= last) keys.push_back(key);
  }
  return keys;
}

}  // namespace hyperpeel::testing
