#include "partition/key_hasher.hpp"

#include <numeric>

#include "values/value_text.hpp"

namespace hyperpeel::detail {

void throw_wrong_result(const std::string& symptom) {
  throw DeviceError(
      "the GPU gave a wrong result (" + symptom +
      "), so nothing was built: use the CPU back end, and report what `hyperpeel devices --check` says");
}

void ValueLimit::check(const Batch& batch) const {
  if (!batch.values || batch.values->size == 0 || batch.has_labels()) return;
  const Column& values = *batch.values;
  const u64 mask = forbidden(values);
  const u64 last = values.integer(values.size - 1);
  const bool counts_within =
      values.form == Form::counting && (last & mask) == 0 && last >= values.counting.first;
  if (values.is_stored_as_it_is() && (mask == 0 || counts_within)) return;
  constexpr std::size_t kBlock = 256;
  u64 block[kBlock];
  for (std::size_t start = 0; start < values.size; start += kBlock) {
    const std::size_t count = std::min(kBlock, values.size - start);
    if (values.read_values(start, count, block) &&
        (std::reduce(block, block + count, u64{0}, std::bit_or{}) & mask) == 0)
      continue;
    for (std::size_t i = start; i < start + count; ++i) {
      const auto [word, fits] = values.stored(values.integer(i));
      if (!fits || (word & mask) != 0) refuse(values.slice(i, 1), batch.position + i);
    }
  }
}

void ValueLimit::refuse(const Column& values, u64 position) const {
  const std::string value =
      "the value " + format_item(values, 0) + " at position " + std::to_string(position);
  const u64 item = values.integer(0);
  if (!values.stored(item).fits)
    throw InputError(value + " is too large for the value_type " + std::string(to_string(values.value_type)));
  if (values.value_type == ValueType::unsigned_int && values.is_signed && static_cast<i64>(item) < 0)
    throw InputError(value + " is negative: for signed values, set value_type to int");
  throw InputError(value + " does not fit in " + std::to_string(bits) + " bits");
}

}  // namespace hyperpeel::detail
