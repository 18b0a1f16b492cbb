// How the query kernel takes its keys. A thread first load()s all of its keys, and only then asks for the
// hash() of each, so that those reads are in flight together. A key is at `first` + `place`, where `first` is
// the same for a whole block.
#pragma once

#include <optional>

#include "key_readers.cuh"

namespace hyperpeel::detail {

/// Takes keys of any form, through a key reader.
template <class Reader>
struct AnyKeys {
  Reader keys;
  u64 seed;

  __device__ bool may_have_nulls() const { return true; }
  __device__ bool is_null(u64 index) const { return keys.null_place(index) != NullPlace::kNone; }

  /// The offsets of a null string may be anything.
  __device__ Signature load(u64 first, u32 place) const {
    return is_null(first + place) ? Signature{} : keys.hash(first + place, seed);
  }

  __device__ Signature hash(Signature loaded) const { return loaded; }
};

/// A column of integers of 4 or 8 bytes. It is read without a branch, which would have the compiler make a
/// copy of the kernel's start for each type.
struct WordColumn {
  const char* data;
  int stride;
  u32 high_at;  ///< The high half is the half at this index, shifted with its sign, and masked.
  u32 shift;
  u32 mask;

  static std::optional<WordColumn> of(const Column& column) {
    const auto stride = static_cast<int>(column.stride);
    if (column.form != Form::integers || column.width < 4 || stride != column.stride) return std::nullopt;
    if (column.width == 8) return WordColumn{column.data, stride, 1, 0, ~0U};
    return WordColumn{column.data, stride, 0, 31, column.is_signed ? ~0U : 0};
  }

  __device__ u64 read(u64 first, u32 place) const {
    const char* start = data + static_cast<i64>(first) * stride;
    const i64 offset = i64{static_cast<int>(place)} * stride;
    const u32 low = *reinterpret_cast<const u32*>(start + offset);
    const int high = *reinterpret_cast<const int*>(start + 4 * high_at + offset);
    return u64{static_cast<u32>(high >> shift) & mask} << 32 | low;
  }
};

/// The validity bitmaps of a key and of its columns.
template <unsigned Most>
struct Bitmaps {
  Validity validities[Most];

  __device__ bool may_have_nulls() const {
    bool has_any = false;
    for (const Validity& validity : validities) has_any |= validity.bits != nullptr;
    return has_any;
  }

  __device__ bool is_null(u64 index) const {
    bool has_any = false;
    for (const Validity& validity : validities)
      has_any |= detail::is_null(validity.bits, validity.first + index);
    return has_any;
  }
};

struct OneWordKeys : Bitmaps<1> {
  WordColumn column;
  IntegerHasher hasher;

  __device__ u64 load(u64 first, u32 place) const { return column.read(first, place); }
  __device__ Signature hash(u64 loaded) const { return hasher.hash(loaded); }
};

/// Takes two columns of integers, integers of 128 bits, or strings of 16 bytes.
struct TwoWordKeys : Bitmaps<3> {
  WordColumn columns[2];
  u64 seed;
  bool is_wide = false;
  bool is_signed = false;

  static std::optional<TwoWordKeys> of(const Column& keys, u64 seed) {
    const bool is_pair = keys.form == Form::rows && keys.encoded_type.columns() == 2;
    // 16 bytes are a UUID, or a digest of that width, as they stand.
    const Folding folding = keys.folding;
    const bool is_folded =
        !folding.reads_uuid() &&
        (folding.digest_bytes != 0 ? folding.digest_bytes != 16 : folding.ignore_case || folding.trim);
    const bool is_aligned =
        (reinterpret_cast<std::uintptr_t>(keys.data) | static_cast<u64>(keys.stride)) % 4 == 0;
    const bool is_string = keys.form == Form::fixed && keys.length == 16 && is_aligned && !is_folded;
    if (!is_pair && !is_string && keys.form != Form::wide) return std::nullopt;
    const auto part = [&](unsigned index) {
      return is_pair ? keys.part(index)
                     : Column::of_numbers('u', keys.data + 8 * index, 8, keys.size, keys.stride);
    };
    const std::optional first = WordColumn::of(part(0));
    const std::optional second = WordColumn::of(part(1));
    if (!first || !second) return std::nullopt;
    return TwoWordKeys{{{keys.validity, part(0).validity, part(1).validity}},
                       {*first, *second},
                       seed,
                       keys.form == Form::wide,
                       keys.is_signed};
  }

  __device__ Wide load(u64 first, u32 place) const {
    return {columns[0].read(first, place), columns[1].read(first, place), is_signed};
  }

  __device__ Signature hash(const Wide& loaded) const {
    if (is_wide && loaded.is_narrow()) return IntegerHasher(seed).hash(loaded.low);
    return xxh3::hash_ends(loaded.low, loaded.high, 16, seed);
  }
};

}  // namespace hyperpeel::detail
