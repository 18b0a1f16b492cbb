// KeyColumns is what the Keys of the host and of a device are made of: a Column, which owns the descriptions
// of its parts if it has any.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include <hyperpeel/detail/keys/column.hpp>
#include <hyperpeel/error.hpp>

namespace hyperpeel::detail {

inline constexpr std::size_t kLongestColumnName = 4096;

inline constexpr const char* kWideColumn =
    " of the keys has integers of 128 bits, which can only be a whole key: cast them to 64 bits, or to "
    "strings";

/// Throws UsageError unless a key can have this many columns.
inline void check_column_count(std::size_t count) {
  if (count >= 1 && count <= kMaxKeyColumns) return;
  throw UsageError("a key has from 1 to " + std::to_string(kMaxKeyColumns) + " columns, not " +
                   std::to_string(count));
}

struct KeyColumns {
  Column column;
  std::shared_ptr<const void> parts{};

  /// Puts columns side by side. One column stays what it is. Throws UsageError if they do not make keys.
  static KeyColumns join(std::vector<Column> columns) {
    check_column_count(columns.size());
    Column rows{.form = Form::rows, .size = columns[0].size, .rows = {}};
    for (unsigned i = 0; i < columns.size(); ++i) {
      if (columns[i].form == Form::rows)
        throw UsageError(describe_column(i) +
                         " of the keys has columns of its own: list them all side by side");
      if (columns[i].form == Form::wide && columns.size() > 1)
        throw UsageError(describe_column(i) + kWideColumn);
      if (columns[i].folding.digest_bytes != 0 && columns.size() > 1)
        throw UsageError(
            describe_column(i) +
            " of the keys has digests, which can only be a whole key: give them as plain strings");
      rows.nulls_are_absent |= columns[i].nulls_are_absent;
      if (columns[i].size != rows.size) {
        throw UsageError(describe_column(i) + " of the keys has " + std::to_string(columns[i].size) +
                         " rows, but the 1st has " + std::to_string(rows.size));
      }
      rows.encoded_type = rows.encoded_type.followed_by(columns[i].key_type().kind());
    }
    if (columns.size() == 1) return {columns[0]};
    const auto owned = std::make_shared<const std::vector<Column>>(std::move(columns));
    rows.rows.parts = owned->data();
    rows.folding.uuids = rows.encoded_type.uuid_columns();
    return {rows, owned};
  }

  /// Returns the keys with a name for each column. A key of one column has no order to get wrong, and keeps
  /// no name. Throws UsageError.
  [[nodiscard]] KeyColumns named(ColumnNames names) const {
    if (names.size() != column.key_type().columns())
      throw UsageError(std::to_string(names.size()) + " names do not suit " +
                       describe_keys(column.key_type()));
    if (names.size() == 1) return *this;
    for (const std::string& name : names) {
      if (name.empty() || name.size() > kLongestColumnName)
        throw UsageError("the name of a column has from 1 to " + std::to_string(kLongestColumnName) +
                         " bytes");
    }
    const auto owned = std::make_shared<const std::pair<ColumnNames, KeyColumns>>(std::move(names), *this);
    KeyColumns result{column, owned};
    result.column.rows.names = &owned->first;
    return result;
  }

  /// `AnyKeys` is the Keys of the host or of a device.
  template <class AnyKeys>
  static KeyColumns join(std::span<const AnyKeys> keys) {
    std::vector<Column> columns;
    columns.reserve(keys.size());
    for (const AnyKeys& each : keys) columns.push_back(each.column());
    return join(std::move(columns));
  }
};

/// Returns integers as times of this kind. Throws UsageError if the column holds anything else.
inline Column ticks_as_times(const Column& ticks, KeyKind kind, TimeUnit unit) {
  if (ticks.form != Form::integers)
    throw UsageError("times are made from integers, not from " + describe_keys(ticks.key_type()));
  if (unit > TimeUnit::nanoseconds) throw UsageError("unknown unit of time");
  return ticks.as_times(kind, unit);
}

/// Returns strings as UUIDs. Throws UsageError if the column holds anything else.
inline Column strings_as_uuids(const Column& strings) {
  if (!strings.holds_strings())
    throw UsageError("UUIDs are made from strings, not from " + describe_keys(strings.key_type()));
  return strings.folded({.uuids = 1});
}

/// Returns strings as digests of this width. Throws UsageError if they cannot be that.
inline Column strings_as_digests(const Column& strings, std::size_t width) {
  if (strings.key_type() != KeyKind::bytes)
    throw UsageError("digests are made from strings, not from " + describe_keys(strings.key_type()));
  if (width == 0 || width > kMaxDigestBytes)
    throw UsageError("a digest has from 1 to 64 bytes, or twice as many hexadecimal digits");
  return strings.folded({.digest_bytes = static_cast<u8>(width)});
}

/// Returns the width of the digests that strings in host memory are, as the first few show, or 0 if all are
/// null. Throws InputError for text that is not hexadecimal: as bytes, it would make all keys twice as wide.
inline std::size_t width_of_digests(const Column& strings) {
  constexpr std::size_t kSample = 16;
  constexpr std::size_t kNeverHexByChance = 8;
  if (!strings.holds_strings()) strings_as_digests(strings, 1);
  std::size_t width = 0;
  std::size_t seen = 0;
  for (std::size_t i = 0; i < strings.size && seen < kSample && width < kNeverHexByChance; ++i) {
    if (strings.is_null(i)) continue;
    const std::string_view key = strings.string(i);
    const Text inner = without_white_space({key.data(), key.size()});
    const std::size_t half = as_size(inner.length / 2);
    if (seen++ == 0 && half <= kMaxDigestBytes && decode_digest(inner, static_cast<unsigned>(half), nullptr))
      width = half;
    for (const char c : key) {
      const bool is_text = (c >= ' ' && c <= '~') || (c >= '\t' && c <= '\r');
      if (!is_text && width < kNeverHexByChance && key.size() <= kMaxDigestBytes) return key.size();
    }
  }
  if (seen == 0 || width != 0) return width;
  throw InputError(
      "the first key is no digest, which has 1 to 64 bytes, or twice as many hexadecimal digits");
}

}  // namespace hyperpeel::detail
