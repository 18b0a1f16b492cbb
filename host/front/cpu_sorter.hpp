#pragma once

#include "front/front_end.hpp"

namespace hyperpeel::detail {

std::unique_ptr<Sorter> make_cpu_sorter(const RecordFormat& format);

/// The most memory that a sorter holds for so many records.
u64 cpu_sorter_bytes(const RecordFormat& format, u64 records);

}  // namespace hyperpeel::detail
