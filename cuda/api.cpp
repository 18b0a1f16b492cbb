// The build functions and builders of <hyperpeel/cuda.hpp>, each a thin layer over a LocalBuild.
#include "cuda_hasher.hpp"
#include "device_output.hpp"
#include "spot_check.hpp"
#include "values/value_text.hpp"

namespace hyperpeel::cuda {
namespace {

detail::LocalBuild* start(Kind kind, BuildOptions options, const Resources& resources, cudaStream_t stream) {
  options.backend = Backend::cuda;
  return new detail::LocalBuild(kind, options, {}, [&](const detail::HasherSetup& setup) {
    return detail::make_cuda_hasher(setup, resources, stream);
  });
}

/// Returns the resources with the device named, since the current one may change before the build is
/// finished.
Resources with_device(Resources resources) {
  if (!resources.device)
    detail::check(cudaGetDevice(&resources.device.emplace()), "finding the current device");
  return resources;
}

/// Returns a build that is about to be finished. If its stream is being captured, this throws while the
/// builder still has its keys.
detail::LocalBuild& finishing(detail::LocalBuild& build, const Resources& resources, cudaStream_t stream) {
  if (!build.is_usable()) return build;  // A forked child must not call CUDA. The build names the cause.
  const detail::DeviceGuard guard(resources.device.value());
  detail::refuse_capture(stream);
  return build;
}

/// Throws the conflict again, with its key and the positions of its two values.
[[noreturn]] void explain(const ConflictError& error, const detail::Column& keys,
                          const detail::Column& values, std::uint64_t seed, const detail::Context& context) {
  const detail::DeviceGuard guard(context.device());
  const auto [first, second] = locate_conflict(context, error, seed, keys, values);
  if (!first.is_set() || !second.is_set()) throw error;
  const std::optional key = fetch_item(context, keys, first.index());
  const auto place = [&](std::uint64_t value, detail::FirstIndex position) {
    return detail::format_value(value, error.value_type()) + " at position " +
           std::to_string(position.index());
  };
  throw ConflictError((key ? "the key " + describe_item(key->column, 0) : "one key") +
                          " has two values: " + place(error.conflict().first_value, first) + " and " +
                          place(error.conflict().second_value, second),
                      error.conflict(), error.value_type());
}

/// Builds a function from one batch. `finish` says where the result goes.
template <class Finish>
auto build_pairs(const Keys& keys, const Values& values, const BuildOptions& options,
                 const Resources& resources, cudaStream_t stream, Finish finish) {
  try {
    FunctionBuilder builder(options, resources, stream);
    builder.add(keys, values);
    return finish(builder);
  } catch (const ConflictError& error) {
    explain(error, keys.column().folded(detail::folding_of(options)), values.column(), options.seed,
            detail::Context(resources, stream));
  }
}

Values positions_of(const Keys& keys) { return Values(detail::Column::of_counting(0, keys.size())); }

}  // namespace

FilterBuilder::FilterBuilder(const BuildOptions& options, const Resources& resources, cudaStream_t stream)
    : build_(start(Kind::filter, options, resources, stream)),
      resources_(with_device(resources)),
      stream_(stream) {}
void FilterBuilder::add(const Keys& keys) { (*build_).add(keys.column(), {}, true); }
void FilterBuilder::add_host(const hyperpeel::Keys& keys) { (*build_).add(keys.column()); }
void FilterBuilder::exclude(const Keys& keys) { (*build_).exclude(keys.column(), true); }
void FilterBuilder::exclude_host(const hyperpeel::Keys& keys) { (*build_).exclude(keys.column()); }
Filter FilterBuilder::finish() { return Filter(finishing(*build_, resources_, stream_).finish()); }
Filter FilterBuilder::finish(const std::filesystem::path& path) {
  return Filter(finishing(*build_, resources_, stream_).finish(path));
}
DeviceFilter FilterBuilder::finish_on_device() {
  return DeviceFilter(detail::finish_on_device(finishing(*build_, resources_, stream_), resources_, stream_));
}

FunctionBuilder::FunctionBuilder(const BuildOptions& options, const Resources& resources, cudaStream_t stream)
    : build_(start(Kind::function, options, resources, stream)),
      resources_(with_device(resources)),
      stream_(stream) {}
void FunctionBuilder::add(const Keys& keys) { (*build_).add(keys.column(), {}, true); }
void FunctionBuilder::add(const Keys& keys, const Values& values) {
  (*build_).add(keys.column(), values.column(), true);
}
void FunctionBuilder::add_host(const hyperpeel::Keys& keys) { (*build_).add(keys.column()); }
void FunctionBuilder::add_host(const hyperpeel::Keys& keys, const hyperpeel::Values& values) {
  (*build_).add(keys.column(), values.column());
}
Function FunctionBuilder::finish() { return Function(finishing(*build_, resources_, stream_).finish()); }
Function FunctionBuilder::finish(const std::filesystem::path& path) {
  return Function(finishing(*build_, resources_, stream_).finish(path));
}
DeviceFunction FunctionBuilder::finish_on_device() {
  return DeviceFunction(
      detail::finish_on_device(finishing(*build_, resources_, stream_), resources_, stream_));
}

Filter build_filter(const Keys& keys, const BuildOptions& options, const Resources& resources,
                    cudaStream_t stream) {
  FilterBuilder builder(options, resources, stream);
  builder.add(keys);
  return builder.finish();
}

Function build_function(const Keys& keys, const Values& values, const BuildOptions& options,
                        const Resources& resources, cudaStream_t stream) {
  return build_pairs(keys, values, options, resources, stream,
                     [](FunctionBuilder& builder) { return builder.finish(); });
}

Function build_index(const Keys& keys, const BuildOptions& options, const Resources& resources,
                     cudaStream_t stream) {
  return build_function(keys, positions_of(keys), options, resources, stream);
}

DeviceFilter build_device_filter(const Keys& keys, const BuildOptions& options, const Resources& resources,
                                 cudaStream_t stream) {
  FilterBuilder builder(options, resources, stream);
  builder.add(keys);
  return builder.finish_on_device();
}

DeviceFunction build_device_function(const Keys& keys, const Values& values, const BuildOptions& options,
                                     const Resources& resources, cudaStream_t stream) {
  return build_pairs(keys, values, options, resources, stream,
                     [](FunctionBuilder& builder) { return builder.finish_on_device(); });
}

DeviceFunction build_device_index(const Keys& keys, const BuildOptions& options, const Resources& resources,
                                  cudaStream_t stream) {
  return build_device_function(keys, positions_of(keys), options, resources, stream);
}

}  // namespace hyperpeel::cuda
