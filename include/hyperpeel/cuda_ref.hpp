// FilterRef and FunctionRef let the caller's own kernels query a structure in device memory. Kernels take
// them by value. They come from DeviceFilter::ref() and DeviceFunction::ref(), and are valid as long as their
// owner. A query with another kind of key, or for another type of value, traps, since a
// kernel cannot throw. So does find() in a function without check bits.
#pragma once

#include <hyperpeel/columns.hpp>
#include <hyperpeel/detail/format/decoder.hpp>
#include <hyperpeel/detail/keys/xxh3.hpp>
#include <hyperpeel/detail/layouts/table.hpp>

namespace hyperpeel {
namespace detail {

/// A DeviceTable holds all that a kernel needs to query a filter or a function.
struct DeviceTable {
  Table table;
  KeyType key_type{};

  // The members below are for format version 2, and mean what they do in Compound.
  bool is_compound = false;
  bool has_front = false;
  bool has_check = false;
  bool finds_dominant = false;
  u64 dominant = 0;
  Decoder decoder{};
  Table front{};
  Table check{};
  Folding folding{};
  ValueType value_type = ValueType::unsigned_int;

#ifdef __CUDACC__
  __device__ Answer find(Signature signature) const {
    Answer answer{dominant, finds_dominant};
    if (!has_front || front.find(signature).found) {
      answer = table.find(signature);
      if (is_compound) answer.value = decoder.value(answer.value);
    }
    if (has_check) answer.found = check.find(signature).found;
    return answer;
  }

  __device__ Answer find(u64 integer) const {
    if (!key_type.takes_integers()) __trap();
    return find(table.hasher.hash(integer));
  }

  __device__ Answer find(const char* bytes, std::size_t length) const {
    if (!key_type.takes(KeyKind::bytes)) __trap();
    return find(xxh3::hash({bytes, length}, folding, table.seed));
  }

  template <unsigned Columns>
  __device__ Answer find(const EncodedKey<Columns>& key) const {
    if (!key_type.takes(key.type())) __trap();
    return find(key.signature(folding, table.seed));
  }
#endif
};

}  // namespace detail

namespace cuda {

/// A FilterRef queries a DeviceFilter from device code.
class FilterRef {
 public:
  /// This constructor is for the library's own use. Call DeviceFilter::ref().
  explicit FilterRef(const detail::DeviceTable& table) : table_(table) {}

#ifdef __CUDACC__
  /// Returns whether the filter accepts an integer key.
  template <detail::Integer T>
  __device__ bool contains(T key) const {
    return table_.find(detail::widen(key)).found;
  }

  /// Returns whether the filter accepts the string key of `length` bytes.
  __device__ bool contains(const char* bytes, std::size_t length) const {
    return table_.find(bytes, length).found;
  }

  /// Returns whether the filter accepts a DateTime, an Instant, or a key that columns() has made.
  template <detail::EncodableKey Key>
  __device__ bool contains(const Key& key) const {
    return table_.find(detail::encoded(key)).found;
  }
#endif

 private:
  detail::DeviceTable table_;
};

/// A FunctionRef queries a DeviceFunction from device code.
class FunctionRef {
 public:
  /// A Result stands for the std::optional of Function::find(), which device code lacks.
  struct Result {
    std::uint64_t value;  ///< It is arbitrary unless `found`.
    bool found;           ///< It is false if the check bits show the key to be absent.
  };

  /// A ResultAs is a Result whose value has a type of the caller's choice.
  template <class Value>
  struct ResultAs {
    Value value;
    bool found;
  };

  /// This constructor is for the library's own use. Call DeviceFunction::ref().
  explicit FunctionRef(const detail::DeviceTable& table) : table_(table) {}

#ifdef __CUDACC__
  /// Returns the value of an integer key, and whether the check bits accept the key.
  template <detail::Integer T>
  __device__ Result find(T key) const {
    const auto [value, found] = find_as<std::uint64_t>(key);
    return {value, found};
  }

  /// Returns the value of the string key of `length` bytes, and whether the check bits accept the key.
  __device__ Result find(const char* bytes, std::size_t length) const {
    const auto [value, found] = find_as<std::uint64_t>(bytes, length);
    return {value, found};
  }

  /// These do the same for a DateTime, an Instant, or a key that columns() has made.
  template <detail::EncodableKey Key>
  __device__ Result find(const Key& key) const {
    const auto [value, found] = find_as<std::uint64_t>(key);
    return {value, found};
  }

  template <detail::EncodableKey Key>
  __device__ std::uint64_t get(const Key& key) const {
    return get_as<std::uint64_t>(key);
  }

  /// These do what find() and get() do, and give the value as Function::find_as() does.
  template <detail::Number Value, class... Key>
  __device__ ResultAs<Value> find_as(Key... key) const {
    if (!table_.has_check && table_.table.fingerprint_mask == 0) __trap();
    return decode<Value>(ask(key...));
  }

  template <detail::Number Value, class... Key>
  __device__ Value get_as(Key... key) const {
    return decode<Value>(ask(key...)).value;
  }

  /// Returns the value of an integer key. A key outside the set gets an arbitrary value.
  template <detail::Integer T>
  __device__ std::uint64_t get(T key) const {
    return get_as<std::uint64_t>(key);
  }

  /// Returns the value of the string key of `length` bytes. A key outside the set gets an arbitrary value.
  __device__ std::uint64_t get(const char* bytes, std::size_t length) const {
    return get_as<std::uint64_t>(bytes, length);
  }
#endif

 private:
#ifdef __CUDACC__
  template <detail::Integer T>
  __device__ detail::Answer ask(T key) const {
    return table_.find(detail::widen(key));
  }

  __device__ detail::Answer ask(const char* bytes, std::size_t length) const {
    return table_.find(bytes, length);
  }

  template <detail::EncodableKey Key>
  __device__ detail::Answer ask(const Key& key) const {
    return table_.find(detail::encoded(key));
  }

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
