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

namespace hyperpeel {
namespace detail {

class DeviceStructure;

/// A DeviceVector is a container of integers in device memory, such as thrust::device_vector.
template <class Vector>
concept DeviceVector = requires(const Vector& vector) {
  requires Integer<std::remove_cvref_t<decltype(*vector.data().get())>>;
  vector.size();
};

template <class Vector>
concept RealDeviceVector = requires(const Vector& vector) {
  requires Real<std::remove_cvref_t<decltype(*vector.data().get())>>;
  vector.size();
};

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
/// keys.hpp. In a query, text that is no UUID is a key outside the set, since reporting it would need a wait.
class Keys : public detail::KeysView<Keys> {
 public:
  using KeysView::KeysView;

  /// Views `count` integers.
  template <detail::Integer T>
  Keys(const T* keys, std::size_t count) : KeysView(detail::Column::of_integers(keys, count)) {}

  /// Views `count` DateTimes or Instants.
  template <detail::SplitTime T>
  Keys(const T* keys, std::size_t count) : KeysView(detail::Column::of_times(keys, count)) {}

  /// Views a container such as thrust::device_vector.
  template <detail::DeviceVector Vector>
  Keys(const Vector& keys) : Keys(keys.data().get(), keys.size()) {}

  /// Returns these keys with Arrow's validity bitmap, which may be null. The first key has bit `first_bit`. A
  /// null key is an InputError that names its row.
  [[nodiscard]] Keys with_validity(const void* bitmap, std::size_t first_bit = 0) const {
    return Keys(detail::KeyColumns{column().with_validity(bitmap, first_bit), keys_.parts});
  }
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

  /// Views a container such as thrust::device_vector.
  template <class Vector>
    requires detail::DeviceVector<Vector> || detail::RealDeviceVector<Vector>
  Values(const Vector& values) : Values(values.data().get(), values.size()) {}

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

/// Owns a filter in device memory, as detail::DeviceOwner says.
class DeviceFilter : public detail::DeviceOwner {
 public:
  using DeviceOwner::DeviceOwner;

  /// Copies a filter to the device, and waits for the stream.
  DeviceFilter(const Filter& filter, cudaStream_t stream) : DeviceFilter(filter, {}, stream) {}
  DeviceFilter(const Filter& filter, const Resources& resources, cudaStream_t stream);

  /// Sets answers[i] to whether the filter accepts keys[i]. `answers` must have room for keys.size() in
  /// device memory. It does not wait for the stream, unless the keys have a validity bitmap.
  void contains(const Keys& keys, bool* answers, cudaStream_t stream) const;

  /// Returns a reference for the caller's own kernels. It is valid as long as this object.
  [[nodiscard]] FilterRef ref() const;

  /// Copies the filter to host memory, where it can be saved, and waits for the stream.
  [[nodiscard]] Filter to_host(cudaStream_t stream) const;
};

/// Owns a function in device memory, as detail::DeviceOwner says.
class DeviceFunction : public detail::DeviceOwner {
 public:
  using DeviceOwner::DeviceOwner;

  /// Copies a function to the device, and waits for the stream.
  DeviceFunction(const Function& function, cudaStream_t stream) : DeviceFunction(function, {}, stream) {}
  DeviceFunction(const Function& function, const Resources& resources, cudaStream_t stream);

  /// Sets values[i] to the value of keys[i]. `values` must have room for keys.size() in device memory. It
  /// does not wait for the stream, unless the keys have a validity bitmap.
  void get(const Keys& keys, std::uint64_t* values, cudaStream_t stream) const;
  /// Does what get() does, and also sets found[i] to false where the check bits show keys[i] to be absent.
  /// Throws UsageError if there are none.
  void find(const Keys& keys, std::uint64_t* values, bool* found, cudaStream_t stream) const;

  /// These do what get() and find() do, and give the values as Function::get_as() does. get() and find()
  /// throw UsageError unless the values are unsigned.
  template <detail::Number Value>
  void get_as(const Keys& keys, Value* values, cudaStream_t stream) const {
    find_as(keys, values, nullptr, stream);
  }

  template <detail::Number Value>
  void find_as(const Keys& keys, Value* values, bool* found, cudaStream_t stream) const {
    find_typed(keys, detail::kTypeOf<Value>, values, found, stream);
  }

  /// Returns a reference for the caller's own kernels. It is valid as long as this object.
  [[nodiscard]] FunctionRef ref() const;

  /// Copies the function to host memory, where it can be saved, and waits for the stream.
  [[nodiscard]] Function to_host(cudaStream_t stream) const;

 private:
  void find_typed(const Keys& keys, ValueType type, void* values, bool* found, cudaStream_t stream) const;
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
/// It waits for the stream, which must outlive the result. With Solver::rounds the GPU solves the shards, and
/// the table never crosses the bus. With the default solver the host builds the table, and copies it to the
/// device.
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
