// Building from keys in device memory, and querying there. Link hyperpeel::cuda; any C++ compiler will do.
// All work is ordered after what the given stream already holds. Nothing here synchronises the device or uses
// the default stream unasked, and the current device is restored if it has a context. A failed CUDA call
// throws DeviceError.
#pragma once

#include <cuda_runtime_api.h>

#include <hyperpeel/build.hpp>
#include <hyperpeel/cuda_ref.hpp>

namespace hyperpeel {
namespace detail {

class DeviceStructure;

/// Such as thrust::device_vector.
template <class Vector>
concept DeviceVector = requires(const Vector& vector) {
  requires Integer<std::remove_cvref_t<decltype(*vector.data().get())>>;
  vector.size();
};

}  // namespace detail

namespace cuda {

/// Stream-ordered device memory, aligned to 256 bytes. It is called on the caller's own threads, with the
/// streams that the caller gave, and must outlive whatever it is given to.
class Allocator {
 public:
  virtual ~Allocator() = default;

  /// Throws, or returns null, if it cannot.
  virtual void* allocate(std::size_t bytes, cudaStream_t stream) = 0;
  virtual void deallocate(void* memory, std::size_t bytes, cudaStream_t stream) noexcept = 0;
};

struct Resources {
  /// By default, the current one.
  std::optional<int> device{};
  /// By default cudaMallocAsync, or cudaMalloc on a device without memory pools.
  Allocator* allocator = nullptr;
  /// The device memory that a build may hold: at least 1 MiB. More keys than fit take turns.
  /// 0 for most of what is free or, with an allocator, for half of the device. If it cannot be had, less
  /// does.
  std::uint64_t memory = 0;
};

/// A view of keys in device memory.
class Keys {
 public:
  template <detail::Integer T>
  Keys(const T* keys, std::size_t count) : column_(detail::Column::of_integers(keys, count)) {}

  template <detail::DeviceVector Vector>
  Keys(const Vector& keys) : Keys(keys.data().get(), keys.size()) {}

  explicit Keys(const detail::Column& column) : column_(column) {}

  /// Strings as Arrow and cuDF lay them out: key i is bytes[offsets[i], offsets[i + 1]).
  /// For a slice, move `offsets` and leave `bytes`.
  template <detail::Offset T>
  static Keys arrow(const char* bytes, const T* offsets, std::size_t count) {
    return Keys(detail::Column::of_offsets(bytes, offsets, count));
  }

  /// With Arrow's validity bitmap, which may be null. A null key is an InputError that names its row.
  [[nodiscard]] Keys with_validity(const void* bitmap, std::size_t first_bit = 0) const {
    return Keys(column_.with_validity(bitmap, first_bit));
  }

  [[nodiscard]] std::size_t size() const { return column_.size; }
  [[nodiscard]] const detail::Column& column() const { return column_; }

 private:
  detail::Column column_;
};

/// A view of values in device memory, none negative.
class Values {
 public:
  template <detail::Integer T>
  Values(const T* values, std::size_t count) : column_(detail::Column::of_integers(values, count)) {}

  template <detail::DeviceVector Vector>
  Values(const Vector& values) : Values(values.data().get(), values.size()) {}

  explicit Values(const detail::Column& column) : column_(column) {}

  [[nodiscard]] std::size_t size() const { return column_.size; }
  [[nodiscard]] const detail::Column& column() const { return column_; }

 private:
  detail::Column column_;
};

// These wait for the stream. The result is in host memory, and is the one that the CPU builds.
// `options.backend` is ignored.

[[nodiscard]] Filter build_filter(const Keys& keys, const BuildOptions& options, cudaStream_t stream);
[[nodiscard]] Filter build_filter(const Keys& keys, const BuildOptions& options, const Resources& resources,
                                  cudaStream_t stream);

[[nodiscard]] Function build_function(const Keys& keys, const Values& values, const BuildOptions& options,
                                      cudaStream_t stream);
[[nodiscard]] Function build_function(const Keys& keys, const Values& values, const BuildOptions& options,
                                      const Resources& resources, cudaStream_t stream);

[[nodiscard]] Function build_index(const Keys& keys, const BuildOptions& options, cudaStream_t stream);
[[nodiscard]] Function build_index(const Keys& keys, const BuildOptions& options, const Resources& resources,
                                   cudaStream_t stream);

/// As hyperpeel::FilterBuilder. The stream must outlive it. A batch is not needed once it has been added:
/// add() waits for the stream, and add_host() only for room in its pinned buffers.
class FilterBuilder {
 public:
  FilterBuilder(const BuildOptions& options, cudaStream_t stream) : FilterBuilder(options, {}, stream) {}
  FilterBuilder(const BuildOptions& options, const Resources& resources, cudaStream_t stream);

  void add(const Keys& keys);
  void add_host(const hyperpeel::Keys& keys);
  void exclude(const Keys& keys);
  void exclude_host(const hyperpeel::Keys& keys);

  [[nodiscard]] Filter finish();
  Filter finish(const std::filesystem::path& path);

 private:
  detail::BuildHandle build_;
};

/// As FilterBuilder, with values. Without them, a key's value is its position among all keys added.
class FunctionBuilder {
 public:
  FunctionBuilder(const BuildOptions& options, cudaStream_t stream) : FunctionBuilder(options, {}, stream) {}
  FunctionBuilder(const BuildOptions& options, const Resources& resources, cudaStream_t stream);

  void add(const Keys& keys);
  void add(const Keys& keys, const Values& values);
  void add_host(const hyperpeel::Keys& keys);
  void add_host(const hyperpeel::Keys& keys, const hyperpeel::Values& values);

  [[nodiscard]] Function finish();
  Function finish(const std::filesystem::path& path);

 private:
  detail::BuildHandle build_;
};

/// A copy of a filter in device memory. The constructor waits for the stream. The memory is freed in the
/// order of that stream, which must outlive this; queries on other streams must have ended by then.
class DeviceFilter {
 public:
  DeviceFilter(const Filter& filter, cudaStream_t stream) : DeviceFilter(filter, {}, stream) {}
  DeviceFilter(const Filter& filter, const Resources& resources, cudaStream_t stream);
  DeviceFilter(DeviceFilter&&) noexcept;
  DeviceFilter& operator=(DeviceFilter&&) noexcept;
  ~DeviceFilter();

  /// `answers` has room for keys.size() in device memory. It does not wait for the stream, unless the keys
  /// have a validity bitmap.
  void contains(const Keys& keys, bool* answers, cudaStream_t stream) const;

  [[nodiscard]] FilterRef ref() const;

 private:
  std::unique_ptr<detail::DeviceStructure> structure_;
};

/// As DeviceFilter.
class DeviceFunction {
 public:
  DeviceFunction(const Function& function, cudaStream_t stream) : DeviceFunction(function, {}, stream) {}
  DeviceFunction(const Function& function, const Resources& resources, cudaStream_t stream);
  DeviceFunction(DeviceFunction&&) noexcept;
  DeviceFunction& operator=(DeviceFunction&&) noexcept;
  ~DeviceFunction();

  void get(const Keys& keys, std::uint64_t* values, cudaStream_t stream) const;
  void find(const Keys& keys, std::uint64_t* values, bool* found, cudaStream_t stream) const;

  [[nodiscard]] FunctionRef ref() const;

 private:
  std::unique_ptr<detail::DeviceStructure> structure_;
};

}  // namespace cuda
}  // namespace hyperpeel
