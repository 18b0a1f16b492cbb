// The ways to store a function's values, or a filter's exclusions, and the choice of the cheapest. The result
// depends only on the arguments.
#pragma once

#include "encodings/compressed/prefix_code.hpp"
#include "support/word_map.hpp"

namespace hyperpeel::detail {

/// The record of a filter that excludes keys has one of these for a value. OnConflict::exclude keeps the
/// larger.
inline constexpr u64 kMember = 0;
inline constexpr u64 kExcluded = 1;

struct Encoding {
  unsigned front_bits = 0;  ///< This is 0 if there is no front table.
  /// Keys with this value are not in the front table. They are in the main table only if the front table
  /// accepts them by mistake.
  u64 dominant = 0;
  unsigned bits = 1;            ///< An entry of the main table has this many bits.
  std::vector<CodeRun> runs{};  ///< This is empty unless the main table is coded.
  std::vector<u64> listed{};    ///< This is empty if an entry is the value itself.
  /// This maps each listed value to its codeword or, in a table that is not coded, to its place in the list.
  WordMap codewords{};
  std::array<Codeword, 65> escapes{};
  /// If this is set, the front table has the dominant value's keys too, with wrong fingerprints. It then
  /// rejects them all, so the main table never has to hold that value.
  bool rejects_all_dominant = false;

  // The rest predicts what the tables will hold.
  double front_keys = 0;
  double equations = 0;
  /// This is the standard deviation of `equations`, since false positives are not known in advance.
  double spread = 0;
  double clump = 1;  ///< The key of an equation has this many equations, on average.

  [[nodiscard]] bool is_coded() const { return !runs.empty(); }
};

/// Returns the encoding that stores values as they are, in one table of all the keys.
Encoding plain_encoding(u64 keys, unsigned bits);

/// Returns the cheapest encoding with entries of one width and, if `may_be_coded`, the prefix codes that
/// should be cheaper still.
std::vector<Encoding> compressed_encodings(const Histogram& histogram, unsigned bits, bool may_be_coded);

/// Returns the cheapest encoding of a filter that excludes keys, and accepts any other with a chance of at
/// most 2^-bits.
Encoding exclusion_encoding(u64 members, u64 excluded, unsigned bits);

/// Returns the entropy in bits a key. Values that were not counted one by one are taken to be as varied as
/// they can be.
double entropy_of(const Histogram& histogram);

/// Returns the bytes of the file's dictionary, as docs/format.md describes them.
std::string write_dictionary(const Encoding& encoding, unsigned bits,
                             std::span<const std::string_view> labels);

}  // namespace hyperpeel::detail
