// The public face of Build.
#include <hyperpeel/build.hpp>

#include "pipeline/build.hpp"
#include "support/text.hpp"

namespace hyperpeel {
namespace detail {
namespace {

/// The caller's keys are still there, so a conflict can be traced back from its signature.
[[noreturn]] void explain(const ConflictError& error, const Column& keys, const Column& values, u64 seed) {
  const ConflictError::Conflict& conflict = error.conflict();
  const auto position_of = [&](u64 value) {
    std::size_t i = 0;
    const Signature signature{conflict.signature_high, conflict.signature_low};
    while (i < keys.size && (values.integer(i) != value || hash_key(keys, i, seed) != signature)) ++i;
    if (i == keys.size) throw error;
    return i;
  };
  const std::size_t first = position_of(conflict.first_value);
  std::string key;
  if (keys.holds_strings()) {
    key = quote(keys.string(first));
  } else {
    const u64 integer = keys.integer(first);
    key = keys.is_signed ? std::to_string(static_cast<i64>(integer)) : std::to_string(integer);
  }
  throw ConflictError("the key " + key + " has two values: " + std::to_string(conflict.first_value) +
                          " at position " + std::to_string(first) + " and " +
                          std::to_string(conflict.second_value) + " at position " +
                          std::to_string(position_of(conflict.second_value)),
                      conflict);
}

}  // namespace

void BuildDeleter::operator()(Build* build) const noexcept { delete build; }

Build& BuildHandle::operator*() const {
  if (!build) throw UsageError("this builder was moved from");
  return *build;
}

}  // namespace detail

Filter build_filter(const Keys& keys, const BuildOptions& options) {
  FilterBuilder builder(options);
  builder.add(keys);
  return builder.finish();
}

Function build_function(const Keys& keys, const Values& values, const BuildOptions& options) {
  try {
    FunctionBuilder builder(options);
    builder.add(keys, values);
    return builder.finish();
  } catch (const ConflictError& error) {
    detail::explain(error, keys.column(), values.column(), options.seed);
  }
}

Function build_index(const Keys& keys, const BuildOptions& options) {
  return build_function(keys, Values::counting(0, keys.size()), options);
}

FilterBuilder::FilterBuilder(const BuildOptions& options)
    : build_(new detail::Build(Kind::filter, options)) {}
void FilterBuilder::add(const Keys& keys) { (*build_).add(keys.column()); }
Filter FilterBuilder::finish() { return Filter((*build_).finish()); }
Filter FilterBuilder::finish(const std::filesystem::path& path) { return Filter((*build_).finish(path)); }

FunctionBuilder::FunctionBuilder(const BuildOptions& options)
    : build_(new detail::Build(Kind::function, options)) {}
void FunctionBuilder::add(const Keys& keys, const Values& values) {
  (*build_).add(keys.column(), values.column());
}
void FunctionBuilder::add(const Keys& keys) { (*build_).add(keys.column()); }
Function FunctionBuilder::finish() { return Function((*build_).finish()); }
Function FunctionBuilder::finish(const std::filesystem::path& path) {
  return Function((*build_).finish(path));
}

}  // namespace hyperpeel
