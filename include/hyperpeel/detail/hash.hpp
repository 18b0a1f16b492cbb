// Signatures and checksums on the host. They come from xxHash, which is inlined so that there is nothing to
// link.
#pragma once

// GCC 12 warns of uninitialised values in its own AVX-512 intrinsics, once xxHash inlines them.
#pragma GCC diagnostic push
#if __GNUC__ == 12
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Wuninitialized"
#endif
#ifdef XXH_INLINE_ALL
#include <xxhash.h>
#else
#define XXH_INLINE_ALL
#include <xxhash.h>
#undef XXH_INLINE_ALL
#endif
#pragma GCC diagnostic pop

#include <span>
#include <string_view>

#include <hyperpeel/detail/column.hpp>
#include <hyperpeel/detail/lanes.hpp>
#include <hyperpeel/detail/xxh3.hpp>

namespace hyperpeel::detail {

__attribute__((noinline, pure)) inline Signature hash_any_bytes(std::string_view key, u64 seed) {
  const XXH128_hash_t hash = XXH3_128bits_withSeed(key.data(), key.size(), seed);
  return {hash.high64, hash.low64};
}

__attribute__((noinline, pure)) inline Signature hash_folded(std::string_view key, Folding folding,
                                                             u64 seed) {
  return xxh3::hash({key.data(), key.size()}, folding, seed);
}

/// Returns the signature of a string. Short keys are hashed inline, so a caller that needs only the high word
/// pays for no more.
HYPERPEEL_HOST_INLINE Signature hash_bytes(std::string_view key, u64 seed) {
  const auto* bytes = reinterpret_cast<const u8*>(key.data());
  if (key.size() - 4 <= 8 - 4) return xxh3::hash_4_to_8(bytes, key.size(), seed);
  if (key.size() - 9 <= 16 - 9) return xxh3::hash_9_to_16(bytes, key.size(), seed);
  return hash_any_bytes(key, seed);
}

inline Signature hash_key(const Column& keys, std::size_t index, u64 seed) {
  if (keys.holds_strings() && keys.folding.ignore_case)
    return hash_folded(keys.string(index), keys.folding, seed);
  return keys.holds_strings() ? hash_bytes(keys.string(index), seed)
                              : IntegerHasher(seed).hash(keys.integer(index));
}

inline u64 checksum(std::span<const std::byte> bytes) { return XXH3_64bits(bytes.data(), bytes.size()); }

/// A SignatureBlock has the signatures of a few keys, laid out for vector instructions.
template <std::size_t N>
struct SignatureBlock {
  alignas(64) u64 high[N]{};
  alignas(64) u64 low[N]{};

  /// This is not inlined, so that one copy of xxHash serves every instruction set.
  __attribute__((noinline)) void hash_strings(const Column& keys, std::size_t start, std::size_t count,
                                              u64 seed) {
    const Folding folding = keys.folding;
    keys.for_each_string<N>(
        start, count, [&](std::size_t i, std::string_view key) __attribute__((always_inline)) {
          const Signature signature =
              folding.ignore_case ? hash_folded(key, folding, seed) : hash_bytes(key, seed);
          high[i] = signature.high;
          low[i] = signature.low;
        });
  }

  /// Hashes `count` keys from `start` on. The lanes from `count` on get arbitrary signatures, and `low` is
  /// valid only if `Full`.
  template <class Word, bool Full>
  HYPERPEEL_HOST_INLINE void hash(const Column& keys, std::size_t start, std::size_t count, u64 seed) {
    const char* integers = reinterpret_cast<const char*>(high);
    if (count == N && keys.is_plain()) [[likely]] {
      integers = keys.data + 8 * start;
      // The hardware prefetcher loses track of the keys among the random accesses that their signatures
      // cause.
      constexpr std::size_t kAhead = 128;
      for (std::size_t i = 0; start + kAhead + N <= keys.size && i < N; i += 8)
        __builtin_prefetch(integers + 8 * (kAhead + i));
    } else if (keys.holds_strings()) {
      return hash_strings(keys, start, count, seed);
    } else {
      keys.read_integers(start, count, high);
    }
    const IntegerHasher hasher(seed);
    for (std::size_t i = 0; i < N; i += kLanes<Word>) {
      const SignatureOf<Word> signature = hasher.hash<Word>(load_lanes<Word>(integers + 8 * i));
      store_lanes(high + i, signature.high);
      if constexpr (Full) store_lanes(low + i, signature.low);
    }
  }
};

}  // namespace hyperpeel::detail
