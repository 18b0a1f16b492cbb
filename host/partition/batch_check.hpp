// The checks that a batch must pass before any of its keys is taken. None of them changes the build.
#pragma once

#include "partition/key_hasher.hpp"
#include "partition/partitioned_input.hpp"

namespace hyperpeel::detail {

/// Throws UsageError if keys of this kind, with labels or with numbers of this type, cannot join the keys
/// that the input has.
void check_same_kinds(const InputSummary& input, KeyType key_type, bool has_labels, ValueType value_type);

/// Returns whether the batch changes the values between integers and labels. The first batch that has keys
/// decides which they are; until then, an empty batch of labels does.
bool changes_value_kind(const InputSummary& input, const Batch& batch);

/// Throws UsageError if the batch has the wrong kind of keys or values for this build.
void check_kinds(const Settings& settings, const InputSummary& input, const Batch& batch);

/// Throws InputError if a key in host memory should be a UUID, and is none.
void check_forms(BuildContext& context, const Batch& batch);

/// Throws InputError if the batch has too many values or too few, or a value that does not fit.
void check_values(BuildContext& context, const InputSummary& input, const Batch& batch);

}  // namespace hyperpeel::detail
