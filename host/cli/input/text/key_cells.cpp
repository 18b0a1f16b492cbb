#include "cli/input/text/key_cells.hpp"

#include <algorithm>

#include <hyperpeel/detail/keys/uuid.hpp>

#include "cli/input/text/dates.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

bool are_all_blank(std::span<const std::string_view> texts) {
  return std::ranges::all_of(texts, [](std::string_view text) { return trimmed(text).empty(); });
}

/// Returns what a message calls one column of the key, which is as the options name it.
std::string name_cell(const InputOptions& options, unsigned index) {
  if (!options.cell_type.has_several_columns()) return "the key";
  const std::string name =
      options.key_columns.empty() ? std::to_string(index + 1) : options.key_columns[index];
  return "the key's column " + (is_column_number(name) ? name : detail::quote(name));
}

std::string zone_error(const detail::IsoTime& time, const InputOptions& options) {
  if (options.key_kinds.empty()) return fault_of_zone(time);
  return std::string(time.has_zone ? "has a zone" : "has no zone") +
         ": if that holds for every row, give its --key-kind as " + (time.has_zone ? "instant" : "datetime");
}

}  // namespace

std::string find_empty_cell(std::span<const std::string_view> texts, const InputOptions& options,
                            unsigned nulls) {
  if (options.keeps_blanks && are_all_blank(texts)) return "";
  for (unsigned i = 0; i < texts.size(); ++i) {
    if (!trimmed(texts[i]).empty()) continue;
    if ((nulls >> i & 1) != 0) return name_cell(options, i) + " is null";
    if (options.cell_type.column(i) != KeyKind::bytes) return name_cell(options, i) + " is empty";
    if (!options.keeps_blanks) return name_cell(options, i) + " is empty (--keep-blank allows empty strings)";
  }
  return "";
}

std::string append_cells(std::span<const std::string_view> texts, const InputOptions& options,
                         const Spelling& spelling, KeyBatch& batch) {
  const bool is_blank_row = options.keeps_blanks && are_all_blank(texts);
  for (unsigned i = 0; i < texts.size(); ++i) {
    const KeyKind kind = options.cell_type.column(i);
    KeyCell& cell = batch.cells.emplace_back(KeyCell{options.trim ? trimmed(texts[i]) : texts[i]});
    const auto error = [&](const std::string& fault) {
      return name_cell(options, i) + (texts.size() > 1 ? ": " : " ") + detail::quote(cell.text) + " " + fault;
    };
    if (kind == KeyKind::bytes || is_blank_row) continue;
    if (kind == KeyKind::integer) {
      const Number number = parse_key(cell.text, spelling);
      if (number.fault != nullptr) return error(number.fault);
      cell.number.seconds = static_cast<detail::i64>(number.value);
      continue;
    }
    if (kind == KeyKind::uuid) {
      // Sixteen characters of text are a word, and not the bytes of a UUID.
      const detail::Uuid uuid = detail::read_uuid({cell.text.data(), cell.text.size()});
      if (!uuid.is_valid || (cell.text.size() == 16 && options.format != Format::raw_lines))
        return error("is not a UUID, which has 32 hexadecimal digits");
      cell.number = {static_cast<detail::i64>(uuid.first), static_cast<detail::i64>(uuid.last)};
      continue;
    }
    const detail::IsoTime parsed = parse_time(trimmed(cell.text), spelling);
    if (parsed.fault != nullptr) return error(parsed.fault);
    if (parsed.has_zone != (kind == KeyKind::instant)) return error(zone_error(parsed, options));
    cell.number = parsed.time;
  }
  return "";
}

}  // namespace hyperpeel::cli
