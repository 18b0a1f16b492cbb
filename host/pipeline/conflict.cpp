#include "pipeline/conflict.hpp"

#include <hyperpeel/detail/keys/column_hash.hpp>

#include "support/text.hpp"
#include "values/value_text.hpp"

namespace hyperpeel::detail {

void rethrow_conflict(const ConflictError& error, const Settings& settings, const InputSummary& input) {
  const ConflictError::Conflict& conflict = error.conflict();
  if (settings.options.exclude)
    throw ConflictError(std::string("one key") + kMemberAndExcluded + kTryExcluding, conflict);
  if (const ValueType type = input.value_type; type != ValueType::unsigned_int) {
    const u64 first = from_stored(conflict.first_value, type, type);
    const u64 second = from_stored(conflict.second_value, type, type);
    throw ConflictError(
        "one key has two values, " + format_value(first, type) + " and " + format_value(second, type),
        {conflict.signature_high, conflict.signature_low, first, second}, type);
  }
  if (!input.labels) throw error;
  throw ConflictError("one key has two values, " + quote(input.labels->text(conflict.first_value)) + " and " +
                          quote(input.labels->text(conflict.second_value)),
                      conflict);
}

std::optional<std::size_t> find_conflict(const ConflictError& error, u64 seed, const Column& keys,
                                         const std::optional<Column>& values, unsigned side) {
  const ConflictError::Conflict& conflict = error.conflict();
  const u64 value = to_stored(side == 0 ? conflict.first_value : conflict.second_value, error.value_type());
  for (std::size_t i = 0; i < keys.size; ++i) {
    if (values && record_value(values->as(error.value_type()), i, seed) != value) continue;
    if (hash_key(keys, i, seed) == Signature{conflict.signature_high, conflict.signature_low}) return i;
  }
  return std::nullopt;
}

}  // namespace hyperpeel::detail
