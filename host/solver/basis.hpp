// Gaussian elimination over GF(2) on columns that come one at a time, for rows that come one at a time too.
#pragma once

#include <span>
#include <vector>

#include <hyperpeel/detail/base.hpp>

namespace hyperpeel::detail {

class Basis {
 public:
  /// It is zero in all the columns so far.
  void add_row() { reduced_of_row_.push_back(kNone); }

  /// Keeps a column, a bit for each row, if it is no sum of those that are kept. It uses the column up.
  void offer(std::span<u64> column, u32 name);

  [[nodiscard]] std::size_t rows() const { return reduced_of_row_.size(); }
  [[nodiscard]] bool is_complete() const { return kept_.size() == rows(); }

  /// For a complete basis: replaces the value of each row with a factor for each column kept, such that the
  /// columns add up to the values. The factor of column name(row) takes the place of that row.
  void solve(std::span<u64> values) const;
  [[nodiscard]] u32 name(std::size_t row) const { return kept_[reduced_of_row_[row]].name; }

 private:
  static constexpr u32 kNone = ~u32{0};

  /// A column, plus earlier ones, such that its last bit is in a row of its own: its pivot.
  struct Reduced {
    u32 name;
    u32 pivot;
    u32 start;  ///< in words_: its bits through the pivot, and then the pivots of those that were added
    u32 width;  ///< in words, of the latter
  };

  std::vector<Reduced> kept_;
  std::vector<u32> reduced_of_row_;
  std::vector<u64> words_;
  std::vector<u64> added_;
};

}  // namespace hyperpeel::detail
