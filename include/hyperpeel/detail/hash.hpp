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

#include <hyperpeel/detail/column.hpp>
#include <hyperpeel/detail/key_encoding.hpp>
#include <hyperpeel/detail/lanes.hpp>

namespace hyperpeel::detail {

HYPERPEEL_ATTRIBUTES(noinline, pure) inline Signature hash_any_bytes(std::string_view key, u64 seed) {
  const XXH128_hash_t hash = XXH3_128bits_withSeed(key.data(), key.size(), seed);
  return {hash.high64, hash.low64};
}

HYPERPEEL_ATTRIBUTES(noinline, pure)
inline Signature hash_folded(std::string_view key, Folding folding, u64 seed) {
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

HYPERPEEL_HOST_INLINE Signature hash_string(std::string_view key, Folding folding, u64 seed) {
  return folding.ignore_case ? hash_folded(key, folding, seed) : hash_bytes(key, seed);
}

/// An EncodedBlock has the words of key_encoding.hpp for a few keys. It is filled a column at a time, so that
/// each column's type is looked at once for all of them.
class EncodedBlock {
 public:
  static constexpr std::size_t kKeys = 64;

  /// Encodes all of `keys`, which are at most kKeys.
  EncodedBlock(const Column& keys, u64 seed) {
    for (unsigned i = 0; i < keys.encoded_type.columns(); ++i) add(keys.part(i), seed);
  }

  void hash(std::size_t count, u64 seed, u64* HYPERPEEL_RESTRICT high, u64* HYPERPEEL_RESTRICT low,
            bool needs_low) const {
    if (size_ == 2) return hash_pairs(words_[0], words_[1], count, seed, high, needs_low ? low : nullptr);
    for (std::size_t i = 0; i < count; ++i) {
      u64 key[kMaxKeyWords];
      for (unsigned word = 0; word < size_; ++word) key[word] = words_[word][i];
      const Signature signature = hash_any_bytes({reinterpret_cast<const char*>(key), 8 * size_}, seed);
      high[i] = signature.high;
      low[i] = signature.low;
    }
  }

  /// Hashes keys of two words, which lie in two arrays at any alignment. `low` may be null.
  static void hash_pairs(const void* firsts, const void* seconds, std::size_t count, u64 seed,
                         u64* HYPERPEEL_RESTRICT high, u64* HYPERPEEL_RESTRICT low) {
    const auto hash = [&](std::size_t i) HYPERPEEL_ATTRIBUTES(always_inline) {
      const u64 key[] = {load<u64>(static_cast<const char*>(firsts) + 8 * i),
                         load<u64>(static_cast<const char*>(seconds) + 8 * i)};
      return xxh3::hash_words(key, 2, seed);
    };
    for (std::size_t i = 0; low == nullptr && i < count; ++i) high[i] = hash(i).high;
    for (std::size_t i = 0; low != nullptr && i < count; ++i) {
      const Signature signature = hash(i);
      high[i] = signature.high;
      low[i] = signature.low;
    }
  }

 private:
  void add(const Column& HYPERPEEL_RESTRICT column, u64 seed) {
    u64* first = words_[size_++];
    if (column.holds_integers()) return column.read_integers(0, column.size, first);
    u64* second = words_[size_++];
    if (column.holds_strings()) {
      return column.for_each_string<kKeys>(0, column.size, [&](std::size_t i, std::string_view text) {
        const Signature inner = hash_string(text, column.folding, seed);
        first[i] = inner.low;
        second[i] = inner.high;
      });
    }
    const auto put = [&](auto time_at) HYPERPEEL_ATTRIBUTES(always_inline) {
      for (std::size_t i = 0; i < column.size; ++i) {
        const DateTime time = time_at(i);
        first[i] = static_cast<u64>(time.seconds);
        second[i] = static_cast<u64>(time.nanoseconds);
      }
    };
    if (column.form != Column::Form::ticks) return put([&](std::size_t i) { return column.time(i); });
    column.read_integers(0, column.size, first);
    // Each unit that needs a division has a loop of its own, in which the divisor is a constant.
    const auto put_ticks = [&](TimeUnit unit) HYPERPEEL_ATTRIBUTES(always_inline) {
      put([&](std::size_t i) { return DateTime::of(static_cast<i64>(first[i]), unit); });
    };
    if (column.unit == TimeUnit::nanoseconds) return put_ticks(TimeUnit::nanoseconds);
    if (column.unit == TimeUnit::microseconds) return put_ticks(TimeUnit::microseconds);
    if (column.unit == TimeUnit::milliseconds) return put_ticks(TimeUnit::milliseconds);
    put_ticks(column.unit == TimeUnit::days ? TimeUnit::days : TimeUnit::seconds);
  }

  u64 words_[kMaxKeyWords][kKeys];
  unsigned size_ = 0;
};

/// Writes the signatures of times or of rows. Unless the caller `needs_low`, `low` may be left as it is.
HYPERPEEL_ATTRIBUTES(noinline)
inline void hash_encoded(const Column& keys, u64 seed, u64* high, u64* low, bool needs_low = true) {
  if (keys.encoded_type.columns() == 2 && keys.parts[0].is_plain() && keys.parts[1].is_plain()) {
    const std::size_t first = as_size(keys.first);
    return EncodedBlock::hash_pairs(keys.parts[0].address(first), keys.parts[1].address(first), keys.size,
                                    seed, high, needs_low ? low : nullptr);
  }
  for (std::size_t start = 0; start < keys.size; start += EncodedBlock::kKeys) {
    const std::size_t count = std::min(EncodedBlock::kKeys, keys.size - start);
    EncodedBlock(keys.slice(start, count), seed).hash(count, seed, high + start, low + start, needs_low);
  }
}

inline Signature hash_key(const Column& keys, std::size_t index, u64 seed) {
  if (keys.holds_integers()) return IntegerHasher(seed).hash(keys.integer(index));
  if (keys.holds_strings()) return hash_string(keys.string(index), keys.folding, seed);
  if (!keys.is_encoded()) return keys.signature(index);
  Signature signature{};
  hash_encoded(keys.slice(index, 1), seed, &signature.high, &signature.low);
  return signature;
}

inline u64 checksum(std::span<const std::byte> bytes) { return XXH3_64bits(bytes.data(), bytes.size()); }

/// A SignatureBlock has the signatures of a few keys, laid out for vector instructions.
template <std::size_t N>
struct SignatureBlock {
  alignas(64) u64 high[N]{};
  alignas(64) u64 low[N]{};

  /// This is not inlined, so that one copy of xxHash serves every instruction set.
  HYPERPEEL_ATTRIBUTES(noinline)
  void hash_strings(const Column& keys, std::size_t start, std::size_t count, u64 seed) {
    const Folding folding = keys.folding;
    keys.for_each_string<N>(start, count,
                            [&](std::size_t i, std::string_view key) HYPERPEEL_ATTRIBUTES(always_inline) {
                              const Signature signature = hash_string(key, folding, seed);
                              high[i] = signature.high;
                              low[i] = signature.low;
                            });
  }

  /// Takes the signatures of keys that are neither integers nor strings.
  template <bool Full>
  HYPERPEEL_ATTRIBUTES(noinline)
  void hash_others(const Column& keys, std::size_t start, std::size_t count, u64 seed) {
    if (keys.is_encoded()) return hash_encoded(keys.slice(start, count), seed, high, low, Full);
    const auto copy = [&](std::size_t words) HYPERPEEL_ATTRIBUTES(always_inline) {
      std::memcpy(high, keys.address(start), 8 * words);
      if constexpr (Full) std::memcpy(low, keys.bytes + 8 * (keys.first + start), 8 * words);
    };
    count == N ? copy(N) : copy(count);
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
        prefetch_line(integers + 8 * (kAhead + i));
    } else if (keys.holds_strings()) {
      return hash_strings(keys, start, count, seed);
    } else if (!keys.holds_integers()) {
      return hash_others<Full>(keys, start, count, seed);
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
