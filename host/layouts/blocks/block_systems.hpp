// Gaussian elimination of several blocks at once, one in each lane of a vector, without a branch.
//
// It goes column by column, and a column's pivot is the first unused row that has it. A row is then changed
// only by earlier ones, so the solution for any leading rows can be read off afterwards. Free columns are
// zero, so that solution depends on the set of those rows alone, and every back end finds the same.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

struct BlockSystems {
  static constexpr std::size_t kCount = 8;
  static constexpr std::size_t kRows = 64;

  /// Sets a row of a system. The rows after the last that matters may hold anything.
  void set(std::size_t system, std::size_t row, u64 coefficients, u64 entry) {
    matrix[row][system] = coefficients;
    matrix[kRows + row][system] = entry;
  }

  /// Brings the first `count` systems to echelon form, for entries of so many `bytes`.
  void eliminate(std::size_t count, std::size_t bytes);

  /// Returns how many leading rows were independent: at most 63.
  [[nodiscard]] unsigned independent(std::size_t system) const {
    return static_cast<unsigned>(std::countr_zero(unused[system]));
  }

  /// Writes the lines of the first `count` systems, which solve the rows that have a bit in `kept`. The last
  /// byte of each line is zero.
  void substitute(std::size_t count, std::size_t bytes, std::byte* lines) const;

  /// First the rows and their entries; after eliminate(), the columns, and then each bit of the entries.
  alignas(64) u64 matrix[2 * kRows][kCount]{};
  alignas(64) u64 pivots[kRows][kCount]{};  ///< Each column has the bit of one row, or none.
  alignas(64) u64 unused[kCount]{};
  alignas(64) u64 kept[kCount]{};
};

}  // namespace hyperpeel::detail
