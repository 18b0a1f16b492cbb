#include "front/front_end.hpp"

namespace hyperpeel::detail {

void ValueLimit::check(const Batch& batch) const {
  if (!batch.values) return;
  const u64 mask = forbidden(*batch.values);
  for (std::size_t i = 0; mask != 0 && i < batch.values->size; ++i) {
    const u64 value = batch.values->integer(i);
    if ((value & mask) != 0) refuse(*batch.values, value, batch.position + i);
  }
}

void ValueLimit::refuse(const Column& values, u64 value, u64 position) const {
  const std::string place = " at position " + std::to_string(position);
  if (values.is_signed && static_cast<i64>(value) < 0) {
    throw InputError("the value " + std::to_string(static_cast<i64>(value)) + place + " is negative");
  }
  throw InputError("the value " + std::to_string(value) + place + " does not fit in " + std::to_string(bits) +
                   " bits");
}

}  // namespace hyperpeel::detail
