// Defines hyperpeel._core, the extension module behind the Python package. None of it is public.
#include <hyperpeel/version.hpp>
#include <nanobind/stl/optional.h>

#include "python/queries.hpp"

namespace hyperpeel::python {
namespace {

/// A message may hold a file's name, which need not be UTF-8.
nb::object message_of(const Error& error) { return nb::steal(PyUnicode_DecodeFSDefault(error.what())); }

void raise(const nb::object& exception) { PyErr_SetObject(exception.type().ptr(), exception.ptr()); }

nb::object make_error(const char* type, const Error& error) {
  return nb::module_::import_("hyperpeel._errors").attr(type)(message_of(error));
}

void translate(const std::exception_ptr& thrown, void* /*unused*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const IoError& error) {
    raise(nb::handle(PyExc_OSError)(error.code().value(), message_of(error)));
  } catch (const ConflictError& error) {
    const auto& [high, low, first, second] = error.conflict();
    const nb::object exception = make_error("ConflictError", error);
    exception.attr("values") =
        nb::make_tuple(to_python(first, error.value_type()), to_python(second, error.value_type()));
    exception.attr("_bits_and_type") = nb::make_tuple(first, second, static_cast<int>(error.value_type()));
    exception.attr("signature") = nb::int_(high) << nb::int_(64) | nb::int_(low);
    raise(exception);
  } catch (const BudgetError& error) {
    const nb::object exception = make_error("BudgetError", error);
    exception.attr("needed") = error.needed();
    raise(exception);
  } catch (const UsageError& error) {
    raise(make_error("UsageError", error));
  } catch (const InputError& error) {
    raise(make_error("InputError", error));
  } catch (const FormatError& error) {
    raise(make_error("FormatError", error));
  } catch (const DeviceError& error) {
    raise(make_error("DeviceError", error));
  } catch (const Cancelled& error) {
    raise(make_error("Cancelled", error));
  } catch (const Error& error) {
    raise(make_error("Error", error));
  }
}

}  // namespace

void raise_in_python(const std::exception_ptr& thrown) noexcept {
  try {
    nb::cpp_function([&] { std::rethrow_exception(thrown); })();
  } catch (nb::python_error& error) {
    error.restore();
  } catch (...) {
    PyErr_NoMemory();
  }
}

}  // namespace hyperpeel::python

NB_MODULE(_core, module) {
  using namespace hyperpeel::python;
  nb::set_leak_warnings(false);  // An interpreter need not free everything at exit.
  nb::register_exception_translator(translate);
  module.attr("__version__") = HYPERPEEL_VERSION;
  bind_chunks(module);
  bind_arrow(module);
  bind_dlpack(module);
  bind_structure(module);
  bind_builders(module);
  module.def("device_of", device_of);
  module.def("wait_for_stream", wait_for_stream, nb::arg(), nb::arg(), nb::arg().none());
  module.def("wait_for_default_streams", wait_for_default_streams, nb::arg(), nb::arg().none());
  module.def("release_device_memory", release_device_memory, nb::call_guard<WithoutGil>());
}
