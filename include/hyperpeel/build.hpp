// Builds filters and functions from keys in host memory. Link hyperpeel::build. error.hpp lists
// what a build throws.
#pragma once

#include <memory>

#include <hyperpeel/filter.hpp>
#include <hyperpeel/function.hpp>
#include <hyperpeel/options.hpp>

namespace hyperpeel {

namespace detail {
class LocalBuild;

struct BuildDeleter {
  void operator()(LocalBuild* build) const noexcept;
};

struct BuildHandle {
  explicit BuildHandle(LocalBuild* owned) : build(owned) {}
  LocalBuild& operator*() const;

  std::unique_ptr<LocalBuild, BuildDeleter> build;
};
}  // namespace detail

/// Builds a filter that accepts all of `keys`. Duplicates are dropped.
[[nodiscard]] Filter build_filter(const Keys& keys, const BuildOptions& options = {});

/// Builds a filter that accepts all of `keys` and none of `excluded`. A key that is in both is a
/// ConflictError, unless `options.on_conflict` is `exclude`.
[[nodiscard]] Filter build_filter(const Keys& keys, const Keys& excluded, const BuildOptions& options = {});

/// Builds a function that maps keys[i] to values[i]. Repeated pairs are dropped. A key with two values is a
/// ConflictError that names it, unless `options.on_conflict` is `first` or `last`.
[[nodiscard]] Function build_function(const Keys& keys, const Values& values,
                                      const BuildOptions& options = {});

/// Builds a function that maps each key to its position, counted from 0.
[[nodiscard]] Function build_index(const Keys& keys, const BuildOptions& options = {});

/// Returns a size of buffer that holds the file of up to this many keys. A function without `options.bits`
/// counts as one of 64. Exclusions, labels and the names of columns may need more.
[[nodiscard]] std::size_t buffer_size_for(Kind kind, std::uint64_t keys, const BuildOptions& options = {});

/// These two build into a buffer, at any alignment, and return the part that the file takes. They throw
/// BudgetError if it is too small, which leaves arbitrary bytes in it.
std::span<std::byte> build_filter_into(std::span<std::byte> buffer, const Keys& keys,
                                       const BuildOptions& options = {});
std::span<std::byte> build_function_into(std::span<std::byte> buffer, const Keys& keys, const Values& values,
                                         const BuildOptions& options = {});

/// A FilterBuilder builds a filter from keys that arrive in batches. Threads may share one, and their calls
/// take turns.
///
/// A builder cannot be used again after finish(), or after most exceptions. It keeps its keys after a
/// UsageError from add(), after a batch of integer values in host memory is refused for its length or for a
/// value, and after an IoError from finish(), which can then be called again.
class FilterBuilder {
 public:
  /// Starts a build. Throws UsageError if an option is out of range.
  explicit FilterBuilder(const BuildOptions& options = {});

  /// Adds a batch of keys. They are hashed at once, so the batch is not needed afterwards.
  void add(const Keys& keys);

  /// Adds keys that the filter must reject, before or after the members. It needs `options.exclude`.
  void exclude(const Keys& keys);

  /// Solves the shards, and returns the filter.
  [[nodiscard]] Filter finish();

  /// Solves the shards and writes each to `path` as it is solved. The file appears whole or not at all. The
  /// filter that is returned has a copy of it or, if that would exceed `options.memory`, maps it.
  Filter finish(const std::filesystem::path& path);

 private:
  detail::BuildHandle build_;
};

/// A FunctionBuilder builds a function from keys that arrive in batches. It treats threads and exceptions as
/// FilterBuilder does.
class FunctionBuilder {
 public:
  /// Starts a build. Throws UsageError if an option is out of range.
  explicit FunctionBuilder(const BuildOptions& options = {});

  /// Adds a batch of keys with one value each. The batch is not needed afterwards.
  void add(const Keys& keys, const Values& values);

  /// Adds a batch of keys, each of which gets its position among all the keys added as its value.
  void add(const Keys& keys);

  /// Solves the shards, and returns the function.
  [[nodiscard]] Function finish();
  /// Writes the function to `path`, as FilterBuilder::finish(path) does.
  Function finish(const std::filesystem::path& path);

 private:
  detail::BuildHandle build_;
};

}  // namespace hyperpeel
