// XXH3-128 of a key of any length, for device code, which cannot use xxhash.h, and for short keys on the
// host. It follows Yann Collet's specification.
#pragma once

#include <hyperpeel/detail/keys/digest.hpp>
#include <hyperpeel/detail/keys/signature.hpp>

namespace hyperpeel::detail::xxh3 {

inline constexpr u64 kPrime2 = 0xc2b2ae3d27d4eb4f;
inline constexpr u64 kPrime3 = 0x165667b19e3779f9;
inline constexpr u64 kPrime4 = 0x85ebca77c2b2ae63;
inline constexpr u64 kPrime5 = 0x27d4eb2f165667c5;
inline constexpr u64 kSmallPrime1 = 0x9e3779b1;
inline constexpr u64 kSmallPrime2 = 0x85ebca77;
inline constexpr u64 kSmallPrime3 = 0xc2b2ae3d;

/// Secret is the 192 bytes of XXH3's default secret. Long inputs add the seed to its even words, and subtract
/// it from its odd ones.
struct Secret {
  u64 seed = 0;

  [[nodiscard]] HYPERPEEL_INLINE u64 word(unsigned index) const {
    static constexpr u64 kWords[] = {
        0xbe4ba423396cfeb8, 0x1cad21f72c81017c, 0xdb979083e96dd4de, 0x1f67b3b7a4a44072, 0x78e5c0cc4ee679cb,
        0x2172ffcc7dd05a82, 0x8e2443f7744608b8, 0x4c263a81e69035e0, 0xcb00c391bb52283c, 0xa32e531b8b65d088,
        0x4ef90da297486471, 0xd8acdea946ef1938, 0x3f349ce33f76faa8, 0x1d4f0bc7c7bbdcf9, 0x3159b4cd4be0518a,
        0x647378d9c97e9fc8, 0xc3ebd33483acc5ea, 0xeb6313faffa081c5, 0x49daf0b751dd0d17, 0x9e68d429265516d3,
        0xfca1477d58be162b, 0xce31d07ad1b8f88f, 0x280416958f3acb45, 0x7e404bbbcafbd7af};
    return kWords[index] + (index % 2 == 0 ? seed : 0 - seed);
  }

  [[nodiscard]] HYPERPEEL_INLINE u64 at(unsigned byte) const {
    const unsigned shift = 8 * (byte % 8);
    return shift == 0 ? word(byte / 8) : word(byte / 8) >> shift | word(byte / 8 + 1) << (64 - shift);
  }
};

using detail::read32;
using detail::read64;

/// Cased stands in for a pointer to the key, and reads its ASCII capitals as small letters if `lowers` is
/// set.
struct Cased {
  const u8* bytes;
  bool lowers;

  [[nodiscard]] HYPERPEEL_INLINE u64 seen(u64 word) const { return lowers ? lower_case(word) : word; }
  HYPERPEEL_INLINE u8 operator[](u64 index) const { return static_cast<u8>(seen(bytes[index])); }
  HYPERPEEL_INLINE Cased operator+(u64 count) const { return {bytes + count, lowers}; }
  HYPERPEEL_INLINE Cased operator-(u64 count) const { return {bytes - count, lowers}; }
};

HYPERPEEL_INLINE u64 read32(Cased key) { return key.seen(read32(key.bytes)); }
HYPERPEEL_INLINE u64 read64(Cased key) { return key.seen(read64(key.bytes)); }

/// Aligned stands in for a pointer to a key that is an array of words, and is read only in whole words.
struct Aligned {
  const u64* words;

  HYPERPEEL_INLINE Aligned operator+(u64 bytes) const { return {words + bytes / 8}; }
  HYPERPEEL_INLINE Aligned operator-(u64 bytes) const { return {words - bytes / 8}; }
};

HYPERPEEL_INLINE u64 read64(Aligned key) { return *key.words; }

HYPERPEEL_INLINE u64 fold(u64 a, u64 b) {
  const Product product = multiply(a, b);
  return product.high ^ product.low;
}

HYPERPEEL_INLINE u64 xxh64_avalanche(u64 word) {
  word = (word ^ word >> 33) * kPrime2;
  word = (word ^ word >> 29) * kPrime3;
  return word ^ word >> 32;
}

template <class Bytes>
HYPERPEEL_HD Signature hash_up_to_3(Bytes key, u64 length, u64 seed) {
  constexpr Secret kSecret{};
  if (length == 0) {
    return {xxh64_avalanche(seed ^ kSecret.word(10) ^ kSecret.word(11)),
            xxh64_avalanche(seed ^ kSecret.word(8) ^ kSecret.word(9))};
  }
  const u32 low =
      u32{key[length - 1]} | static_cast<u32>(length) << 8 | u32{key[0]} << 16 | u32{key[length / 2]} << 24;
  const u32 high = swap_bytes(low) << 13 | swap_bytes(low) >> 19;
  const auto halves = [](u64 word) { return (word ^ word >> 32) & 0xffffffff; };
  return {xxh64_avalanche(high ^ (halves(kSecret.word(1)) - seed)),
          xxh64_avalanche(low ^ (halves(kSecret.word(0)) + seed))};
}

template <class Bytes>
HYPERPEEL_INLINE Signature hash_4_to_8(Bytes key, u64 length, u64 seed) {
  return hash_word((read32(key) | read32(key + length - 4) << 32) ^ word_key(seed), length);
}

HYPERPEEL_INLINE u64 reverse_bytes(u64 word) {
  return u64{swap_bytes(static_cast<u32>(word))} << 32 | swap_bytes(static_cast<u32>(word >> 32));
}

/// Hashes a key of 9 to 16 bytes, given its first eight and its last eight. A `Vec` may have several keys.
template <class Vec>
HYPERPEEL_INLINE SignatureOf<Vec> hash_ends(const Vec& first, const Vec& last, u64 length, u64 seed) {
  constexpr Secret kSecret{};
  const ProductOf<Vec> sum = multiply(first ^ last ^ ((kSecret.word(4) ^ kSecret.word(5)) - seed), kPrime1);
  const Vec keyed = last ^ ((kSecret.word(6) ^ kSecret.word(7)) + seed);
  const Vec high = sum.high + keyed + multiply_halves(keyed & 0xffffffff, kSmallPrime2 - 1);
  const ProductOf<Vec> product = multiply((sum.low + ((length - 1) << 54)) ^ reverse_bytes(high), kPrime2);
  return {avalanche(product.high + high * kPrime2), avalanche(product.low)};
}

template <class Bytes>
HYPERPEEL_INLINE Signature hash_9_to_16(Bytes key, u64 length, u64 seed) {
  return hash_ends(read64(key), read64(key + length - 8), length, seed);
}

/// Mixes two chunks of 16 bytes into the state.
template <class Bytes>
HYPERPEEL_HD Signature absorb(Signature state, Bytes first, Bytes second, unsigned secret_at, u64 seed) {
  constexpr Secret kSecret{};
  const u64 words[] = {read64(first), read64(first + 8), read64(second), read64(second + 8)};
  state.low += fold(words[0] ^ (kSecret.at(secret_at) + seed), words[1] ^ (kSecret.at(secret_at + 8) - seed));
  state.high +=
      fold(words[2] ^ (kSecret.at(secret_at + 16) + seed), words[3] ^ (kSecret.at(secret_at + 24) - seed));
  return {state.high ^ (words[0] + words[1]), state.low ^ (words[2] + words[3])};
}

template <class Bytes>
HYPERPEEL_HD Signature hash_17_to_240(Bytes key, u64 length, u64 seed) {
  Signature state{0, length * kPrime1};
  if (length <= 128) {
    for (u64 round = (length - 1) / 32 + 1; round-- != 0;) {
      state = absorb(state, key + 16 * round, key + length - 16 * (round + 1),
                     static_cast<unsigned>(32 * round), seed);
    }
  } else {
    for (unsigned at = 0; at + 32 <= length; at += 32) {
      state = absorb(state, key + at, key + at + 16, at < 128 ? at : at - 125, seed);
      if (at == 96) state = {avalanche(state.high), avalanche(state.low)};
    }
    state = absorb(state, key + length - 16, key + length - 32, 103, 0 - seed);
  }
  return {0 - avalanche(state.low * kPrime1 + state.high * kPrime4 + (length - seed) * kPrime2),
          avalanche(state.low + state.high)};
}

class LongHash {
 public:
  HYPERPEEL_HD explicit LongHash(u64 seed) : secret_{seed} {}

  template <class Bytes>
  HYPERPEEL_HD Signature hash(Bytes key, u64 length) {
    constexpr unsigned kStripesInBlock = 16;
    for (u64 stripe = 0; stripe < (length - 1) / 64; ++stripe) {
      const auto in_block = static_cast<unsigned>(stripe % kStripesInBlock);
      accumulate(key + 64 * stripe, 8 * in_block);
      if (in_block == kStripesInBlock - 1) scramble();
    }
    accumulate(key + length - 64, 121);
    return {merge(~(length * kPrime2), 117), merge(length * kPrime1, 11)};
  }

 private:
  template <class Bytes>
  HYPERPEEL_INLINE void accumulate(Bytes stripe, unsigned secret_at) {
    for (unsigned at = 0; at < 64; at += 8) {
      const u64 word = read64(stripe + at);
      const u64 keyed = word ^ secret_.at(secret_at + at);
      lanes_[at / 8 ^ 1] += word;
      lanes_[at / 8] += (keyed & 0xffffffff) * (keyed >> 32);
    }
  }

  HYPERPEEL_INLINE void scramble() {
    for (unsigned i = 0; i < 8; ++i)
      lanes_[i] = (lanes_[i] ^ lanes_[i] >> 47 ^ secret_.word(16 + i)) * kSmallPrime1;
  }

  [[nodiscard]] HYPERPEEL_INLINE u64 merge(u64 sum, unsigned secret_at) const {
    for (unsigned i = 0; i < 8; i += 2) {
      sum +=
          fold(lanes_[i] ^ secret_.at(secret_at + 8 * i), lanes_[i + 1] ^ secret_.at(secret_at + 8 * i + 8));
    }
    return avalanche(sum);
  }

  Secret secret_;
  u64 lanes_[8] = {kSmallPrime3, kPrime1, kPrime2, kPrime3, kPrime4, kSmallPrime2, kPrime5, kSmallPrime1};
};

template <class Bytes>
HYPERPEEL_HD Signature hash_any(Bytes key, u64 length, u64 seed) {
  if (length <= 3) return hash_up_to_3(key, length, seed);
  if (length <= 8) return hash_4_to_8(key, length, seed);
  if (length <= 16) return hash_9_to_16(key, length, seed);
  return length <= 240 ? hash_17_to_240(key, length, seed) : LongHash(seed).hash(key, length);
}

HYPERPEEL_HD inline Signature hash(const char* bytes, u64 length, u64 seed) {
  return hash_any(reinterpret_cast<const u8*>(bytes), length, seed);
}

/// Returns the signature of the bytes of 2 to 30 words.
HYPERPEEL_INLINE Signature hash_words(const u64* words, u64 count, u64 seed) {
  return count == 2 ? hash_9_to_16(Aligned{words}, 16, seed)
                    : hash_17_to_240(Aligned{words}, 8 * count, seed);
}

/// Returns the signature of the folded key, without making a copy of it. Text that should be a UUID or a
/// digest but is none is hashed as any string is, and so is no member of the set.
HYPERPEEL_HD inline Signature hash(Text key, Folding folding, u64 seed) {
  if (folding.reads_uuid()) {
    if (const Uuid uuid = read_uuid(key); uuid.is_valid) return hash_ends(uuid.first, uuid.last, 16, seed);
  }
  DigestBytes digest;
  if (const unsigned width = folding.digest_bytes; width != 0) {
    if (key.length != width && decode_digest(key, width, digest)) key = {digest, width};
    folding = {};
  }
  if (folding.trim) key = without_white_space(key);
  return hash_any(Cased{reinterpret_cast<const u8*>(key.bytes), folding.ignore_case}, key.length, seed);
}

}  // namespace hyperpeel::detail::xxh3
