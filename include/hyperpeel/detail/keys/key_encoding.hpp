// A time, or a key of several columns, is hashed as a few words: one for an integer, two for a time, and the
// two of its own signature for a string or a UUID. The kinds of the columns fix where each starts, so
// different keys have different words. This header does that for one key, on the host or a device.
#pragma once

#include <hyperpeel/detail/keys/integers.hpp>
#include <hyperpeel/detail/keys/key_type.hpp>
#include <hyperpeel/detail/keys/xxh3.hpp>
#include <hyperpeel/times.hpp>

namespace hyperpeel::detail {

inline constexpr unsigned kMaxKeyWords = 2 * kMaxKeyColumns;

/// A KeyField is what one key has in one column.
struct KeyField {
  KeyKind kind;
  u64 number = 0;       ///< An integer, or the seconds of a time.
  u64 nanoseconds = 0;  ///< Those of a time, or the high word of an integer that `is_wide`.
  Text text{};
  bool is_wide = false;  ///< Set only in a key of one column, where no other word could be mistaken for it.

  [[nodiscard]] HYPERPEEL_INLINE bool has_two_numbers() const { return kind != KeyKind::integer || is_wide; }
};

HYPERPEEL_INLINE KeyField field_of(Wide integer) {
  return {KeyKind::integer, integer.low, integer.high, {}, !integer.is_narrow()};
}

template <SplitTime Time>
HYPERPEEL_INLINE KeyField field_of(const Time& time) {
  const Time normal = time.normalized();
  return {Time::kKind, static_cast<u64>(normal.seconds), static_cast<u64>(normal.nanoseconds)};
}

/// KeyWords collects the encoding of one key, a field at a time.
class KeyWords {
 public:
  HYPERPEEL_INLINE KeyWords(Folding folding, u64 seed) : folding_(folding), seed_(seed) {}

  HYPERPEEL_INLINE void add(const KeyField& field) {
    const Folding folding = folding_.of_column(0);
    folding_.uuids = static_cast<u8>(folding_.uuids >> 1);
    if (is_string(field.kind)) {
      const Signature inner = xxh3::hash(field.text, folding, seed_);
      words_[count_++] = inner.low;
      words_[count_++] = inner.high;
      return;
    }
    words_[count_++] = field.number;
    if (field.has_two_numbers()) words_[count_++] = field.nanoseconds;
  }

  [[nodiscard]] HYPERPEEL_INLINE Signature signature() const {
    return count_ == 1 ? IntegerHasher(seed_).hash(words_[0]) : xxh3::hash_words(words_, count_, seed_);
  }

 private:
  Folding folding_;
  u64 seed_;
  unsigned count_ = 0;
  u64 words_[kMaxKeyWords];
};

/// An EncodedKey is one time, one integer of 128 bits, or one key of several columns. It does not own the
/// bytes of its strings.
template <unsigned Columns>
struct EncodedKey {
  KeyField fields[Columns];

  [[nodiscard]] HYPERPEEL_INLINE KeyType type() const {
    KeyType type;
    for (const KeyField& field : fields) type = type.followed_by(field.kind);
    return type;
  }

  [[nodiscard]] HYPERPEEL_INLINE Signature signature(Folding folding, u64 seed) const {
    KeyWords words(folding, seed);
    for (const KeyField& field : fields) words.add(field);
    return words.signature();
  }
};

}  // namespace hyperpeel::detail
