// The signatures of times and of keys of several columns, many keys at a time on the host. They are those
// that key_encoding.hpp gives one key. Keys of two words are the most common, and are hashed in vectors.
#pragma once

#include <hyperpeel/detail/keys/hash.hpp>
#include <hyperpeel/detail/platform/isa.hpp>

namespace hyperpeel::detail {

/// Prefetches the numbers that come a little after these. The hardware prefetcher loses track of keys among
/// the random accesses that their signatures cause.
HYPERPEEL_HOST_INLINE void prefetch_after(const Column& numbers, std::size_t start, std::size_t count) {
  constexpr std::size_t kAhead = 128;
  if (numbers.form == Form::counting || start + kAhead + count > numbers.size) return;
  for (std::size_t i = 0; i < count; i += 8) prefetch_line(numbers.address(start + kAhead + i));
}

// The two functions that convert keys to words are not inlined, so that one copy serves every instruction
// set.

/// Writes the two words of each time.
HYPERPEEL_ATTRIBUTES(noinline)
inline void read_times(const Column& HYPERPEEL_RESTRICT times, std::size_t start, std::size_t count,
                       u64* seconds, u64* nanoseconds) {
  const auto put = [&](auto time_at) HYPERPEEL_ATTRIBUTES(always_inline) {
    for (std::size_t i = 0; i < count; ++i) {
      const DateTime time = time_at(i);
      seconds[i] = static_cast<u64>(time.seconds);
      nanoseconds[i] = static_cast<u64>(time.nanoseconds);
    }
  };
  if (times.form != Form::ticks) return put([&](std::size_t i) { return times.time(start + i); });
  const bool are_words = times.width == 8 && times.stride == 8;
  if (!are_words) times.read_integers(start, count, seconds);
  const char* ticks = are_words ? times.address(start) : reinterpret_cast<const char*>(seconds);
  // Each unit that needs a division has a loop of its own, in which the divisor is a constant.
  const auto put_ticks = [&](TimeUnit unit) HYPERPEEL_ATTRIBUTES(always_inline) {
    put([&](std::size_t i) { return DateTime::of(load<i64>(ticks + 8 * i), unit); });
  };
  if (times.unit == TimeUnit::nanoseconds) return put_ticks(TimeUnit::nanoseconds);
  if (times.unit == TimeUnit::microseconds) return put_ticks(TimeUnit::microseconds);
  if (times.unit == TimeUnit::milliseconds) return put_ticks(TimeUnit::milliseconds);
  put_ticks(times.unit == TimeUnit::days ? TimeUnit::days : TimeUnit::seconds);
}

HYPERPEEL_ATTRIBUTES(noinline)
inline void widen_integers(const Column& integers, std::size_t start, std::size_t count, u64* out) {
  integers.read_integers(start, count, out);
}

/// Returns some integers as words: in their own place if they are words there, and otherwise in `room`.
HYPERPEEL_HOST_INLINE const char* as_words(const Column& integers, std::size_t start, std::size_t count,
                                           u64* room) {
  prefetch_after(integers, start, count);
  if (integers.is_plain()) return integers.data + 8 * start;
  widen_integers(integers, start, count, room);
  return reinterpret_cast<const char*>(room);
}

/// Hashes the keys from `from` up to `to`, which is a whole number of Words later.
template <class Vec, bool Full>
HYPERPEEL_HOST_INLINE void hash_word_pairs(const char* firsts, const char* seconds, std::size_t from,
                                           std::size_t to, u64 seed, u64* high, u64* low) {
  HYPERPEEL_UNROLL(1)
  for (std::size_t i = from; i < to; i += kLanes<Vec>) {
    const SignatureOf<Vec> signature =
        xxh3::hash_ends(load_lanes<Vec>(firsts + 8 * i), load_lanes<Vec>(seconds + 8 * i), 16, seed);
    store_lanes(high + i, signature.high);
    if constexpr (Full) store_lanes(low + i, signature.low);
  }
}

/// Writes the signatures of keys that have two words. `low` is valid only if `Full`, but must always have
/// room.
template <class Vec, bool Full>
HYPERPEEL_HOST_INLINE void hash_two_words(const Column& keys, std::size_t start, std::size_t count, u64 seed,
                                          u64* high, u64* low) {
  const char* firsts = reinterpret_cast<const char*>(high);
  const char* seconds = reinterpret_cast<const char*>(low);
  if (keys.form == Form::rows) {
    firsts = as_words(keys.rows.parts[0], keys.rows.first + start, count, high);
    seconds = as_words(keys.rows.parts[1], keys.rows.first + start, count, low);
  } else {
    prefetch_after(keys, start, count);
    read_times(keys, start, count, high, low);
  }
  const std::size_t in_lanes = count - count % kLanes<Vec>;
  hash_word_pairs<Vec, Full>(firsts, seconds, 0, in_lanes, seed, high, low);
  hash_word_pairs<u64, Full>(firsts, seconds, in_lanes, count, seed, high, low);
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

  void hash(std::size_t count, u64 seed, u64* HYPERPEEL_RESTRICT high, u64* HYPERPEEL_RESTRICT low) const {
    for (std::size_t i = 0; i < count; ++i) {
      u64 key[kMaxKeyWords];
      for (unsigned word = 0; word < size_; ++word) key[word] = words_[word][i];
      const Signature signature = hash_any_bytes({reinterpret_cast<const char*>(key), 8 * size_}, seed);
      high[i] = signature.high;
      low[i] = signature.low;
    }
  }

 private:
  void add(const Column& HYPERPEEL_RESTRICT column, u64 seed) {
    u64* first = words_[size_++];
    if (column.holds_integers()) return column.read_integers(0, column.size, first);
    u64* second = words_[size_++];
    if (!column.holds_strings()) return read_times(column, 0, column.size, first, second);
    column.for_each_string<kKeys>(0, column.size, [&](std::size_t i, std::string_view text) {
      const Signature inner = hash_string(text, column.folding, seed);
      first[i] = inner.low;
      second[i] = inner.high;
    });
  }

  u64 words_[kMaxKeyWords][kKeys];
  unsigned size_ = 0;
};

/// Writes the signatures of times, wide integers or rows. `low` is valid only if the caller `needs_low`, but
/// must always have room.
HYPERPEEL_ATTRIBUTES(noinline)
inline void hash_encoded(const Column& keys, u64 seed, u64* high, u64* low, bool needs_low = true) {
  if (keys.form == Form::wide) {
    for (std::size_t i = 0; i < keys.size; ++i) {
      const Signature signature = EncodedKey<1>{{field_of(keys.wide(i))}}.signature({}, seed);
      high[i] = signature.high;
      low[i] = signature.low;
    }
    return;
  }
  if (keys.encoded_type.has_two_words()) {
    return with_isa([&]<class Target>(Target) HYPERPEEL_ATTRIBUTES(always_inline) {
      needs_low ? hash_two_words<typename Target::Vec, true>(keys, 0, keys.size, seed, high, low)
                : hash_two_words<typename Target::Vec, false>(keys, 0, keys.size, seed, high, low);
    });
  }
  for (std::size_t start = 0; start < keys.size; start += EncodedBlock::kKeys) {
    const std::size_t count = std::min(EncodedBlock::kKeys, keys.size - start);
    EncodedBlock(keys.slice(start, count), seed).hash(count, seed, high + start, low + start);
  }
}

}  // namespace hyperpeel::detail
