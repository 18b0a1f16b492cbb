// Signatures and checksums on the host. They come from xxHash, which is inlined so that there is nothing to
// link.
#pragma once

// GCC 12 warns of uninitialised values in its own AVX-512 intrinsics, once xxHash inlines them.
#if defined(__GNUC__) && __GNUC__ == 12
#pragma GCC diagnostic push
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
#if defined(__GNUC__) && __GNUC__ == 12
#pragma GCC diagnostic pop
#endif

#include <algorithm>
#include <span>
#include <string_view>

#include <hyperpeel/detail/keys/column.hpp>
#include <hyperpeel/detail/keys/key_encoding.hpp>

namespace hyperpeel::detail {

HYPERPEEL_ATTRIBUTES(noinline, pure) inline Signature hash_any_bytes(std::string_view key, u64 seed) {
  const XXH128_hash_t hash = XXH3_128bits_withSeed(key.data(), key.size(), seed);
  return {hash.high64, hash.low64};
}

/// Returns the signature of a string. Short keys are hashed inline, so a caller that needs only the high word
/// pays for no more.
HYPERPEEL_HOST_INLINE Signature hash_bytes(std::string_view key, u64 seed) {
  const auto* bytes = reinterpret_cast<const u8*>(key.data());
  if (key.size() - 4 <= 8 - 4) return xxh3::hash_4_to_8(bytes, key.size(), seed);
  if (key.size() - 9 <= 16 - 9) return xxh3::hash_9_to_16(bytes, key.size(), seed);
  return hash_any_bytes(key, seed);
}

HYPERPEEL_ATTRIBUTES(noinline, pure)
inline Signature hash_folded(std::string_view key, Folding folding, u64 seed) {
  if (const unsigned width = folding.digest_bytes; width != 0 && !folding.reads_uuid()) {
    DigestBytes digest;
    const bool is_text = key.size() != width && decode_digest({key.data(), key.size()}, width, digest);
    return hash_bytes(is_text ? std::string_view(digest, width) : key, seed);
  }
  if (folding.ignore_case || folding.reads_uuid()) return xxh3::hash({key.data(), key.size()}, folding, seed);
  const Text inner = without_white_space({key.data(), key.size()});
  return hash_bytes(folding.trim ? std::string_view(inner.bytes, as_size(inner.length)) : key, seed);
}

HYPERPEEL_HOST_INLINE Signature hash_string(std::string_view key, Folding folding, u64 seed) {
  return folding.leaves_alone({key.data(), key.size()}) ? hash_bytes(key, seed)
                                                        : hash_folded(key, folding, seed);
}

inline u64 checksum(std::span<const std::byte> bytes) { return XXH3_64bits(bytes.data(), bytes.size()); }

}  // namespace hyperpeel::detail
