// Binds builds and their stages. They run without the GIL, and take it now and then to check for
// Ctrl-C.

#include <map>

#include <hyperpeel/stages.hpp>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>

#include "options/names.hpp"
#include "pipeline/local_build.hpp"
#include "python/queries.hpp"
#include "support/machine.hpp"
#include "support/pending_file.hpp"

namespace hyperpeel::python {
namespace {

/// Options holds the keyword arguments of a build.
struct Options {
  BuildOptions build;
  detail::GpuChoice gpu;
  StreamNumber stream;
};

template <class T>
T to_number(const std::string& name, nb::handle value) {
  if (T number{}; !PyBool_Check(value.ptr()) && nb::try_cast(value, number)) return number;
  throw UsageError(name + " cannot be " + nb::repr(value).c_str());
}

std::string to_text(nb::handle value) { return nb::str(value).c_str(); }

template <class T>
T to_choice(const std::string& name, nb::handle value) {
  return detail::parse_name<T>(name, to_text(value));
}

u64 to_size(const std::string& name, nb::handle value) { return detail::parse_size(name, to_text(value)); }

[[noreturn]] void refuse_type(const std::string& name, const char* wanted, nb::handle value) {
  throw nb::type_error((name + " must be " + wanted + ", not " + nb::repr(value).c_str()).c_str());
}

std::filesystem::path to_path(const std::string& name, nb::handle value) {
  if (std::filesystem::path path; nb::try_cast(value, path)) return path;
  refuse_type(name, "a path", value);
}

/// Converts a flag. It refuses text, because Python takes any text but the empty one as true, even "no".
bool to_flag(const std::string& name, nb::handle value) {
  if (PyUnicode_Check(value.ptr())) refuse_type(name, "True or False", value);
  return static_cast<bool>(nb::bool_(value));
}

/// Converts a flag that must be a bool, for an option that might be given keys by mistake.
bool to_strict_flag(const std::string& name, nb::handle value) {
  if (!PyBool_Check(value.ptr())) throw nb::type_error((name + " must be True or False here").c_str());
  return value.is(Py_True);
}

nb::object to_callable(const std::string& name, nb::handle value) {
  if (PyCallable_Check(value.ptr()) == 0) refuse_type(name, "a function", value);
  return nb::borrow(value);
}

Metadata to_metadata(const std::string& name, nb::handle value) {
  constexpr const char* kWanted = "a mapping from str to str";
  if (!nb::hasattr(value, "items")) refuse_type(name, kWanted, value);
  Metadata metadata;
  for (const nb::handle item : value.attr("items")()) {
    std::string parts[2];
    for (int i = 0; i < 2; ++i) {
      if (!nb::try_cast(nb::object(item[i]), parts[i])) refuse_type(name, kWanted, item);
    }
    metadata.emplace(parts[0], parts[1]);
  }
  return metadata;
}

/// Returns an empty object whose owners can be copied and destroyed without the GIL, as options are.
std::shared_ptr<nb::object> make_shared_object() {
  return {new nb::object, [](const nb::object* last) {
            const WithGil acquire;
            delete last;
          }};
}

Options to_options(bool is_function, const nb::dict& given) {
  Options options;
  BuildOptions& build = options.build;
  std::optional<double> rate;
  const std::shared_ptr<nb::object> progress = make_shared_object();
  const std::shared_ptr<nb::object> on_warning = make_shared_object();
  // Each option is taken out of `unread` as it is read. None leaves any option at its default.
  std::map<std::string, nb::handle, std::less<>> unread;
  for (const auto& [name, value] : given) unread[to_text(name)] = value;
  const auto read = [&](std::string_view name, auto& out, const auto& convert) {
    const auto found = unread.find(name);
    if (found == unread.end()) return;
    if (!found->second.is_none()) out = convert(found->first, found->second);
    unread.erase(found);
  };
  const auto to_any_text = [](const std::string& /*name*/, nb::handle value) { return to_text(value); };
  read("bits", build.bits, to_number<unsigned>);
  read("fpr", rate, to_number<double>);
  read("check_bits", build.check_bits, to_number<unsigned>);
  read("value_type", build.value_type, to_choice<ValueType>);
  read("layout", build.layout, to_choice<Layout>);
  read("solver", build.solver, to_choice<Solver>);
  read("epsilon", build.epsilon, to_number<double>);
  read("overhead", build.overhead, to_number<double>);
  read("seed", build.seed, to_number<u64>);
  read("on_conflict", build.on_conflict, to_choice<OnConflict>);
  read("backend", build.backend, to_choice<Backend>);
  read("threads", build.threads, to_number<unsigned>);
  read("memory", build.memory, to_size);
  read("temp_dir", build.temp_dir, to_path);
  read("job", build.job, to_any_text);
  read("input_version", build.input_version, to_any_text);
  read("resume", build.resume, to_flag);
  read("compress", build.compress, to_flag);
  read("exclude", build.exclude, to_strict_flag);
  read("ignore_case", build.ignore_case, to_flag);
  read("trim", build.trim, to_flag);
  read("metadata", build.metadata, to_metadata);
  read("visit", build.visit, to_choice<Visit>);
  read("peel_by", build.peel_by, to_choice<PeelBy>);
  read("progress", *progress, to_callable);
  read("on_warning", *on_warning, to_callable);
  read("device", options.gpu.device, to_number<int>);
  read("device_memory", options.gpu.memory, to_size);
  read("stream", options.stream, to_number<std::uintptr_t>);
  if (!unread.empty())
    throw nb::type_error(("there is no build option named " + unread.begin()->first).c_str());
  if (rate) {
    if (is_function) throw UsageError("fpr is for filters: give a function check_bits");
    if (build.bits) throw UsageError("give bits or fpr, not both");
    build.bits = detail::round_bits(build.layout, detail::bits_for_rate("fpr", *rate));
  }
  build.progress = [progress](const Progress& now) {
    const WithGil acquire;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    if (!*progress) return true;
    const nb::tuple arguments = nb::make_tuple(to_string(now.phase), now.done, now.total);
    return !call_python([&] { return PyObject_CallObject(progress->ptr(), arguments.ptr()); }).is(Py_False);
  };
  build.on_warning = [on_warning](const std::string& message) {
    const WithGil acquire;
    if (!*on_warning) return warn(message);
    const nb::object text = nb::steal(PyUnicode_DecodeFSDefault(message.c_str()));
    call_python([&] { return PyObject_CallOneArg(on_warning->ptr(), text.ptr()); });
  };
  return options;
}

Kind to_kind(bool is_function) { return is_function ? Kind::function : Kind::filter; }

/// The Python package calls a Builder from one thread at a time. Its methods run without the GIL.
class Builder {
 public:
  Builder(bool is_function, const nb::dict& options)
      : kind_(to_kind(is_function)), options_(to_options(is_function, options)) {
    options_.build.report = &report_;
    const detail::Settings checked(kind_, options_.build);
  }

  void add(const Chunk& keys, const Chunk* values) {
    if (values != nullptr && values->column.form != Form::counting && values->device != keys.device) {
      throw UsageError("keys and values must both be in host memory, or both on the same device");
    }
    start(keys.device)
        .add(keys.column, values != nullptr ? std::optional(values->column) : std::nullopt,
             keys.device.has_value());
  }

  void exclude(const Chunk& keys) { start(keys.device).exclude(keys.column, keys.device.has_value()); }

  StructureHandle finish(const std::optional<std::filesystem::path>& path) {
    return StructureHandle(start({}).finish(path));
  }

  DeviceFile finish_on_device() {
    detail::LocalBuild& build = start({});
    return python::finish_on_device(build, options_.gpu.device);
  }

  bool is_usable() { return !build_ || build_->is_usable(); }

  void close() { build_.reset(); }

  [[nodiscard]] nb::tuple report() const {
    const auto& [hash, sort, solve, write] = report_.seconds;
    return nb::make_tuple(to_string(report_.backend), report_.backend_reason, report_.attempts,
                          report_.duplicates, report_.spilled_bytes, report_.resumed_keys,
                          report_.resumed_shards, hash, sort, solve, write, report_.gpu_shards,
                          report_.fallback_shards);
  }

 private:
  /// Returns the build, and starts it on the first call, because the first keys decide its device.
  detail::LocalBuild& start(std::optional<int> keys_device) {
    if (build_) return *build_;
    BuildOptions options = options_.build;
    if (keys_device && options.backend == Backend::automatic) options.backend = Backend::cuda;
    if (!options_.gpu.device) options_.gpu.device = keys_device;
    return build_.emplace(kind_, options, detail::Tuning{.gpu = options_.gpu},
                          gpu_hasher(options_.gpu, options_.stream));
  }

  Kind kind_;
  Options options_;
  BuildReport report_;
  std::optional<detail::LocalBuild> build_;
};

void add_to_piece(PieceWriter& piece, const Chunk& keys, const Chunk* values) {
  const bool values_on_device = values != nullptr && values->device;
  if (keys.device || values_on_device) throw UsageError("the pieces of a job must be in host memory");
  if (values == nullptr) return piece.add(Keys(keys.column));
  piece.add(Keys(keys.column), Values(values->column));
}

void exclude_from_piece(PieceWriter& piece, const Chunk& keys) {
  if (keys.device) throw UsageError("the pieces of a job must be in host memory");
  piece.exclude(Keys(keys.column));
}

}  // namespace

void bind_builders(nb::module_& module) {
  using Release = nb::call_guard<WithoutGil>;
  nb::class_<Builder>(module, "Builder")
      .def(nb::init<bool, const nb::dict&>())
      .def("add", &Builder::add, nb::arg(), nb::arg().none(), Release())
      .def("exclude", &Builder::exclude, Release())
      .def("finish", &Builder::finish, nb::arg().none(), Release())
      .def("finish_on_device", &Builder::finish_on_device, Release())
      .def("is_usable", &Builder::is_usable, Release())
      .def("close", &Builder::close, Release())
      .def("report", &Builder::report);
  module.def("check_options",
             [](bool is_function, const nb::dict& options) { const Builder checked(is_function, options); });
  module.def("to_size", to_size);
  module.def("usable_cpus", [] { return detail::usable_cpus(); });
  module.def("check_output",
             [](const std::filesystem::path& path) { const detail::PendingFile checked(path); });

  nb::class_<PieceWriter>(module, "PieceWriter")
      .def("add", add_to_piece, nb::arg(), nb::arg().none(), Release())
      .def("exclude", exclude_from_piece, Release())
      .def("finish", &PieceWriter::finish, Release());
  nb::class_<JobPlan>(module, "JobPlan").def(nb::init<unsigned, u64, u64>());
  nb::class_<Job>(module, "Job")
      .def("__init__",
           [](Job* self, const std::filesystem::path& folder, bool is_function, u64 pieces,
              const nb::dict& options) {
             new (self) Job(folder, to_kind(is_function), pieces, to_options(is_function, options).build);
           })
      .def("partition", &Job::partition, Release())
      .def("parts", &Job::parts)
      .def("count", &Job::count, Release())
      .def(
          "plan",
          [](const Job& job, unsigned attempt) {
            const JobPlan plan = job.plan(attempt);
            return std::tuple(plan.attempt, plan.shards, plan.keys);
          },
          Release())
      .def("solve_range", &Job::solve_range, Release())
      .def("assemble", &Job::assemble, Release());
}

}  // namespace hyperpeel::python
