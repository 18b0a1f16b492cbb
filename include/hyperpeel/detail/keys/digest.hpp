// Reads a digest of a known width from its hexadecimal digits, on the host and on a device.
#pragma once

#include <hyperpeel/detail/keys/uuid.hpp>
#include <hyperpeel/kinds.hpp>

namespace hyperpeel::detail {

using DigestBytes = char[kMaxDigestBytes];

#ifdef HYPERPEEL_VECTORS
/// Does what decode_digest() does for `bytes` pairs of digits, which are at least eight. `out` may be null.
HYPERPEEL_HOST_INLINE bool decode_in_vectors(const char* text, std::size_t bytes, char* out) {
  using Digits = u8 __attribute__((vector_size(16)));
  using Signed = signed char __attribute__((vector_size(16)));
  using Pairs = u16 __attribute__((vector_size(16)));
  using Words = u64 __attribute__((vector_size(16)));
  using Decoded = u8 __attribute__((vector_size(8)));
  // SSE2 compares only signed bytes, so each range is moved to start at the least of those.
  const auto is_within = [](Digits digits, u8 first, int count) HYPERPEEL_ATTRIBUTES(always_inline) {
    const auto moved = reinterpret_cast<Signed>(digits + static_cast<u8>(128 - first));
    return reinterpret_cast<Digits>(moved < static_cast<signed char>(count - 128));
  };
  Digits are_digits = ~Digits{};
  const auto decode = [&](std::size_t at) HYPERPEEL_ATTRIBUTES(always_inline) {
    const auto digits = load<Digits>(text + 2 * at);
    const Digits letters = is_within(digits | 0x20, 'a', 6);
    are_digits &= letters | is_within(digits, '0', 10);
    const auto pairs = reinterpret_cast<Pairs>((digits & 15) + (letters & 9));
    if (out != nullptr) store(out + at, __builtin_convertvector(pairs * 0x1001 >> 8, Decoded));
  };
  for (std::size_t at = 0; at + 8 < bytes; at += 8) decode(at);
  decode(bytes - 8);  // The last step may overlap the one before.
  const auto halves = reinterpret_cast<Words>(are_digits);
  return (halves[0] & halves[1]) == ~u64{0};
}
#endif

/// Returns whether the text is two digits for each of `width` bytes, which it then writes unless `out` is
/// null. White space may stand around it.
HYPERPEEL_INLINE bool decode_digest(Text text, unsigned width, char* out) {
  if (text.length != 2 * u64{width}) text = without_white_space(text);
  if (text.length != 2 * u64{width}) return false;
#ifdef HYPERPEEL_VECTORS
  if (width >= 8) return decode_in_vectors(text.bytes, width, out);
#endif
  bool is_valid = true;
  const auto* digits = reinterpret_cast<const u8*>(text.bytes);
  for (std::size_t i = 0; i < width; ++i) {
    const u64 padded = u64{digits[2 * i]} | u64{digits[2 * i + 1]} << 8 | '0' * kEachByte << 16;
    const u64 byte = decode_hex(padded, is_valid);
    if (out != nullptr) out[i] = static_cast<char>(byte);
  }
  return is_valid;
}

/// Returns whether a string is a key under the folding of its column.
HYPERPEEL_HD inline bool is_well_formed(Text text, Folding folding) {
  if (folding.reads_uuid()) return read_uuid(text).is_valid;
  return folding.digest_bytes == 0 || text.length == folding.digest_bytes ||
         decode_digest(text, folding.digest_bytes, nullptr);
}

}  // namespace hyperpeel::detail
