// Makes a prefix code for a function's values, in the form that a file stores. The result depends only on the
// arguments.
#pragma once

#include <optional>

#include <hyperpeel/detail/format/dictionary.hpp>

#include "values/histogram.hpp"

namespace hyperpeel::detail {

/// A Codeword has its bits below a leading 1, so that it is never zero and shows its own length.
using Codeword = u64;

constexpr unsigned length_of(Codeword codeword) { return bit_width(codeword) - 1; }

struct Symbol {
  u64 value;
  double weight;
};

struct Code {
  std::vector<CodeRun> runs;
  std::vector<u64> listed;
  std::vector<Codeword> codewords;  ///< There is one for each symbol, in the order of the symbols.
  /// A value that is not a symbol is written as the escape for its bit width, and then the value without its
  /// leading 1.
  std::array<Codeword, 65> escapes{};
  double bits = 0;     ///< The total length of the codewords of all keys.
  double squares = 0;  ///< The sum of the squares of those lengths.
};

/// LongEscapes says what to do if Huffman's prefix leaves too little room for the escaped value behind it.
enum class LongEscapes : u8 { refuse, shorten };

/// Returns a code for `symbols`, which descend in weight, and for the `escaped` values. Returns nothing if
/// the file format cannot hold the code.
std::optional<Code> make_code(std::span<const Symbol> symbols, const WidthCounts& escaped,
                              LongEscapes long_escapes = LongEscapes::refuse);

}  // namespace hyperpeel::detail
