#include "cli/input/stream/reader.hpp"

#include <algorithm>
#include <utility>

#include "support/machine.hpp"
#include "support/text.hpp"
#include "values/value_text.hpp"

namespace hyperpeel::cli {
namespace {

/// Gives the 16 bytes of the UUIDs in one column of cells. A Column's view is not told the stride.
template <std::size_t Columns>
void view_uuids(const void* first, std::size_t count, std::string_view* out) {
  for (std::size_t i = 0; i < count; ++i)
    out[i] = {static_cast<const char*>(first) + i * Columns * sizeof(KeyCell), 16};
}

constexpr std::array kViewsOfUuids = {
    view_uuids<1>, view_uuids<2>, view_uuids<3>, view_uuids<4>,
    view_uuids<5>, view_uuids<6>, view_uuids<7>, view_uuids<kMaxKeyColumns>};

}  // namespace

void InputOptions::use_threads(unsigned count) {
  // A thread keeps its block in its cache.
  constexpr std::size_t kCachedBytes = std::size_t{256} << 10;
  threads = count != 0 ? count : detail::usable_cpus();
  block = threads == 1 ? kCachedBytes : 2 * kCachedBytes * std::min(threads, 32U);
}

void InputOptions::limit_block(std::size_t bytes) {
  constexpr std::size_t kSmallestWorthAThread = std::size_t{8} << 10;
  block = std::min(block, bytes);
  // Each thread maps a stack and a heap of its own, which count against such a limit though they stay unused.
  if (detail::limits_mappings()) return;
  smallest_part = std::clamp(block / detail::slices_for(threads), kSmallestWorthAThread, smallest_part);
}

void share_integers(u64 count, const InputOptions& options, const std::function<void(u64, u64)>& task) {
  constexpr u64 kMinPerThread = u64{1} << 16;
  options.pool->run_slices(count, kMinPerThread, options.threads, task);
}

std::string spell(const detail::Column& column, std::size_t index) {
  if (!column.holds_strings()) return detail::describe_item(column, index);
  const std::string_view bytes = column.string(index);
  const std::size_t width = column.folding.reads_uuid() ? 16 : column.folding.digest_bytes;
  if (width == 0 || bytes.size() != width) return std::string(bytes);
  std::string digits = detail::to_hex(bytes);
  for (std::size_t at = 20; column.folding.reads_uuid() && at >= 8; at -= 4) digits.insert(at, 1, '-');
  return digits;
}

void convert_values(const KeyBatch& batch, const detail::Column& own, ValueType type,
                    std::span<u64> numbers) {
  if (own.holds_floats() && !detail::is_float(type))
    throw InputError(batch.name + " holds floats, but the values are of type " +
                     std::string(to_string(type)));
  detail::Column column = Values(numbers).column().as(type);
  column.is_signed = own.is_signed;
  if (own.holds_floats()) std::tie(column.form, column.width) = std::pair(own.form, own.width);
  if (column.is_stored_as_it_is() && !column.is_signed) return;
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    const auto [stored, fits] = column.stored(numbers[i]);
    if (!fits || (type == ValueType::unsigned_int && numbers[i] >> 63 != 0)) {
      throw InputError(batch.place(i) + ": the value " + detail::format_item(column, i) + " " +
                       (fits ? "is negative" + std::string(kTrySigned)
                             : "is too large for " + std::string(to_string(type))));
    }
    numbers[i] = detail::from_stored(stored, type, type);
  }
}

std::string place_of_line(const std::string& name, u64 line) {
  return name + ", line " + std::to_string(line);
}

std::string ReaderSetup::format_option(std::string_view format_name) const {
  const char* option = options.are_exclusions ? "--exclude-format " : "--format ";
  return std::string(role == Role::values ? "--values-format " : option).append(format_name);
}

void ReaderSetup::survey(const std::function<void()>& parse) {
  const bool has_times = options.cell_type.has(KeyKind::datetime) || options.cell_type.has(KeyKind::instant);
  if (options.is_interactive || (!has_times && !detail::is_float(options.type_of_values()))) return;
  spelling.survey = &spelling;
  parse();
  spelling.survey = nullptr;
}

void ReaderSetup::note(const Reading& reading) const {
  if (role == Role::keys && !options.are_exclusions && std::ranges::count(diagnostics.readings, reading) == 0)
    diagnostics.readings.push_back(reading);
}

void ReaderSetup::note(const BadRows& rows, u64 first_line) const {
  if (rows.count != 0 && diagnostics.first_bad_row.empty())
    diagnostics.first_bad_row = place_of_line(name, first_line + rows.first_line) + ": " + rows.first_fault;
  diagnostics.bad_rows += rows.count;
}

std::string_view without_outer_space(std::string_view text) {
  const detail::Text inner = detail::without_white_space({text.data(), text.size()});
  return {inner.bytes, inner.length};
}

Keys KeyBatch::keys() const {
  using detail::Column;
  if (typed) return Keys(typed->column().folded(folding));
  if (cell_type == KeyKind::any)
    return integers.empty() ? Keys(Keys(texts).column().folded(folding)) : Keys(integers);
  static constexpr KeyCell kNoCell;
  const auto stride = static_cast<std::ptrdiff_t>(cell_type.columns() * sizeof(KeyCell));
  std::vector<Column> columns;
  for (unsigned i = 0; i < cell_type.columns(); ++i) {
    const KeyCell& first = cells.empty() ? kNoCell : cells[i];
    const KeyKind kind = cell_type.column(i);
    Column& column = columns.emplace_back(Column::of_integers(&first.number.seconds, size()));
    if (kind == KeyKind::bytes) {
      column = Column::of_objects(&first.text, size());
    } else if (kind == KeyKind::uuid) {
      column = Column::of_objects(&first.number, size(), stride, {kViewsOfUuids[cell_type.columns() - 1]})
                   .folded({.uuids = 1});
    } else if (kind != KeyKind::integer) {
      column = Column::of_times(&first.number, size());
      column.encoded_type = kind;
    }
    column.stride = stride;
  }
  detail::KeyColumns joined = detail::KeyColumns::join(std::move(columns));
  joined.column = joined.column.folded(folding);
  return Keys(column_names.empty() ? joined : joined.named(column_names));
}

void KeyBatch::give_back() {
  if (lender != nullptr) borrow(*lender, 0);
  lender = nullptr;
}

void KeyBatch::borrow(KeyBatch& found, u64 first_line) {
  const auto exchange = [&](auto... members) { (std::swap(this->*members, found.*members), ...); };
  exchange(&KeyBatch::texts, &KeyBatch::lines, &KeyBatch::integers, &KeyBatch::values, &KeyBatch::labels,
           &KeyBatch::rows, &KeyBatch::blanks, &KeyBatch::cells, &KeyBatch::typed, &KeyBatch::has_wide,
           &KeyBatch::decoded, &KeyBatch::prepared);
  first_index = first_line;
  lender = &found;
}

bool KeyBatch::is_blank(std::size_t index) const {
  return !texts.empty() && trimmed(texts[index]).empty() &&
         std::ranges::all_of(cells_of(index), [](const KeyCell& cell) { return trimmed(cell.text).empty(); });
}

bool KeyBatch::has_numbers() const {
  return !integers.empty() || are_digests || cell_type.has(KeyKind::integer) ||
         cell_type.has(KeyKind::datetime) || cell_type.has(KeyKind::instant) || cell_type.has(KeyKind::uuid);
}

std::string KeyBatch::place(std::size_t index) const {
  if (has_rows_of_table)
    return name + ", row " + std::to_string(lines.empty() ? first_index + index : lines[index]);
  return lines.empty() ? name + ", position " + std::to_string(first_index + index)
                       : place_of_line(name, first_index + lines[index]);
}

std::string KeyBatch::describe(std::size_t index) const {
  if (typed && texts.empty()) {
    const detail::Column& column = typed->column();
    return column.holds_strings() ? detail::quote(spell(column, index))
                                  : detail::describe_item(column, index);
  }
  if (cell_type.has_several_columns()) {
    std::string text;
    for (const KeyCell& cell : cells_of(index))
      text += (text.empty() ? "(" : ", ") + detail::quote(cell.text);
    return text + ")";
  }
  if (!texts.empty()) return detail::quote(texts[index]);
  return are_signed ? std::to_string(static_cast<detail::i64>(integers[index]))
                    : std::to_string(integers[index]);
}

std::string KeyBatch::describe_value(std::size_t index) const {
  return labels.empty() ? detail::format_value(values[index], value_type) : detail::quote(labels[index]);
}

Values KeyBatch::value_column() const {
  if (!labels.empty()) return labels;
  if (detail::is_float(value_type))
    return Values(detail::Column::of_floats(
        values.data(), static_cast<detail::u8>(detail::bytes_of(value_type)), values.size(), sizeof(u64)));
  detail::Column column = Values(values).column();
  column.is_signed = value_type == ValueType::signed_int;
  return Values(column);
}

}  // namespace hyperpeel::cli
