// A key's signature is its XXH3-128 hash. Integers have an implementation of their own, for the host, the
// device and vectors, and tests hold it to xxHash's output.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

template <class Vec>
struct SignatureOf {
  Vec high;
  Vec low;

#ifdef HYPERPEEL_HOST
  friend constexpr auto operator<=>(const SignatureOf&, const SignatureOf&) = default;
#endif
};

using Signature = SignatureOf<u64>;

namespace xxh3 {

inline constexpr u64 kPrime1 = 0x9e3779b185ebca87;

HYPERPEEL_INLINE constexpr u32 swap_bytes(u32 word) {
  return word << 24 | (word & 0xff00) << 8 | (word >> 8 & 0xff00) | word >> 24;
}

template <class Vec>
HYPERPEEL_INLINE constexpr Vec avalanche(const Vec& word) {
  const Vec product = (word ^ word >> 37) * 0x165667919e3779f9;
  return product ^ product >> 32;
}

/// Returns what XXH3 XORs inputs of 4 to 8 bytes with: bytes 16 to 31 of its default secret, and the seed.
HYPERPEEL_INLINE constexpr u64 word_key(u64 seed) {
  return (0xdb979083e96dd4de ^ 0x1f67b3b7a4a44072) + (seed ^ u64{swap_bytes(static_cast<u32>(seed))} << 32);
}

template <class Vec>
HYPERPEEL_INLINE SignatureOf<Vec> hash_word(const Vec& keyed, u64 length) {
  const ProductOf<Vec> product = multiply(keyed, kPrime1 + 4 * length);
  const Vec high = product.high + (product.low << 1);
  Vec low = product.low ^ high >> 3;
  low = (low ^ low >> 35) * 0x9fb21c651e98df25;
  return {avalanche(high), low ^ low >> 28};
}

}  // namespace xxh3

class IntegerHasher {
 public:
  IntegerHasher() = default;
  HYPERPEEL_HD explicit IntegerHasher(u64 seed) : key_(xxh3::word_key(seed)) {}

  template <class Vec = u64>
  [[nodiscard]] HYPERPEEL_INLINE SignatureOf<Vec> hash(const std::type_identity_t<Vec>& integer) const {
    return xxh3::hash_word(integer ^ key_, 8);
  }

 private:
  u64 key_ = 0;
};

}  // namespace hyperpeel::detail
