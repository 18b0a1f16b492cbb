// A KeyType is the kind of a key or, for a key of several columns, the kind of each.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>
#include <hyperpeel/kinds.hpp>

#ifdef HYPERPEEL_HOST
#include <hyperpeel/info.hpp>
#endif

namespace hyperpeel::detail {

HYPERPEEL_INLINE constexpr bool is_string(KeyKind kind) {
  return kind == KeyKind::bytes || kind >= KeyKind::uuid;
}

/// The code of a KeyType has three bits for each column, from the lowest, as the file's flags have. The code
/// of one column is therefore its KeyKind. The top byte has the width of digests, which are a whole key.
class KeyType {
 public:
  KeyType() = default;
  HYPERPEEL_HD constexpr KeyType(KeyKind kind) : code_(static_cast<u32>(kind)) {}

  HYPERPEEL_INLINE static constexpr KeyType of_code(u32 code) {
    KeyType type;
    type.code_ = code;
    return type;
  }

  HYPERPEEL_INLINE static constexpr KeyType of_digests(unsigned width) {
    return of_code(width << kWidthShift | static_cast<u32>(KeyKind::hex));
  }

  [[nodiscard]] HYPERPEEL_INLINE constexpr u8 digest_bytes() const {
    return static_cast<u8>(code_ >> kWidthShift);
  }
  [[nodiscard]] HYPERPEEL_INLINE constexpr u32 code() const { return code_; }
  [[nodiscard]] HYPERPEEL_INLINE constexpr bool has_several_columns() const { return kinds() > kMask; }

  [[nodiscard]] HYPERPEEL_INLINE constexpr KeyKind kind() const {
    return has_several_columns() ? KeyKind::columns : static_cast<KeyKind>(kinds());
  }

  [[nodiscard]] HYPERPEEL_INLINE constexpr unsigned columns() const {
    unsigned count = 0;
    for (u32 rest = kinds(); rest != 0; rest >>= kBits) ++count;
    return count;
  }

  [[nodiscard]] HYPERPEEL_INLINE constexpr KeyKind column(unsigned index) const {
    return static_cast<KeyKind>(code_ >> kBits * index & kMask);
  }

  /// Returns this type with one more column at its end. It must have fewer than kMaxKeyColumns.
  [[nodiscard]] HYPERPEEL_INLINE constexpr KeyType followed_by(KeyKind kind) const {
    return of_code(code_ | static_cast<u32>(kind) << kBits * columns());
  }

  [[nodiscard]] HYPERPEEL_HD constexpr bool has(KeyKind kind) const {
    for (unsigned i = 0; i < columns(); ++i) {
      if (column(i) == kind) return true;
    }
    return false;
  }

  /// Returns a bit for each column of UUIDs, as Folding::uuids has.
  [[nodiscard]] HYPERPEEL_HD constexpr u8 uuid_columns() const {
    unsigned mask = 0;
    for (unsigned i = 0; i < columns(); ++i) mask |= column(i) == KeyKind::uuid ? 1U << i : 0;
    return static_cast<u8>(mask);
  }

  /// Returns this type, with UUIDs for those of its strings that have a bit in `mask`.
  [[nodiscard]] HYPERPEEL_HD constexpr KeyType with_uuids(unsigned mask) const {
    u32 code = code_;
    for (unsigned i = 0; mask >> i != 0; ++i)
      code |= (mask >> i & 1) != 0 && column(i) == KeyKind::bytes ? kUuidBit << kBits * i : 0;
    return of_code(code);
  }

  /// Returns whether a key of this type is hashed through the encoding of key_encoding.hpp, which integers,
  /// strings, UUIDs and digests on their own are not.
  [[nodiscard]] HYPERPEEL_INLINE constexpr bool is_encoded() const {
    return kind() > KeyKind::bytes && kind() < KeyKind::uuid;
  }

  /// Returns whether a key is encoded as two words, as a time is, and a pair of integers.
  [[nodiscard]] HYPERPEEL_HD constexpr bool has_two_words() const {
    return *this == KeyType(KeyKind::integer).followed_by(KeyKind::integer) ||
           (is_encoded() && !has_several_columns());
  }

  /// Returns whether a structure of this type may be asked about a key of another. A string may stand for a
  /// UUID or a digest.
  [[nodiscard]] HYPERPEEL_INLINE constexpr bool takes(KeyType asked) const {
    if (kind() == KeyKind::hex) return asked == *this || asked == KeyKind::bytes;
    const u32 uuid_bits = code_ & code_ << 1 & 011111111 * kUuidBit;
    return code_ == (asked.code_ | uuid_bits) || code_ == 0;
  }

  /// Does takes(KeyKind::integer) in one comparison.
  [[nodiscard]] HYPERPEEL_INLINE constexpr bool takes_integers() const {
    return code_ <= static_cast<u32>(KeyKind::integer);
  }

  HYPERPEEL_INLINE friend constexpr bool operator==(KeyType a, KeyType b) { return a.code_ == b.code_; }

 private:
  static constexpr unsigned kBits = 3;
  static constexpr u32 kMask = 7;
  static constexpr unsigned kWidthShift = kBits * kMaxKeyColumns;
  // `uuid` is `bytes` with this bit more, and the only kind of a column that has both upper bits.
  static constexpr u32 kUuidBit = 4;
  static_assert(static_cast<u32>(KeyKind::uuid) == (static_cast<u32>(KeyKind::bytes) | kUuidBit));

  [[nodiscard]] HYPERPEEL_INLINE constexpr u32 kinds() const { return code_ & ((1U << kWidthShift) - 1); }

  u32 code_ = 0;
};

#ifdef HYPERPEEL_HOST
/// Returns the kinds of the columns, as in "integer, bytes".
inline std::string list_kinds(KeyType type) {
  std::string text;
  for (unsigned i = 0; i < type.columns(); ++i)
    text.append(i == 0 ? "" : ", ").append(to_string(type.column(i)));
  return text;
}

/// Returns what a message calls keys of this type, as in "integer keys".
HYPERPEEL_ATTRIBUTES(cold)
inline std::string describe_keys(KeyType type) {
  if (type.has_several_columns())
    return "keys of " + std::to_string(type.columns()) + " columns (" + list_kinds(type) + ")";
  if (type == KeyKind::datetime) return "dates or times without a zone";
  if (type == KeyKind::instant) return "times with a zone";
  if (type == KeyKind::uuid) return "UUIDs";
  if (type == KeyKind::hex) return "digests";
  if (type.kind() == KeyKind::hex) return "digests of " + std::to_string(type.digest_bytes()) + " bytes";
  return type == KeyKind::integer ? "integer keys" : "string keys";
}

/// Returns what a message calls a column of a key, which is counted from 0 here: "the 1st column".
inline std::string describe_column(unsigned index) {
  constexpr const char* kEndings[] = {"st", "nd", "rd"};
  return "the " + std::to_string(index + 1) + (index < 3 ? kEndings[index] : "th") + " column";
}
#endif

}  // namespace hyperpeel::detail
