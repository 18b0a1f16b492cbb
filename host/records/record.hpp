// The record, which stands for a key from hashing onwards, on the host and on a device.
#pragma once

#include <type_traits>

#include <hyperpeel/detail/keys/signature.hpp>

namespace hyperpeel::detail {

/// A record has one to three words: the signature's high word, its low word unless signatures are local, and
/// a function's value. Two records are the same key if their signature words are equal.
template <unsigned Words>
struct Record {
  u64 word[Words];

  [[nodiscard]] HYPERPEEL_INLINE u64 high() const { return word[0]; }
  [[nodiscard]] HYPERPEEL_INLINE u64 low() const { return Words > 1 ? word[1 % Words] : 0; }
  [[nodiscard]] HYPERPEEL_INLINE u64 value() const { return Words > 2 ? word[Words - 1] : 0; }
  [[nodiscard]] HYPERPEEL_INLINE Signature signature() const { return {high(), low()}; }

  [[nodiscard]] HYPERPEEL_INLINE bool same_key(const Record& other) const {
    return high() == other.high() && low() == other.low();
  }
  [[nodiscard]] HYPERPEEL_INLINE bool precedes(const Record& other) const {
    return high() < other.high() || (high() == other.high() && low() < other.low());
  }
};

/// Returns the value of a record of a coded table, which has one record for each bit of a key's codeword. The
/// edge of such a record is the key's, with each vertex moved on by the bit's `place`, wrapping round within
/// its word of 64 vertices.
constexpr u64 coded_value(unsigned place, u64 bit) { return u64{place} << 1 | bit; }

template <unsigned Words>
using WordsTag = std::integral_constant<unsigned, Words>;

template <class Visit>
inline auto with_words(unsigned words, Visit visit) {
  if (words == 1) return visit(WordsTag<1>{});
  if (words == 2) return visit(WordsTag<2>{});
  return visit(WordsTag<3>{});
}

}  // namespace hyperpeel::detail
