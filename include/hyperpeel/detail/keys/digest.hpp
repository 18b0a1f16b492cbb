// Reads a digest of a known width from its hexadecimal digits, on the host and on a device.
#pragma once

#include <hyperpeel/detail/keys/uuid.hpp>
#include <hyperpeel/kinds.hpp>

namespace hyperpeel::detail {

using DigestBytes = char[kMaxDigestBytes];

/// Returns whether the text is two digits for each of `width` bytes, which it then writes. White space may
/// stand around it.
HYPERPEEL_INLINE bool decode_digest(Text text, unsigned width, char* out) {
  if (text.length != 2 * u64{width}) text = without_white_space(text);
  if (text.length != 2 * u64{width}) return false;
#ifdef HYPERPEEL_VECTORS
  using Digits = u8 __attribute__((vector_size(16)));
  using Pairs = u16 __attribute__((vector_size(16)));
  using Words = u64 __attribute__((vector_size(16)));
  using Decoded = u8 __attribute__((vector_size(8)));
  if (width >= sizeof(Decoded)) {
    Digits are_digits = ~Digits{};
    for (std::size_t next = 0; next < width; next += 8) {
      const std::size_t at =
          next + 8 <= width ? next : width - 8;  // The last step may overlap the one before.
      const auto digits = load<Digits>(text.bytes + 2 * at);
      const auto letters = reinterpret_cast<Digits>((digits | 0x20) - 'a' < 6);
      are_digits &= letters | reinterpret_cast<Digits>(digits - '0' < 10);
      const auto pairs = reinterpret_cast<Pairs>((digits & 15) + (letters & 9));
      store(out + at, __builtin_convertvector(pairs << 4 | pairs >> 8, Decoded));
    }
    const auto halves = reinterpret_cast<Words>(are_digits);
    return (halves[0] & halves[1]) == ~u64{0};
  }
#endif
  bool is_valid = true;
  const auto* digits = reinterpret_cast<const u8*>(text.bytes);
  for (std::size_t i = 0; i < width; ++i) {
    const u64 padded = u64{digits[2 * i]} | u64{digits[2 * i + 1]} << 8 | '0' * kEachByte << 16;
    out[i] = static_cast<char>(decode_hex(padded, is_valid));
  }
  return is_valid;
}

/// Returns whether a string is a key under the folding of its column.
HYPERPEEL_HD inline bool is_well_formed(Text text, Folding folding) {
  if (folding.reads_uuid()) return read_uuid(text).is_valid;
  DigestBytes unused;
  return folding.digest_bytes == 0 || text.length == folding.digest_bytes ||
         decode_digest(text, folding.digest_bytes, unused);
}

}  // namespace hyperpeel::detail
