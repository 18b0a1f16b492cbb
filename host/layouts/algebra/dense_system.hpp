// Gaussian elimination over GF(2), a word of coefficients at a time.
#pragma once

#include <optional>
#include <vector>

#include "support/pages.hpp"

namespace hyperpeel::detail {

class DenseSystem {
 public:
  /// Rows are padded to a multiple of this many words, which is a cache line and the widest vector.
  static constexpr std::size_t kStripeWords = 8;

  /// Makes a system of all zeros.
  DenseSystem(std::size_t rows, std::size_t columns)
      : columns_(columns),
        row_words_(round_up(divide_up(columns, 64), kStripeWords)),
        coefficients_(rows * row_words_ * 8),
        values_(rows) {}

  [[nodiscard]] u64* row(std::size_t index) const {
    return reinterpret_cast<u64*>(coefficients_.data()) + index * row_words_;
  }
  [[nodiscard]] u64& value(std::size_t index) { return values_[index]; }

  /// Returns a value for each column, or nothing if the rows contradict each other. It overwrites the rows.
  [[nodiscard]] std::optional<std::vector<u64>> solve();

 private:
  [[nodiscard]] bool reduce(std::size_t index);
  [[nodiscard]] std::vector<u64> substitute() const;

  std::size_t columns_;
  std::size_t row_words_;
  Pages coefficients_;
  std::vector<u64> values_;
  std::vector<u32> pivot_row_;  // The row of each column that is a pivot.
  std::vector<u64> is_pivot_;   // One bit for each column.
};

}  // namespace hyperpeel::detail
