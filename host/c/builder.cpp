// Implements the C functions that build.
#include "c/boundary.hpp"
#include "pipeline/local_build.hpp"

struct hyperpeel_builder {
  hyperpeel_builder(hyperpeel::Kind build_kind, hyperpeel::BuildOptions options)
      : kind(build_kind), build(kind, reporting(options)) {}

  const hyperpeel::BuildOptions& reporting(hyperpeel::BuildOptions& options) {
    options.report = &report;
    return options;
  }

  hyperpeel::Kind kind;
  hyperpeel::BuildReport report;  // Its `attempts` stay 0 until the build has succeeded.
  hyperpeel::detail::LocalBuild build;
};

namespace {

using namespace hyperpeel;
using namespace hyperpeel::c;

static_assert(HYPERPEEL_ON_CONFLICT_EXCLUDE == static_cast<int>(OnConflict::exclude) &&
              HYPERPEEL_PHASE_WRITE == static_cast<int>(Phase::write));

/// Returns a complete copy of the options, whose size differs if the caller was compiled for another release.
hyperpeel_options read_options(const hyperpeel_options* theirs) {
  constexpr std::size_t kFirstSize = 104;
  hyperpeel_options ours{};
  if (theirs == nullptr) return ours;
  if (theirs->size < kFirstSize) throw UsageError("set the size of hyperpeel_options to its sizeof");
  const std::span bytes(reinterpret_cast<const char*>(theirs), theirs->size);
  const std::size_t known = std::min(bytes.size(), sizeof ours);
  if (std::ranges::any_of(bytes.subspan(known), std::identity{}))
    throw UsageError("an option is set that needs a later release of hyperpeel");
  std::memcpy(&ours, theirs, known);
  return ours;
}

template <class Enum>
Enum to_enum(std::int64_t number, std::int32_t first, std::int32_t last, const char* name) {
  if (number < first || number > last)
    throw UsageError("unknown " + std::string(name) + ": " + std::to_string(number));
  return static_cast<Enum>(number);
}

BuildOptions to_build_options(const hyperpeel_options& options) {
  const auto text = [](const char* pointer) { return pointer != nullptr ? pointer : ""; };
  const auto unless_zero = [](auto number) { return number != 0 ? std::optional(number) : std::nullopt; };
  BuildOptions build{.bits = unless_zero(options.bits),
                     .check_bits = options.check_bits,
                     .epsilon = unless_zero(options.epsilon),
                     .seed = options.seed,
                     .on_conflict = to_enum<OnConflict>(options.on_conflict, 0, HYPERPEEL_ON_CONFLICT_EXCLUDE,
                                                        "on_conflict"),
                     .backend = Backend::cpu,
                     .threads = options.threads,
                     .memory = options.memory,
                     .temp_dir = text(options.temp_dir),
                     .job = text(options.job),
                     .input_version = text(options.input_version),
                     .resume = options.resume != 0,
                     .overhead = unless_zero(options.overhead),
                     .compress = options.compress != 0,
                     .exclude = options.exclude != 0,
                     .solver = to_enum<Solver>(options.solver, 0, UINT8_MAX, "solver"),
                     .ignore_case = options.ignore_case != 0,
                     .trim = options.trim != 0};
  if (options.value_type != 0) build.value_type = to_value_type(options.value_type);
  if (options.layout != 0) build.layout = to_enum<Layout>(options.layout, 1, std::size(kLayouts), "layout");
  for (const char* const* entry = options.metadata; entry != nullptr && *entry != nullptr; entry += 2) {
    if (!build.metadata.emplace(entry[0], given(entry[1], "a text of the metadata")).second)
      throw UsageError("the metadata has a name twice");
  }
  if (options.progress != nullptr) {
    build.progress = [call = options.progress, context = options.progress_context](const Progress& now) {
      return call(context, static_cast<std::int32_t>(now.phase), now.done, now.total) == 0;
    };
  }
  if (options.on_warning != nullptr) {
    build.on_warning = [call = options.on_warning, context = options.warning_context](
                           const std::string& message) { call(context, message.c_str()); };
  }
  return build;
}

}  // namespace

hyperpeel_status hyperpeel_builder_new(int32_t kind, const hyperpeel_options* options,
                                       hyperpeel_builder** result, hyperpeel_error* error) {
  return guarded(error, [&] {
    *given(result, "the result") = nullptr;
    const auto known = to_enum<Kind>(kind, HYPERPEEL_FILTER, HYPERPEEL_FUNCTION, "kind");
    *result = new hyperpeel_builder(known, to_build_options(read_options(options)));
  });
}

hyperpeel_status hyperpeel_builder_add(hyperpeel_builder* builder, const hyperpeel_column* keys,
                                       const hyperpeel_column* values, hyperpeel_error* error) {
  return guarded(error, [&] {
    const Kind kind = given(builder, "the builder")->kind;
    const Keys batch = to_keys(keys);
    if (values == nullptr) return builder->build.add(batch.column());
    if (kind == Kind::filter) throw UsageError("a filter takes no values");
    builder->build.add(batch.column(), to_values(*values));
  });
}

hyperpeel_status hyperpeel_builder_exclude(hyperpeel_builder* builder, const hyperpeel_column* keys,
                                           hyperpeel_error* error) {
  return guarded(error, [&] { given(builder, "the builder")->build.exclude(to_keys(keys).column()); });
}

hyperpeel_status hyperpeel_builder_finish(hyperpeel_builder* builder, const char* path,
                                          hyperpeel_structure** result, hyperpeel_error* error) {
  return guarded(error, [&] {
    if (result != nullptr) *result = nullptr;
    if (path == nullptr && result == nullptr) throw UsageError("the path and the result are both NULL");
    detail::LocalBuild& build = given(builder, "the builder")->build;
    if (result == nullptr) return static_cast<void>(build.write(path));
    *result = new hyperpeel_structure{path != nullptr ? build.finish(path) : build.finish()};
  });
}

hyperpeel_status hyperpeel_builder_get_report(const hyperpeel_builder* builder, hyperpeel_report* result,
                                              hyperpeel_error* error) {
  return guarded(error, [&] {
    const BuildReport& report = given(builder, "the builder")->report;
    if (report.attempts == 0) throw UsageError("this builder has no report, because it has not finished");
    const auto [hash, sort, solve, write] = report.seconds;
    fill_sized(result,
               {0, report.attempts, report.solver_threads, report.duplicates, report.spilled_bytes,
                report.resumed_keys, report.resumed_shards, hash, sort, solve, write, report.fallback_shards},
               80, "hyperpeel_report");
  });
}

void hyperpeel_builder_free(hyperpeel_builder* builder) { delete builder; }
