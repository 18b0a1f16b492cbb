// A *key reader* is how a kernel takes a batch of keys. There is one for each way in which keys are hashed,
// so that the kernels for integers do without the registers that long strings and several columns need.
#pragma once

#include "kernel_helpers.cuh"

namespace hyperpeel::detail {

inline __device__ KeyField read_field(const Column& column, u64 index) {
  if (column.holds_integers()) return {KeyKind::integer, read_integer(column, index)};
  if (column.holds_strings()) {
    const DeviceString string = read_string(column, index);
    return field_of(ByteString{string.bytes, string.length});
  }
  const auto first = static_cast<i64>(read_integer(column, index));
  if (column.form == Form::wide) {
    const u64 high = reinterpret_cast<const u64*>(column.address(index))[1];
    return field_of(Wide{static_cast<u64>(first), high, column.is_signed});
  }
  const DateTime time =
      column.form == Form::ticks
          ? DateTime::of(first, column.unit)
          : DateTime{first, reinterpret_cast<const i64*>(column.address(index))[1]}.normalized();
  return {column.encoded_type.kind(), static_cast<u64>(time.seconds), static_cast<u64>(time.nanoseconds)};
}

inline __device__ bool is_ill_formed(const Column& column, u64 index) {
  if (!column.folding.is_strict() || !column.holds_strings()) return false;
  const DeviceString string = read_string(column, index);
  return !is_well_formed({string.bytes, string.length}, column.folding);
}

/// PlainKeys reads integers, or strings.
template <bool Strings>
struct PlainKeys {
  Column keys;

  __device__ unsigned columns() const { return 1; }
  __device__ KeyField field(unsigned /*column*/, u64 index) const { return read_field(keys, index); }

  /// Returns the NullPlace of a key's first null, or NullPlace::kNone.
  __device__ u64 null_place(u64 index) const {
    return keys.is_null(index) ? NullPlace::of(index) : NullPlace::kNone;
  }
  __device__ bool has_bad_offsets(u64 index) const { return Strings && !read_string(keys, index).is_valid; }
  __device__ bool has_ill_formed(u64 index) const { return Strings && is_ill_formed(keys, index); }

  __device__ Signature hash(u64 index, u64 seed) const {
    if constexpr (Strings) {
      const DeviceString key = read_string(keys, index);
      const Text text{key.bytes, key.length};
      if (!keys.folding.leaves_alone(text)) return xxh3::hash(text, keys.folding, seed);
      return xxh3::hash(key.bytes, key.length, seed);
    } else {
      return IntegerHasher(seed).hash(read_integer(keys, index));
    }
  }
};

/// EncodedKeys reads times, wide integers and rows. It has copies of the rows' parts, which a Column has in
/// host memory.
struct EncodedKeys {
  explicit EncodedKeys(const Column& whole) : keys(whole), count(whole.encoded_type.columns()) {
    for (unsigned column = 0; column < count; ++column) parts[column] = whole.part(column);
  }

  Column keys;
  unsigned count;
  Column parts[kMaxKeyColumns];

  __device__ unsigned columns() const { return count; }
  __device__ KeyField field(unsigned column, u64 index) const { return read_field(parts[column], index); }

  __device__ u64 null_place(u64 index) const {
    if (keys.is_null(index)) return NullPlace::of(index);
    for (unsigned column = 0; column < count; ++column) {
      if (parts[column].is_null(index)) return NullPlace::of(index, column);
    }
    return NullPlace::kNone;
  }

  __device__ bool has_bad_offsets(u64 index) const {
    for (unsigned column = 0; column < count; ++column) {
      if (parts[column].holds_strings() && !read_string(parts[column], index).is_valid) return true;
    }
    return false;
  }

  __device__ bool has_ill_formed(u64 index) const {
#pragma unroll 1
    for (unsigned column = 0; keys.folding.uuids >> column != 0; ++column) {
      if (is_ill_formed(parts[column], index)) return true;
    }
    return false;
  }

  __device__ Signature hash(u64 index, u64 seed) const {
    KeyWords words(keys.folding, seed);
#pragma unroll 1
    for (unsigned column = 0; column < count; ++column) words.add(field(column, index));
    return words.signature();
  }
};

/// Calls `launch` with the reader for these keys, and returns the status of the launch.
template <class Launch>
cudaError_t with_key_reader(const Column& keys, Launch launch) {
  if (keys.is_encoded()) {
    launch(EncodedKeys(keys));
  } else if (keys.holds_strings()) {
    launch(PlainKeys<true>{keys});
  } else {
    launch(PlainKeys<false>{keys});
  }
  return cudaGetLastError();
}

}  // namespace hyperpeel::detail
