// The functions and builders of <hyperpeel/build.hpp>, each a thin layer over a LocalBuild.
#include <hyperpeel/build.hpp>

#include "pipeline/conflict.hpp"
#include "pipeline/local_build.hpp"
#include "values/value_text.hpp"

namespace hyperpeel {
namespace detail {
namespace {

/// The caller still has the keys, so the message can name the key, its two values and their positions.
[[noreturn]] void explain(const ConflictError& error, const Column& keys, const Column& values, u64 seed) {
  const std::optional first = find_conflict(error, seed, keys, values, 0);
  const std::optional second = find_conflict(error, seed, keys, values, 1);
  if (!first || !second) throw error;
  const auto place = [&](std::size_t i) {
    return describe_item(values, i) + " at position " + std::to_string(i);
  };
  throw ConflictError("the key " + describe_item(keys, *first) + " has two values: " + place(*first) +
                          " and " + place(*second),
                      error.conflict(), error.value_type());
}

[[noreturn]] void explain_exclusion(const ConflictError& error, const Column& keys, const Column& excluded,
                                    u64 seed) {
  const std::optional member = find_conflict(error, seed, keys);
  const std::optional other = find_conflict(error, seed, excluded);
  if (!member || !other) throw error;
  throw ConflictError("the key " + describe_item(keys, *member) + kMemberAndExcluded + ": at position " +
                          std::to_string(*member) + " of the keys, and " + std::to_string(*other) +
                          " of the excluded" + kTryExcluding,
                      error.conflict());
}

template <class Finish>
std::invoke_result_t<Finish, LocalBuild&> map_keys(const Keys& keys, const Values& values,
                                                   const BuildOptions& options, const Finish& finish) try {
  LocalBuild build(Kind::function, options);
  build.add(keys.column(), values.column());
  return finish(build);
} catch (const ConflictError& error) {
  explain(error, keys.column().folded(folding_of(options)), values.column(), options.seed);
}

}  // namespace

void BuildDeleter::operator()(LocalBuild* build) const noexcept { delete build; }

LocalBuild& BuildHandle::operator*() const {
  if (!build) throw UsageError("this builder was moved from");
  return *build;
}

}  // namespace detail

Filter build_filter(const Keys& keys, const BuildOptions& options) {
  detail::LocalBuild build(Kind::filter, options);
  build.add(keys.column());
  return Filter(build.finish());
}

std::span<std::byte> build_filter_into(std::span<std::byte> buffer, const Keys& keys,
                                       const BuildOptions& options) {
  detail::LocalBuild build(Kind::filter, options);
  build.add(keys.column());
  return build.write(buffer);
}

Filter build_filter(const Keys& keys, const Keys& excluded, const BuildOptions& options) {
  BuildOptions excluding = options;
  excluding.exclude = true;
  try {
    FilterBuilder builder(excluding);
    builder.add(keys);
    builder.exclude(excluded);
    return builder.finish();
  } catch (const ConflictError& error) {
    detail::explain_exclusion(error, keys.column().folded(detail::folding_of(options)),
                              excluded.column().folded(detail::folding_of(options)), options.seed);
  }
}

Function build_function(const Keys& keys, const Values& values, const BuildOptions& options) {
  return detail::map_keys(keys, values, options,
                          [](detail::LocalBuild& build) { return Function(build.finish()); });
}

std::span<std::byte> build_function_into(std::span<std::byte> buffer, const Keys& keys, const Values& values,
                                         const BuildOptions& options) {
  return detail::map_keys(keys, values, options,
                          [&](detail::LocalBuild& build) { return build.write(buffer); });
}

std::size_t buffer_size_for(Kind kind, std::uint64_t keys, const BuildOptions& options) {
  return detail::most_file_bytes(detail::Settings(kind, options), keys);
}

Function build_index(const Keys& keys, const BuildOptions& options) {
  return build_function(keys, Values::counting(0, keys.size()), options);
}

FilterBuilder::FilterBuilder(const BuildOptions& options)
    : build_(new detail::LocalBuild(Kind::filter, options)) {}
void FilterBuilder::add(const Keys& keys) { (*build_).add(keys.column()); }
void FilterBuilder::exclude(const Keys& keys) { (*build_).exclude(keys.column()); }
Filter FilterBuilder::finish() { return Filter((*build_).finish()); }
Filter FilterBuilder::finish(const std::filesystem::path& path) { return Filter((*build_).finish(path)); }

FunctionBuilder::FunctionBuilder(const BuildOptions& options)
    : build_(new detail::LocalBuild(Kind::function, options)) {}
void FunctionBuilder::add(const Keys& keys, const Values& values) {
  (*build_).add(keys.column(), values.column());
}
void FunctionBuilder::add(const Keys& keys) { (*build_).add(keys.column()); }
Function FunctionBuilder::finish() { return Function((*build_).finish()); }
Function FunctionBuilder::finish(const std::filesystem::path& path) {
  return Function((*build_).finish(path));
}

}  // namespace hyperpeel
