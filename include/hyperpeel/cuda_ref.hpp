// FilterRef and FunctionRef let the caller's own kernels query a structure in device memory. Kernels take
// them by value. They come from DeviceFilter::ref() and DeviceFunction::ref(), and are valid as long as their
// owner. NVRTC can compile this header, with -std=c++20.
//
// A key is an integer, a DateTime, an Instant, what columns() has made, or two arguments: the bytes of a
// string and its length. A query with another kind of key, or for another type of value, traps, since a
// kernel cannot throw. So does find() in a function without check bits.
#pragma once

#include <hyperpeel/columns.hpp>
#include <hyperpeel/detail/keys/value_types.hpp>
#include <hyperpeel/detail/layouts/tables.hpp>

namespace hyperpeel {
namespace detail {

/// A DeviceTable holds all that a kernel needs to query a filter or a function.
struct DeviceTable : Tables<Table> {
  KeyType key_type{};
  Folding folding{};
  ValueType value_type = ValueType::unsigned_int;

#ifdef __CUDACC__
  template <Integer T>
  __device__ Answer ask(T integer) const {
    if (!key_type.takes_integers()) __trap();
    return find(main.hasher.hash(widen(integer)));
  }

  __device__ Answer ask(const char* bytes, std::size_t length) const {
    if (!key_type.takes(KeyKind::bytes)) __trap();
    return find(xxh3::hash({bytes, length}, folding, main.seed));
  }

  template <EncodableKey Key>
  __device__ Answer ask(const Key& key) const {
    const auto fields = encoded(key);
    if (!key_type.takes(fields.type())) __trap();
    return find(fields.signature(folding, main.seed));
  }
#endif
};

}  // namespace detail

namespace cuda {

/// A FilterRef queries a DeviceFilter from device code.
class FilterRef {
 public:
  /// For the library's own use. Call DeviceFilter::ref().
  HYPERPEEL_HD explicit FilterRef(const detail::DeviceTable& table) : table_(table) {}

#ifdef __CUDACC__
  /// Returns whether the filter accepts a key.
  template <class... Key>
  __device__ bool contains(const Key&... key) const {
    return table_.ask(key...).found;
  }
#endif

 private:
  detail::DeviceTable table_;
};

/// A FunctionRef queries a DeviceFunction from device code.
class FunctionRef {
 public:
  /// Stands for the std::optional of Function::find(), which device code lacks.
  template <class Value>
  struct ResultAs {
    Value value;  ///< Arbitrary unless `found`.
    bool found;   ///< False if the check bits show the key to be absent.
  };

  using Result = ResultAs<std::uint64_t>;

  /// For the library's own use. Call DeviceFunction::ref().
  HYPERPEEL_HD explicit FunctionRef(const detail::DeviceTable& table) : table_(table) {}

#ifdef __CUDACC__
  /// Returns the value of a key. A key outside the set gets an arbitrary value.
  template <class... Key>
  __device__ std::uint64_t get(const Key&... key) const {
    return get_as<std::uint64_t>(key...);
  }

  /// Returns the value of a key, and whether the check bits accept the key.
  template <class... Key>
  __device__ Result find(const Key&... key) const {
    return find_as<std::uint64_t>(key...);
  }

  /// These do what get() and find() do, and give the value as Function::get_as() does.
  template <detail::Number Value, class... Key>
  __device__ Value get_as(const Key&... key) const {
    return decode<Value>(table_.ask(key...)).value;
  }

  template <detail::Number Value, class... Key>
  __device__ ResultAs<Value> find_as(const Key&... key) const {
    if (!table_.has_check && table_.main.fingerprint_mask == 0) __trap();
    return decode<Value>(table_.ask(key...));
  }
#endif

 private:
#ifdef __CUDACC__
  template <class Value>
  __device__ ResultAs<Value> decode(detail::Answer answer) const {
    constexpr ValueType kWanted = detail::kTypeOf<Value>;
    if (!detail::can_give(table_.value_type, kWanted)) __trap();
    const ValueType held = detail::Real<Value> ? table_.value_type : kWanted;
    return {detail::from_bits<Value>(detail::from_stored(answer.value, held, kWanted)), answer.found};
  }
#endif

  detail::DeviceTable table_;
};

}  // namespace cuda
}  // namespace hyperpeel
