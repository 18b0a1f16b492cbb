// Takes and releases the GIL safely on threads that may outlive the interpreter. Before 3.14,
// Python ends a daemon thread that asks for the GIL during shutdown by unwinding its stack, and that aborts
// the process at the first destructor or catch-all of C++. So every call that can take the GIL goes through
// here, and such a thread sleeps instead.
#pragma once

#include <unistd.h>

#include <nanobind/nanobind.h>

namespace hyperpeel::python {

/// Runs `call`, which uses Python's C API and throws nothing. It is not inlined, since a caller that is
/// noexcept would terminate before the destructor below ran.
template <class Call>
__attribute__((noinline)) auto surviving_shutdown(Call call) {
  struct Sleeper {
    bool has_returned = false;
    ~Sleeper() {
      while (!has_returned) ::pause();
    }
  } sleeper;
  const auto result = call();
  sleeper.has_returned = true;
  return result;
}

/// Runs `call`, which returns a new reference or null, and throws if it has raised a Python exception.
template <class Call>
nanobind::object call_python(Call call) {
  nanobind::object result = nanobind::steal(surviving_shutdown(call));
  if (!result && PyErr_Occurred() != nullptr) throw nanobind::python_error();
  return result;
}

class WithoutGil {
 public:
  WithoutGil() = default;
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() {
    surviving_shutdown([this] {
      PyEval_RestoreThread(state_);
      return true;
    });
  }

 private:
  PyThreadState* state_ = PyEval_SaveThread();
};

class WithGil {
 public:
  WithGil() = default;
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;
  ~WithGil() { PyGILState_Release(state_); }

 private:
  PyGILState_STATE state_ = surviving_shutdown(PyGILState_Ensure);
};

}  // namespace hyperpeel::python
