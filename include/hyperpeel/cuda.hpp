// Builds from keys in device memory, and queries there. Link hyperpeel::cuda; any C++ compiler
// will do.
//
// All work is ordered after what the given stream already holds. Nothing here synchronises the device or uses
// the default stream unasked, and the current device is restored if it has a context. A failed CUDA call
// throws DeviceError. A call that waits for its stream throws UsageError if that is being captured into a
// graph.
#pragma once

#include <cuda_runtime_api.h>

#include <hyperpeel/build.hpp>
#include <hyperpeel/cuda_ref.hpp>
#include <hyperpeel/detail/query/outputs.hpp>

namespace hyperpeel {
namespace detail {

class DeviceStructure;

/// Returns the address of the items of a container or a span, whose data() may be a fancy pointer.
template <class Vector>
  requires requires(const Vector& vector) { vector.size(), *vector.data(); }
auto address_of_items(const Vector& vector) {
  if constexpr (std::is_pointer_v<decltype(vector.data())>) {
    return vector.data();
  } else {
    return vector.data().get();
  }
}

template <class Vector>
using ItemOf = std::remove_cvref_t<decltype(*address_of_items(std::declval<const Vector&>()))>;

/// The members that DeviceFilter and DeviceFunction have in common. The memory is freed in the order of the
/// stream that made it, which must outlive the owner. Queries on other streams must have ended by then.
class DeviceOwner {
 public:
  /// For the library's own use.
  explicit DeviceOwner(std::unique_ptr<DeviceStructure> structure);
  DeviceOwner(DeviceOwner&&) noexcept;
  DeviceOwner& operator=(DeviceOwner&&) noexcept;
  ~DeviceOwner();

  /// Returns the facts in the file's header. It needs no copy.
  [[nodiscard]] Info info() const;

 protected:
  [[nodiscard]] const DeviceStructure& structure() const;
  void query(const Column& keys, const QueryOutputs& outputs, cudaStream_t stream) const;

 private:
  std::unique_ptr<DeviceStructure> structure_;
};

}  // namespace detail

namespace cuda {

/// An Allocator provides stream-ordered device memory, aligned to 256 bytes. The library calls it on the
/// caller's own threads, with the streams that the caller gave. It must outlive whatever it is given to.
class Allocator {
 public:
  virtual ~Allocator() = default;

  /// Returns memory that is usable in the order of `stream`. If it cannot, it throws or returns null.
  virtual void* allocate(std::size_t bytes, cudaStream_t stream) = 0;
  /// Frees what allocate() returned for these `bytes`, in the order of `stream`.
  virtual void deallocate(void* memory, std::size_t bytes, cudaStream_t stream) noexcept = 0;
};

/// Resources say which device the library uses, and how it gets memory there.
struct Resources {
  /// The device's index. The default is the current device.
  std::optional<int> device{};
  /// All device memory comes from here. The default is the library's own pool, which keeps up to a sixteenth
  /// of the device's memory for the next build.
  Allocator* allocator = nullptr;
  /// A build holds at most this many bytes of device memory, which must be at least 1 MiB. If the keys do not
  /// fit, they are sorted in several runs. 0 means most of what is free or, with an allocator, half of the
  /// device. If that much cannot be allocated, the build uses less.
  std::uint64_t memory = 0;
};

/// Gives back the memory that the library's own pools keep between builds. Unlike every other call, it
/// synchronises each device that has such a pool.
void release_memory();

/// A view of keys in device memory. It has arrow(), columns() and the other members of detail::KeysView, in
/// keys.hpp. In a query, text that is no UUID or digest is a key outside the set, since reporting it would
/// need a wait.
class Keys : public detail::KeysView<Keys> {
 public:
  using KeysView::KeysView;

  /// Views `count` integers.
  template <detail::Integer T>
  Keys(const T* keys, std::size_t count) : KeysView(detail::Column::of_integers(keys, count)) {}

  /// Views `count` DateTimes or Instants.
  template <detail::SplitTime T>
  Keys(const T* keys, std::size_t count) : KeysView(detail::Column::of_times(keys, count)) {}

  /// Views `count` integers of 128 bits. One that fits 64 bits is the same key as in any other type.
  template <detail::WideInteger T>
  Keys(const T* keys, std::size_t count) : KeysView(detail::Column::of_wide(keys, T(-1) < T(1), count)) {}

  /// Views a container or a span of any of those, such as rmm::device_uvector, thrust::device_vector or
  /// cuda::std::span.
  template <class Vector, class T = detail::ItemOf<Vector>>
    requires detail::Integer<T> || detail::WideInteger<T> || detail::SplitTime<T>
  Keys(const Vector& keys) : Keys(detail::address_of_items(keys), static_cast<std::size_t>(keys.size())) {}

  /// Returns these keys with Arrow's validity bitmap, which may be null. The first key has bit `first_bit`. A
  /// null key is an InputError that names its row, and a query waits for the stream to look for one.
  [[nodiscard]] Keys with_validity(const void* bitmap, std::size_t first_bit = 0) const {
    return Keys(detail::KeyColumns{column().with_validity(bitmap, first_bit), keys_.parts});
  }

  /// Returns these keys for a query in which a null, in any column, is an absent key. It then does not wait.
  [[nodiscard]] Keys with_nulls_absent() const {
    Keys keys = *this;
    keys.keys_.column.nulls_are_absent = true;
    return keys;
  }
};

/// A Bitmask takes one bit for each key, in the order of Arrow and cuDF: key i has bit i % 32 of word i / 32.
/// The rest of the last word is cleared.
struct Bitmask {
  std::uint32_t* words;
};

/// Values is a view of integers or floats in device memory, which are taken as hyperpeel::Values are.
class Values {
 public:
  /// Views `count` integers.
  template <detail::Integer T>
  Values(const T* values, std::size_t count) : column_(detail::Column::of_integers(values, count)) {}

  /// Views `count` floats or doubles.
  template <detail::Real T>
  Values(const T* values, std::size_t count)
      : column_(detail::Column::of_floats(values, sizeof(T), count, sizeof(T))) {}

  /// Views a container or a span of either.
  template <class Vector, detail::DeviceValue = detail::ItemOf<Vector>>
  Values(const Vector& values)
      : Values(detail::address_of_items(values), static_cast<std::size_t>(values.size())) {}

  /// Views floats of 16 bits, such as CUDA's __half.
  static Values float16(const void* values, std::size_t count) {
    return Values(detail::Column::of_floats(values, 2, count, 2));
  }

  /// For the library's own use.
  explicit Values(const detail::Column& column) : column_(column) {}

  [[nodiscard]] std::size_t size() const { return column_.size; }
  /// For the library's own use.
  [[nodiscard]] const detail::Column& column() const { return column_; }

 private:
  detail::Column column_;
};

/// Owns a filter in device memory, as detail::DeviceOwner says. Outputs must have room for keys.size()
/// answers in device memory. A query neither waits nor allocates, unless it must refuse nulls, so a graph can
/// capture it.
class DeviceFilter : public detail::DeviceOwner {
 public:
  using DeviceOwner::DeviceOwner;

  /// Copies a filter to the device, and waits for the stream.
  DeviceFilter(const Filter& filter, cudaStream_t stream) : DeviceFilter(filter, {}, stream) {}
  DeviceFilter(const Filter& filter, const Resources& resources, cudaStream_t stream);

  /// Sets answer i to whether the filter accepts keys[i].
  void contains(const Keys& keys, bool* answers, cudaStream_t stream) const {
    query(keys.column(), {.flags = answers}, stream);
  }
  void contains(const Keys& keys, Bitmask answers, cudaStream_t stream) const {
    query(keys.column(), {.bitmask = answers.words}, stream);
  }

  /// Returns a reference for the caller's own kernels. It is valid as long as this object.
  [[nodiscard]] FilterRef ref() const;

  /// Copies the filter to host memory, where it can be saved, and waits for the stream.
  [[nodiscard]] Filter to_host(cudaStream_t stream) const;
};

/// Owns a function in device memory, and is queried as a DeviceFilter is. A `Value` is any integer or float
/// that holds all of the function's `bits`; any other is a UsageError.
class DeviceFunction : public detail::DeviceOwner {
 public:
  using DeviceOwner::DeviceOwner;

  /// Copies a function to the device, and waits for the stream.
  DeviceFunction(const Function& function, cudaStream_t stream) : DeviceFunction(function, {}, stream) {}
  DeviceFunction(const Function& function, const Resources& resources, cudaStream_t stream);

  /// Sets values[i] to the value of keys[i]. A key outside the set gets an arbitrary value, and a null 0.
  template <detail::DeviceValue Value>
  void get(const Keys& keys, Value* values, cudaStream_t stream) const {
    query(keys.column(), detail::QueryOutputs::of(values), stream);
  }

  /// Does the same, but a null, or a key that the check bits show to be absent, gets the value `absent`.
  /// Throws UsageError if there are no check bits.
  template <detail::DeviceValue Value>
  void get(const Keys& keys, Value* values, std::type_identity_t<Value> absent, cudaStream_t stream) const {
    detail::QueryOutputs outputs = detail::QueryOutputs::of(values);
    outputs.has_default = true;
    std::memcpy(&outputs.absent, &absent, sizeof absent);
    query(keys.column(), outputs, stream);
  }

  /// Does what get() does, and also says which keys were found: a null is not, and nor is a key that the
  /// check bits show to be absent. Throws UsageError if there are no check bits.
  template <detail::DeviceValue Value>
  void find(const Keys& keys, Value* values, bool* found, cudaStream_t stream) const {
    detail::QueryOutputs outputs = detail::QueryOutputs::of(values);
    outputs.flags = found;
    query(keys.column(), outputs, stream);
  }

  template <detail::DeviceValue Value>
  void find(const Keys& keys, Value* values, Bitmask found, cudaStream_t stream) const {
    detail::QueryOutputs outputs = detail::QueryOutputs::of(values);
    outputs.bitmask = found.words;
    query(keys.column(), outputs, stream);
  }

  /// These are get() and find(), under the names that signed and real values have on the host.
  template <detail::DeviceValue Value>
  void get_as(const Keys& keys, Value* values, cudaStream_t stream) const {
    get(keys, values, stream);
  }

  template <detail::DeviceValue Value>
  void find_as(const Keys& keys, Value* values, bool* found, cudaStream_t stream) const {
    find(keys, values, found, stream);
  }

  /// Returns a reference for the caller's own kernels. It is valid as long as this object.
  [[nodiscard]] FunctionRef ref() const;

  /// Copies the function to host memory, where it can be saved, and waits for the stream.
  [[nodiscard]] Function to_host(cudaStream_t stream) const;
};

/// Builds a filter from keys on the device, as hyperpeel::build_filter() does, and waits for the stream. The
/// result is in host memory, and has the same bytes as the CPU builds. `options.backend` is ignored.
[[nodiscard]] Filter build_filter(const Keys& keys, const BuildOptions& options, const Resources& resources,
                                  cudaStream_t stream);
[[nodiscard]] inline Filter build_filter(const Keys& keys, const BuildOptions& options, cudaStream_t stream) {
  return build_filter(keys, options, {}, stream);
}

/// Builds a function that maps keys[i] to values[i], both on the device. It waits for the stream, and returns
/// its result in host memory, as cuda::build_filter() does.
[[nodiscard]] Function build_function(const Keys& keys, const Values& values, const BuildOptions& options,
                                      const Resources& resources, cudaStream_t stream);
[[nodiscard]] inline Function build_function(const Keys& keys, const Values& values,
                                             const BuildOptions& options, cudaStream_t stream) {
  return build_function(keys, values, options, {}, stream);
}

/// Builds a function that maps each key on the device to its position, counted from 0. It waits for the
/// stream, and returns its result in host memory, as cuda::build_filter() does.
[[nodiscard]] Function build_index(const Keys& keys, const BuildOptions& options, const Resources& resources,
                                   cudaStream_t stream);
[[nodiscard]] inline Function build_index(const Keys& keys, const BuildOptions& options,
                                          cudaStream_t stream) {
  return build_index(keys, options, {}, stream);
}

/// Builds a filter from keys on the device, and leaves it there, in memory from the allocator of `resources`.
/// It waits for the stream, which must outlive the result. With Layout::blocks or Solver::rounds the GPU
/// solves the shards, and the table never crosses the bus. With the default solver the host builds the table,
/// and copies it to the device.
[[nodiscard]] DeviceFilter build_device_filter(const Keys& keys, const BuildOptions& options,
                                               const Resources& resources, cudaStream_t stream);
[[nodiscard]] inline DeviceFilter build_device_filter(const Keys& keys, const BuildOptions& options,
                                                      cudaStream_t stream) {
  return build_device_filter(keys, options, {}, stream);
}

/// Builds a function that maps keys[i] to values[i], and leaves it on the device as build_device_filter()
/// does.
[[nodiscard]] DeviceFunction build_device_function(const Keys& keys, const Values& values,
                                                   const BuildOptions& options, const Resources& resources,
                                                   cudaStream_t stream);
[[nodiscard]] inline DeviceFunction build_device_function(const Keys& keys, const Values& values,
                                                          const BuildOptions& options, cudaStream_t stream) {
  return build_device_function(keys, values, options, {}, stream);
}

/// Builds a function that maps each key to its position, and leaves it on the device as build_device_filter()
/// does.
[[nodiscard]] DeviceFunction build_device_index(const Keys& keys, const BuildOptions& options,
                                                const Resources& resources, cudaStream_t stream);
[[nodiscard]] inline DeviceFunction build_device_index(const Keys& keys, const BuildOptions& options,
                                                       cudaStream_t stream) {
  return build_device_index(keys, options, {}, stream);
}

/// A FilterBuilder builds a filter from batches on the device or on the host. It treats threads and
/// exceptions as hyperpeel::FilterBuilder does. No batch is needed after the call that adds it.
class FilterBuilder {
 public:
  /// Starts a build that works on `stream`, which must outlive the builder.
  FilterBuilder(const BuildOptions& options, cudaStream_t stream) : FilterBuilder(options, {}, stream) {}
  FilterBuilder(const BuildOptions& options, const Resources& resources, cudaStream_t stream);

  /// Adds keys from device memory, and waits for the stream.
  void add(const Keys& keys);
  /// Adds keys from host memory. It waits only for room in its pinned buffers.
  void add_host(const hyperpeel::Keys& keys);
  /// Adds keys from device memory that the filter must reject. It needs `options.exclude`.
  void exclude(const Keys& keys);
  /// Adds keys from host memory that the filter must reject. It needs `options.exclude`.
  void exclude_host(const hyperpeel::Keys& keys);

  /// Waits for the stream, solves the shards, and returns the filter in host memory.
  [[nodiscard]] Filter finish();
  /// Writes the filter to `path`, as hyperpeel::FilterBuilder::finish(path) does.
  Filter finish(const std::filesystem::path& path);
  /// Solves the shards, and returns the filter in device memory, as build_device_filter() does.
  [[nodiscard]] DeviceFilter finish_on_device();

 private:
  detail::BuildHandle build_;
  Resources resources_;
  cudaStream_t stream_;
};

/// A FunctionBuilder builds a function from batches on the device or on the host, as cuda::FilterBuilder does
/// for a filter.
class FunctionBuilder {
 public:
  /// Starts a build that works on `stream`, which must outlive the builder.
  FunctionBuilder(const BuildOptions& options, cudaStream_t stream) : FunctionBuilder(options, {}, stream) {}
  FunctionBuilder(const BuildOptions& options, const Resources& resources, cudaStream_t stream);

  /// Adds keys from device memory, each with its position among all keys as its value. Waits for the stream.
  void add(const Keys& keys);
  /// Adds keys and their values from device memory, and waits for the stream.
  void add(const Keys& keys, const Values& values);
  /// Adds keys from host memory, each with its position among all keys as its value.
  void add_host(const hyperpeel::Keys& keys);
  /// Adds keys and their values from host memory.
  void add_host(const hyperpeel::Keys& keys, const hyperpeel::Values& values);

  /// Waits for the stream, solves the shards, and returns the function in host memory.
  [[nodiscard]] Function finish();
  /// Writes the function to `path`, as hyperpeel::FilterBuilder::finish(path) does.
  Function finish(const std::filesystem::path& path);
  /// Solves the shards, and returns the function in device memory, as build_device_function() does.
  [[nodiscard]] DeviceFunction finish_on_device();

 private:
  detail::BuildHandle build_;
  Resources resources_;
  cudaStream_t stream_;
};

}  // namespace cuda
}  // namespace hyperpeel
