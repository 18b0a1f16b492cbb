// The outputs of a bulk query on a device.
#pragma once

#include <hyperpeel/detail/keys/integers.hpp>
#include <hyperpeel/detail/keys/value_types.hpp>

namespace hyperpeel::detail {

/// A type in which a bulk query can give values.
template <class T>
concept DeviceValue = Integer<T> || Real<T>;

/// Where a bulk query puts its answers, in device memory. Any of the pointers may be null.
struct QueryOutputs {
  void* values = nullptr;
  ValueType type = ValueType::unsigned_int;  ///< For integers, this says whether they have a sign.
  u8 value_bytes = 8;
  bool has_default = false;
  u64 absent = 0;  ///< The bits of the default.
  bool* flags = nullptr;
  u32* bitmask = nullptr;

  template <DeviceValue T>
  static QueryOutputs of(T* values) {
    const ValueType integers = std::is_signed_v<T> ? ValueType::signed_int : ValueType::unsigned_int;
    return {values, Real<T> ? float_type(sizeof(T)) : integers, sizeof(T)};
  }
};

}  // namespace hyperpeel::detail
