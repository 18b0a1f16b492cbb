#pragma once

#include "front/front_end.hpp"

namespace hyperpeel::detail {

/// A sorter holds half as much again as its records, and two buffers that stay in cache.
Sorting cpu_sorting(const RecordFormat& format);

}  // namespace hyperpeel::detail
