// The signatures of a column's keys, whatever their form: of one key, or of a block of them.
#pragma once

#include <hyperpeel/detail/keys/encoded_hash.hpp>

namespace hyperpeel::detail {

inline Signature hash_key(const Column& keys, std::size_t index, u64 seed) {
  if (keys.holds_integers()) return IntegerHasher(seed).hash(keys.integer(index));
  if (keys.holds_strings()) return hash_string(keys.string(index), keys.folding, seed);
  if (!keys.is_encoded()) return keys.signature(index);
  Signature signature{};
  hash_encoded(keys.slice(index, 1), seed, &signature.high, &signature.low);
  return signature;
}

/// A SignatureBlock has the signatures of a few keys, laid out for vector instructions.
template <std::size_t N>
struct SignatureBlock {
  alignas(64) u64 high[N]{};
  alignas(64) u64 low[N]{};

  /// Not inlined, so that one copy of xxHash serves every instruction set.
  HYPERPEEL_ATTRIBUTES(noinline)
  void hash_strings(const Column& keys, std::size_t start, std::size_t count, u64 seed) {
    const Folding folding = keys.folding;
    if (folding.digest_bytes != 0 && hash_digests(keys.slice(start, count), seed)) return;
    keys.for_each_string<N>(start, count,
                            [&](std::size_t i, std::string_view key) HYPERPEEL_ATTRIBUTES(always_inline) {
                              const Signature signature = hash_string(key, folding, seed);
                              high[i] = signature.high;
                              low[i] = signature.low;
                            });
  }

  /// Hashes digests that lie side by side. Returns false for any others.
  HYPERPEEL_ATTRIBUTES(noinline) bool hash_digests(const Column& keys, u64 seed) {
    const unsigned width = keys.folding.digest_bytes;
    char decoded[N * kMaxDigestBytes];
    const std::optional<const char*> digests = keys.adjacent_digests(decoded);
    if (!digests) return false;
    for (std::size_t i = 0; i < keys.size; ++i) {
      const Signature signature = hash_bytes({*digests + i * width, width}, seed);
      high[i] = signature.high;
      low[i] = signature.low;
    }
    return true;
  }

  /// Takes the signatures of keys that are neither integers nor strings.
  template <bool Full>
  HYPERPEEL_ATTRIBUTES(noinline)
  void hash_others(const Column& keys, std::size_t start, std::size_t count, u64 seed) {
    if (keys.is_encoded()) return hash_encoded(keys.slice(start, count), seed, high, low, Full);
    const auto copy = [&](std::size_t words) HYPERPEEL_ATTRIBUTES(always_inline) {
      std::memcpy(high, keys.address(start), 8 * words);
      if constexpr (Full) std::memcpy(low, keys.low + start, 8 * words);
    };
    count == N ? copy(N) : copy(count);
  }

  /// Hashes `count` keys from `start` on. The lanes from `count` on get arbitrary signatures, and `low` is
  /// valid only if `Full`.
  template <class Vec, bool Full>
  HYPERPEEL_HOST_INLINE void hash(const Column& keys, std::size_t start, std::size_t count, u64 seed) {
    const char* integers = reinterpret_cast<const char*>(high);
    if (count == N && keys.is_plain()) [[likely]] {
      integers = keys.data + 8 * start;
      // The hardware prefetcher loses track of the keys among the random accesses that their signatures
      // cause.
      constexpr std::size_t kAhead = 128;
      for (std::size_t i = 0; start + kAhead + N <= keys.size && i < N; i += 8)
        prefetch_line(integers + 8 * (kAhead + i));
    } else if (keys.holds_strings()) {
      return hash_strings(keys, start, count, seed);
    } else if (keys.encoded_type.has_two_words()) {
      return hash_two_words<Vec, Full>(keys, start, count, seed, high, low);
    } else if (!keys.holds_integers()) {
      return hash_others<Full>(keys, start, count, seed);
    } else {
      keys.read_integers(start, count, high);
    }
    const IntegerHasher hasher(seed);
    for (std::size_t i = 0; i < N; i += kLanes<Vec>) {
      const SignatureOf<Vec> signature = hasher.hash<Vec>(load_lanes<Vec>(integers + 8 * i));
      store_lanes(high + i, signature.high);
      if constexpr (Full) store_lanes(low + i, signature.low);
    }
  }
};

}  // namespace hyperpeel::detail
