// Reads a UUID from its 16 bytes or from its text, on the host and on a device.
#pragma once

#include <hyperpeel/detail/keys/folding.hpp>

namespace hyperpeel::detail {

/// The 16 bytes of a UUID in the order of its text, loaded as two little-endian words.
struct Uuid {
  u64 first;
  u64 last;
  bool is_valid;
};

/// Returns the four bytes that eight hexadecimal digits spell. Clears `is_valid` if any is no such digit.
HYPERPEEL_INLINE u64 decode_hex(u64 digits, bool& is_valid) {
  const u64 letters = bytes_between(digits | 0x20 * kEachByte, 'a', 'f');
  is_valid &= (letters | bytes_between(digits, '0', '9')) == 0x80 * kEachByte;
  const u64 nibbles = (digits & 0x0f * kEachByte) + (letters >> 7) * 9;
  const u64 bytes = (nibbles << 4 | nibbles >> 8) & 0x00ff00ff00ff00ff;
  const u64 pairs = (bytes | bytes >> 8) & 0x0000ffff0000ffff;
  return (pairs | pairs >> 16) & 0xffffffff;
}

/// Takes 16 bytes, or 32 digits of either case, with the four hyphens or none. Text may stand in braces, as
/// Windows writes it, and in white space.
HYPERPEEL_HD inline Uuid read_uuid(Text text) {
  const bool is_binary = text.length == 16;
  if (!is_binary && !has_visible_ends(text)) text = without_white_space(text);
  if (text.length == 38 && text.bytes[0] == '{' && text.bytes[37] == '}') text = {text.bytes + 1, 36};
  const auto* bytes = reinterpret_cast<const u8*>(text.bytes);
  if (is_binary) return {read64(bytes), read64(bytes + 8), true};
  if (text.length != 32 && text.length != 36) return {0, 0, false};
  const u64 gap = text.length == 36 ? 1 : 0;
  bool is_valid = gap == 0 || (bytes[8] == '-' && bytes[13] == '-' && bytes[18] == '-' && bytes[23] == '-');
  const auto decode = [&](u64 at, u64 next) {
    return decode_hex(read32(bytes + at) | read32(bytes + next) << 32, is_valid);
  };
  const u64 first = decode(0, 4) | decode(8 + gap, 12 + 2 * gap) << 32;
  const u64 last = decode(16 + 3 * gap, 20 + 4 * gap) | decode(24 + 4 * gap, 28 + 4 * gap) << 32;
  return {first, last, is_valid};
}

}  // namespace hyperpeel::detail
