#include "partition/batch_check.hpp"

#include <hyperpeel/detail/query/query_checks.hpp>

namespace hyperpeel::detail {

void check_same_kinds(const InputSummary& input, KeyType key_type, bool has_labels, ValueType value_type) {
  if (input.keys == 0) return;
  if (key_type != input.key_type) {
    throw UsageError((std::max(key_type.code(), input.key_type.code()) > static_cast<u32>(KeyKind::bytes)
                          ? describe_keys(input.key_type) + " and " + describe_keys(key_type)
                          : "integers and strings") +
                     " cannot be keys of the same structure");
  }
  if (has_labels != input.labels.has_value())
    throw UsageError("integers and labels cannot be values of the same function");
  if (value_type != input.value_type) {
    throw UsageError("values of type " + std::string(to_string(value_type)) + " follow values of type " +
                     std::string(to_string(input.value_type)) +
                     ": give value_type, such as float64, to make them one type");
  }
}

bool changes_value_kind(const InputSummary& input, const Batch& batch) {
  if (input.keys != 0 || batch.has_labels() == input.labels.has_value()) return false;
  return batch.keys.size != 0 || batch.has_labels();
}

void check_kinds(const Settings& settings, const InputSummary& input, const Batch& batch) {
  if (batch.has_labels() && batch.on_device)
    throw UsageError(
        "labels must be in host memory, with their keys: on a device, give their numbers as values");
  if (batch.values && (batch.values->is_encoded() || batch.values->folding.is_strict()))
    throw UsageError(
        "times, UUIDs, digests, 128-bit integers and several columns can be keys, but not values");
  if (batch.keys.names() != nullptr) check_column_order(input.column_names, *batch.keys.names());
  const KeyType key_type = batch.keys.key_type();
  if (settings.options.ignore_case && batch.keys.size != 0 && !key_type.has(KeyKind::bytes)) {
    throw UsageError("ignore_case is for keys that are strings, but these are " +
                     (key_type == KeyKind::integer ? "integers" : describe_keys(key_type)));
  }
  if (batch.keys.size != 0) check_same_kinds(input, key_type, batch.has_labels(), batch.value_type());
  if (batch.has_labels() && settings.options.value_type)
    throw UsageError("value_type is for numbers, but these values are labels: leave it out");
  if (batch.values && batch.values->holds_floats() && !is_float(batch.value_type())) {
    throw UsageError("these values are floats, but value_type is " +
                     std::string(to_string(batch.value_type())) + ": leave it out, or give integers");
  }
  if (is_float(batch.value_type())) check_combination(settings.options, batch.value_type());
  if (batch.has_labels() && settings.options.bits && changes_value_kind(input, batch))
    throw UsageError("the bits of a function with labels follow from their number: leave bits out");
}

void check_forms(BuildContext& context, const Batch& batch) {
  constexpr u64 kMinPerThread = u64{1} << 16;
  if (!batch.keys.folding.is_strict()) return;
  context.pool->run_slices(batch.keys.size, kMinPerThread, context.budget.hashing_threads(),
                           [&](u64 from, u64 to) { check_forms(batch.keys.slice(from, to - from)); });
}

void check_values(BuildContext& context, const InputSummary& input, const Batch& batch) {
  constexpr u64 kMinPerThread = u64{1} << 20;
  if (!batch.values) return;
  const u64 keys = batch.keys.size;
  if (const u64 values = batch.values->size; values != keys) {
    const std::string place = " at position " + std::to_string(batch.position + std::min(keys, values));
    throw InputError(std::to_string(keys) + " keys, but " + std::to_string(values) + " values: the " +
                     (keys > values ? "key" + place + " has no value" : "value" + place + " has no key"));
  }
  // The hasher checks values too, but only once it has taken part of the batch, which ends the build. This
  // extra pass keeps a bad value from costing the keys of earlier batches.
  if (input.keys == 0 || input.labels || batch.on_device) return;
  const ValueLimit limit{context.settings.max_value_bits};
  context.pool->run_slices(keys, kMinPerThread, context.budget.hashing_threads(),
                           [&](u64 from, u64 to) { limit.check(batch.slice(from, to - from)); });
}

}  // namespace hyperpeel::detail
