// *Folding* is what a file does to a string before it is hashed, on the host and on a device, so that several
// spellings are one key.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

struct Text {
  const char* bytes;
  u64 length;
};

/// Returns whether a byte is an ASCII character above the space.
HYPERPEEL_INLINE bool is_visible(char c) { return static_cast<signed char>(c) > ' '; }

/// A quick test that most strings pass, and that none passes which has white space at an end.
HYPERPEEL_INLINE bool has_visible_ends(Text text) {
  return text.length != 0 && is_visible(text.bytes[0]) && is_visible(text.bytes[text.length - 1]);
}

struct Folding {
  bool ignore_case = false;
  bool trim = false;
  u8 uuids = 0;         ///< Bit i is set if the strings of the key's column i are read as UUIDs.
  u8 digest_bytes = 0;  ///< If not 0, strings are read as digests of this width.

  /// Returns whether some strings are no keys at all.
  [[nodiscard]] HYPERPEEL_INLINE bool is_strict() const { return (uuids | digest_bytes) != 0; }

  [[nodiscard]] HYPERPEEL_INLINE bool reads_uuid() const { return (uuids & 1) != 0; }

  [[nodiscard]] HYPERPEEL_INLINE Folding of_column(unsigned index) const {
    return {ignore_case, trim, static_cast<u8>(uuids >> index & 1), digest_bytes};
  }

  /// Returns true only if the string can be hashed as it is.
  [[nodiscard]] HYPERPEEL_INLINE bool leaves_alone(Text text) const {
    return !ignore_case && !is_strict() && (!trim || has_visible_ends(text));
  }
};

inline constexpr u64 kEachByte = 0x0101010101010101;

/// Returns 0x80 in each of eight bytes that is an ASCII character from `first` to `last`, and 0 in the
/// others.
HYPERPEEL_INLINE u64 bytes_between(u64 bytes, char first, char last) {
  const u64 low = bytes & 0x7f * kEachByte;
  return (low + static_cast<u64>(0x80 - first) * kEachByte) &
         ~(low + static_cast<u64>(0x7f - last) * kEachByte) & ~bytes & 0x80 * kEachByte;
}

/// Makes small letters of the ASCII capitals among eight bytes.
HYPERPEEL_INLINE u64 lower_case(u64 bytes) { return bytes | bytes_between(bytes, 'A', 'Z') >> 2; }

/// Returns whether these `length` bytes, from 1 to 3, are one character of white space in UTF-8. Files depend
/// on this set, so it must not change.
HYPERPEEL_INLINE bool is_white_space(const char* text, u64 length) {
  u32 code = 0;
  for (u64 i = 0; i < length; ++i) code = code << 8 | static_cast<u8>(text[i]);
  if (length == 1) return code == ' ' || code - '\t' <= '\r' - '\t';
  if (length == 2) return code == 0xc2a0;
  // U+2000 to U+200A, U+202F and U+3000.
  return code - 0xe28080 <= 0xa || code == 0xe280af || code == 0xe38080;
}

HYPERPEEL_HD inline Text without_white_space(Text text) {
  const auto byte = [&](u64 index) { return static_cast<u8>(text.bytes[index]); };
  // In each loop, `length` is the only one that white space could have at that end.
  while (text.length != 0) {
    const u64 length = byte(0) < 0x80 ? 1 : (byte(0) < 0xe0 ? 2 : 3);
    if (length > text.length || !is_white_space(text.bytes, length)) break;
    text = {text.bytes + length, text.length - length};
  }
  while (text.length != 0) {
    const u64 end = text.length;
    const u64 length = end == 1 || byte(end - 1) < 0x80 ? 1 : (byte(end - 2) == 0x80 ? 3 : 2);
    if (length > end || !is_white_space(text.bytes + end - length, length)) break;
    text.length -= length;
  }
  return text;
}

}  // namespace hyperpeel::detail
