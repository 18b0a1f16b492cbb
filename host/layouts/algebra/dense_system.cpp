// A row's pivot is its *last* column. The lazy phase numbers columns as it activates them, so a row's last
// columns are the ones that few earlier rows have, and most rows find a free pivot soon.
#include "layouts/algebra/dense_system.hpp"

#include <hyperpeel/detail/platform/isa.hpp>

namespace hyperpeel::detail {

std::optional<std::vector<u64>> DenseSystem::solve() {
  pivot_row_.resize(columns_);
  is_pivot_.resize(row_words_);
  return with_isa([&](auto) -> std::optional<std::vector<u64>> {
    for (std::size_t index = 0; index < values_.size(); ++index) {
      if (!reduce(index)) return std::nullopt;
    }
    return substitute();
  });
}

/// Adds earlier rows to this one until it has a pivot of its own. Returns false if the row ends as 0 = 1.
bool DenseSystem::reduce(std::size_t index) {
  u64* __restrict words = row(index);
  u64 value = values_[index];
  for (std::size_t last = row_words_; last-- != 0;) {
    for (u64 word = words[last]; word != 0;) {
      const unsigned bit = bit_width(word) - 1;
      const std::size_t column = 64 * last + bit;
      if ((is_pivot_[last] >> bit & 1) == 0) {
        is_pivot_[last] |= u64{1} << bit;
        pivot_row_[column] = static_cast<u32>(index);
        values_[index] = value;
        return true;
      }
      const u64* __restrict other = row(pivot_row_[column]);
      word ^= other[last];
      value ^= values_[pivot_row_[column]];
      for (std::size_t stripe = 0; stripe <= last; stripe += kStripeWords) {
        for (std::size_t w = 0; w < kStripeWords; ++w) words[stripe + w] ^= other[stripe + w];
      }
    }
  }
  return value == 0;
}

/// Solves the reduced rows for their pivots. Columns that are no row's pivot are free, and stay zero.
std::vector<u64> DenseSystem::substitute() const {
  std::vector<u64> solution(columns_);
  for (std::size_t column = 0; column < columns_; ++column) {
    if ((is_pivot_[column / 64] >> column % 64 & 1) == 0) continue;
    const u64* words = row(pivot_row_[column]);
    u64 value = values_[pivot_row_[column]];
    for (std::size_t w = 0; w <= column / 64; ++w) {
      for (u64 word = words[w] & is_pivot_[w]; word != 0; word &= word - 1) {
        value ^= solution[64 * w + static_cast<std::size_t>(std::countr_zero(word))];
      }
    }
    solution[column] = value;
  }
  return solution;
}

}  // namespace hyperpeel::detail
