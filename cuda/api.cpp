// The public face of the CUDA front end.
#include "build/build.hpp"
#include "front_end.hpp"

namespace hyperpeel::cuda {
namespace {

detail::Build* start(Kind kind, BuildOptions options, const Resources& resources, cudaStream_t stream) {
  options.backend = Backend::cuda;
  return new detail::Build(kind, options, {}, [&](const detail::FrontEndSetup& setup) {
    return detail::make_cuda_front_end(setup, resources, stream);
  });
}

}  // namespace

FilterBuilder::FilterBuilder(const BuildOptions& options, const Resources& resources, cudaStream_t stream)
    : build_(start(Kind::filter, options, resources, stream)) {}
void FilterBuilder::add(const Keys& keys) { (*build_).add(keys.column(), {}, true); }
void FilterBuilder::add_host(const hyperpeel::Keys& keys) { (*build_).add(keys.column()); }
Filter FilterBuilder::finish() { return Filter((*build_).finish()); }
Filter FilterBuilder::finish(const std::filesystem::path& path) { return Filter((*build_).finish(path)); }

FunctionBuilder::FunctionBuilder(const BuildOptions& options, const Resources& resources, cudaStream_t stream)
    : build_(start(Kind::function, options, resources, stream)) {}
void FunctionBuilder::add(const Keys& keys) { (*build_).add(keys.column(), {}, true); }
void FunctionBuilder::add(const Keys& keys, const Values& values) {
  (*build_).add(keys.column(), values.column(), true);
}
void FunctionBuilder::add_host(const hyperpeel::Keys& keys) { (*build_).add(keys.column()); }
void FunctionBuilder::add_host(const hyperpeel::Keys& keys, const hyperpeel::Values& values) {
  (*build_).add(keys.column(), values.column());
}
Function FunctionBuilder::finish() { return Function((*build_).finish()); }
Function FunctionBuilder::finish(const std::filesystem::path& path) {
  return Function((*build_).finish(path));
}

Filter build_filter(const Keys& keys, const BuildOptions& options, const Resources& resources,
                    cudaStream_t stream) {
  FilterBuilder builder(options, resources, stream);
  builder.add(keys);
  return builder.finish();
}

Function build_function(const Keys& keys, const Values& values, const BuildOptions& options,
                        const Resources& resources, cudaStream_t stream) {
  FunctionBuilder builder(options, resources, stream);
  builder.add(keys, values);
  return builder.finish();
}

Function build_index(const Keys& keys, const BuildOptions& options, const Resources& resources,
                     cudaStream_t stream) {
  return build_function(keys, Values(detail::Column::counting(0, keys.size())), options, resources, stream);
}

Filter build_filter(const Keys& keys, const BuildOptions& options, cudaStream_t stream) {
  return build_filter(keys, options, {}, stream);
}

Function build_function(const Keys& keys, const Values& values, const BuildOptions& options,
                        cudaStream_t stream) {
  return build_function(keys, values, options, {}, stream);
}

Function build_index(const Keys& keys, const BuildOptions& options, cudaStream_t stream) {
  return build_index(keys, options, {}, stream);
}

}  // namespace hyperpeel::cuda
