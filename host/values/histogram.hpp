// How often each value occurs among the distinct keys.
#pragma once

#include <array>
#include <vector>

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

struct ValueCount {
  u64 value;
  u64 count;
};

/// WidthCounts has a count for each bit_width() that a value can have.
using WidthCounts = std::array<u64, 65>;

/// A codeword has at most 64 bits, of which up to 12 are a prefix. A value of this width or more cannot
/// follow every prefix, so a code must list the value, or spend one of its few short prefixes on it.
inline constexpr unsigned kOutlierWidth = 53;

struct Histogram {
  std::vector<ValueCount> known;  ///< These values are counted one by one, and ascend.
  WidthCounts rest{};             ///< Counts, by width, the values that were too many to count one by one.
  /// The largest values of `rest`, ascending: the largest of all, and others of at least
  /// kOutlierWidth bits.
  std::vector<ValueCount> outliers{};
};

}  // namespace hyperpeel::detail
