// How often each value occurs among the distinct keys.
#pragma once

#include <array>
#include <vector>

#include <hyperpeel/detail/base.hpp>

namespace hyperpeel::detail {

struct ValueCount {
  u64 value;
  u64 count;
};

/// Counts for each bit_width() of a value.
using WidthCounts = std::array<u64, 65>;

struct Histogram {
  std::vector<ValueCount> known;  ///< by ascending value
  WidthCounts rest{};             ///< of the values that were too many to tell apart
};

}  // namespace hyperpeel::detail
