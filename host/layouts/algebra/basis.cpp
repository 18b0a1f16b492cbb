// The newest rows are the least likely to have a pivot, so a column is reduced from its last bit, which ends
// soonest.
#include "layouts/algebra/basis.hpp"

namespace hyperpeel::detail {
namespace {

/// XORs `value` into each of the `values` whose bit is set in `bits`.
void add_to_rows(std::span<const u64> bits, u64 value, u64* values) {
  for (const u64 word : bits) {
    for (u64 rest = word; rest != 0; rest &= rest - 1) values[std::countr_zero(rest)] ^= value;
    values += 64;
  }
}

}  // namespace

void Basis::offer(std::span<u64> column, u32 name) {
  added_.assign(column.size(), 0);
  for (std::size_t last = column.size(); last-- != 0;) {
    u64 added = 0;
    for (u64 word = column[last]; word != 0;) {
      const unsigned bit = bit_width(word) - 1;
      const auto row = static_cast<u32>(64 * last + bit);
      if (reduced_of_row_[row] == kNone) {
        reduced_of_row_[row] = static_cast<u32>(kept_.size());
        kept_.push_back({name, row, static_cast<u32>(words_.size()), static_cast<u32>(column.size())});
        column[last] = word;
        added_[last] = added;
        words_.insert(words_.end(), column.data(), column.data() + last + 1);
        words_.insert(words_.end(), added_.begin(), added_.end());
        return;
      }
      const u64* other = &words_[kept_[reduced_of_row_[row]].start];
      word ^= other[last];
      for (std::size_t w = 0; w < last; ++w) column[w] ^= other[w];
      added |= u64{1} << bit;
    }
    added_[last] = added;
  }
}

void Basis::solve(std::span<u64> values) const {
  // The first loop finds the factors of the reduced columns, and the second those of the columns that they
  // are sums of.
  for (std::size_t row = rows(); row-- != 0;) {
    const u64 factor = values[row];
    add_to_rows({&words_[kept_[reduced_of_row_[row]].start], row / 64 + 1}, factor, values.data());
    values[row] = factor;
  }
  for (std::size_t i = kept_.size(); i-- != 0;) {
    const auto& [name, pivot, start, width] = kept_[i];
    add_to_rows({&words_[start + pivot / 64 + 1], width}, values[pivot], values.data());
  }
}

}  // namespace hyperpeel::detail
