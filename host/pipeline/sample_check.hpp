// The last check of a build in which a GPU took part: the finished table is asked about a sample of the keys.
#pragma once

#include <hyperpeel/detail/query/structure.hpp>

#include "options/settings.hpp"

namespace hyperpeel::detail {

/// Throws DeviceError if a table's answer for a sample is wrong. For labels, the value must be the label's
/// hash.
void check_answer(const Answer& answer, const Settings& settings, const SampledKey& sample);

/// Throws DeviceError if the structure is wrong about any of the samples.
void check_samples(const Structure& structure, const Settings& settings, std::span<const SampledKey> samples);

}  // namespace hyperpeel::detail
