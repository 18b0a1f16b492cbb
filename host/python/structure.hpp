#pragma once

#include <map>

#include "python/gpu.hpp"

namespace hyperpeel::python {

struct Built {
  detail::Structure structure;
  std::map<int, DeviceQuery> uploads;  ///< by device, made when keys there are first asked about
};

void bind_structure(nb::module_& module);
void bind_builders(nb::module_& module);

}  // namespace hyperpeel::python
