#include "c/boundary.hpp"

namespace hyperpeel::c {
namespace {

using detail::Column;

template <class Offset>
Column from_offsets(const hyperpeel_column& column, const std::string& name) {
  if (column.offsets == nullptr) throw UsageError("the offsets of the " + name + " are NULL");
  const auto offset = [&](std::size_t i) {
    return detail::load<Offset>(static_cast<const char*>(column.offsets) + i * sizeof(Offset));
  };
  for (std::size_t i = 0; i < column.count; ++i) {
    if (offset(i) < 0 || offset(i + 1) < offset(i) || (column.data == nullptr && offset(i + 1) != 0))
      throw UsageError("the string in row " + std::to_string(i) + " of the batch has impossible offsets");
  }
  return Column::of_offsets(static_cast<const char*>(column.data), static_cast<const Offset*>(column.offsets),
                            column.count);
}

Column from_slices(const hyperpeel_column& column) {
  const auto* slices = static_cast<const hyperpeel_slice*>(column.data);
  for (std::size_t i = 0; i < column.count; ++i) {
    if (slices[i].bytes == nullptr && slices[i].length != 0)
      throw UsageError("the string in row " + std::to_string(i) + " of the batch is NULL, but has a length");
  }
  const auto view = [](const void* items, std::size_t count, std::string_view* out) {
    for (std::size_t i = 0; i < count; ++i) {
      const auto& [bytes, length] = static_cast<const hyperpeel_slice*>(items)[i];
      out[i] = {static_cast<const char*>(bytes), length};
    }
  };
  return Column::of_objects(column.data, column.count, sizeof(hyperpeel_slice), {view});
}

bool has_floats(std::int32_t type) { return type >= HYPERPEEL_FLOAT16 && type <= HYPERPEEL_FLOAT64; }

Column from_times(const hyperpeel_column& column) {
  constexpr int kTypesOfKind = HYPERPEEL_INSTANT - HYPERPEEL_DATETIME;
  const bool has_zone = column.type > HYPERPEEL_DATETIME;
  const int type = column.type - (has_zone ? kTypesOfKind : 0);
  if (type == HYPERPEEL_DATETIME) {
    return has_zone ? Column::of_times(static_cast<const Instant*>(column.data), column.count)
                    : Column::of_times(static_cast<const DateTime*>(column.data), column.count);
  }
  const Column ticks = type == HYPERPEEL_DATE32
                           ? Column::of_integers(static_cast<const std::int32_t*>(column.data), column.count)
                           : Column::of_integers(static_cast<const std::int64_t*>(column.data), column.count);
  static_assert(HYPERPEEL_DATETIME_NS - HYPERPEEL_DATE32 == static_cast<int>(TimeUnit::nanoseconds));
  return ticks.as_times(has_zone ? KeyKind::instant : KeyKind::datetime,
                        static_cast<TimeUnit>(type - HYPERPEEL_DATE32));
}

/// Converts a column of any type but HYPERPEEL_COLUMNS.
Column to_column(const hyperpeel_column& column, const char* name) {
  const std::int32_t type = column.type;
  if (type < HYPERPEEL_INT8 || type > HYPERPEEL_UINT128)
    throw UsageError("the " + std::string(name) + " are of an unknown type, " + std::to_string(type));
  if (type == HYPERPEEL_OFFSETS32 && column.count != 0) return from_offsets<std::int32_t>(column, name);
  if (type == HYPERPEEL_OFFSETS64 && column.count != 0) return from_offsets<std::int64_t>(column, name);
  if (column.data == nullptr && column.count != 0)
    throw UsageError("the data of the " + std::string(name) + " is NULL");
  if (type >= HYPERPEEL_INT128) return Column::of_wide(column.data, type == HYPERPEEL_INT128, column.count);
  if (type == HYPERPEEL_DIGESTS) {
    const Column strings = from_slices(column);
    return strings.size == 0 ? strings
                             : detail::strings_as_digests(strings, detail::width_of_digests(strings));
  }
  if (type == HYPERPEEL_UUIDS)
    return detail::strings_as_uuids(Column::of_fixed(column.data, 16, column.count, 16));
  if (type >= HYPERPEEL_DATE32) return from_times(column);
  if (has_floats(type)) {
    const auto bytes = static_cast<detail::u8>(2 << (type - HYPERPEEL_FLOAT16));
    return Column::of_floats(column.data, bytes, column.count, bytes);
  }
  if (type >= HYPERPEEL_SLICES) return from_slices(column);
  const auto width = static_cast<detail::u8>(1 << (type - HYPERPEEL_INT8) / 2);
  return Column::of_numbers((type - HYPERPEEL_INT8) % 2 == 0 ? 'i' : 'u', column.data, width, column.count,
                            width);
}

Column to_key_column(const hyperpeel_column& column) {
  if (has_floats(column.type)) throw UsageError("floats cannot be keys");
  if (column.type == HYPERPEEL_COLUMNS)
    throw UsageError("a column of the keys has columns of its own: list them all side by side");
  return to_column(column, "keys");
}

}  // namespace

void refuse_null(const char* name) { throw UsageError(std::string(name) + " is NULL"); }

ValueType to_value_type(std::int64_t number) {
  static_assert(HYPERPEEL_VALUES_FLOAT64 - HYPERPEEL_VALUES_UINT == static_cast<int>(ValueType::float64));
  if (number < HYPERPEEL_VALUES_UINT || number > HYPERPEEL_VALUES_FLOAT64)
    throw UsageError("unknown value_type: " + std::to_string(number));
  return static_cast<ValueType>(number - HYPERPEEL_VALUES_UINT);
}

Keys to_keys(const hyperpeel_column* keys) {
  if (given(keys, "the column of keys")->type != HYPERPEEL_COLUMNS) return Keys(to_key_column(*keys));
  detail::check_column_count(keys->count);
  const std::span list(static_cast<const hyperpeel_column*>(given(keys->data, "the list of columns")),
                       keys->count);
  std::vector<Column> columns;
  columns.reserve(list.size());
  for (const hyperpeel_column& column : list) columns.push_back(to_key_column(column));
  return Keys(detail::KeyColumns::join(std::move(columns)));
}

Column to_values(const hyperpeel_column& values) {
  if (values.type == HYPERPEEL_COLUMNS) throw UsageError("values have one column");
  return to_column(values, "values");
}

}  // namespace hyperpeel::c
