// Gaussian elimination over GF(2), for a system whose rows and columns both arrive one at a time.
#pragma once

#include <span>
#include <vector>

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

class Basis {
 public:
  /// Makes room for this many rows.
  void reserve(std::size_t rows) {
    kept_.reserve(rows);
    reduced_of_row_.reserve(rows);
    words_.reserve(2 * rows * divide_up(rows, 64));
  }

  /// Adds a row that is zero in all the columns so far.
  void add_row() { reduced_of_row_.push_back(kNone); }

  /// Keeps a column, which has a bit for each row, unless it is a sum of the columns that are kept. It
  /// overwrites `column`.
  void offer(std::span<u64> column, u32 name);

  [[nodiscard]] std::size_t rows() const { return reduced_of_row_.size(); }
  [[nodiscard]] bool is_complete() const { return kept_.size() == rows(); }

  /// Solves a complete basis. It replaces the value of each row with the factor of one kept column, such that
  /// the columns add up to the values. The factor of column name(row) takes the place of that row's value.
  void solve(std::span<u64> values) const;
  [[nodiscard]] u32 name(std::size_t row) const { return kept_[reduced_of_row_[row]].name; }

 private:
  static constexpr u32 kNone = ~u32{0};

  /// A Reduced is a column with earlier ones added to it, until its last bit is in a row that no other column
  /// ends in. That row is its *pivot*.
  struct Reduced {
    u32 name;
    u32 pivot;
    /// From here, `words_` has the column's bits up to the pivot, and then a bit for the pivot of each column
    /// that was added.
    u32 start;
    u32 width;  ///< The bits for the added columns take this many words.
  };

  std::vector<Reduced> kept_;
  std::vector<u32> reduced_of_row_;
  std::vector<u64> words_;
  std::vector<u64> added_;
};

}  // namespace hyperpeel::detail
