#pragma once

#include "python/gpu.hpp"

namespace hyperpeel::python {

struct StructureHandle {
  detail::Structure structure;
};

/// Sets the Python error that a bound function would raise for this exception.
void raise_in_python(const std::exception_ptr& thrown) noexcept;

void bind_structure(nb::module_& module);
void bind_builders(nb::module_& module);

}  // namespace hyperpeel::python
