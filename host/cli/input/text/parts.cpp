#include "cli/input/text/parts.hpp"

#include <algorithm>

namespace hyperpeel::cli {

std::vector<std::string_view> cut_into_parts(std::string_view text, bool is_raw,
                                             const InputOptions& options) {
  const auto ends_line_before = [&](std::size_t at) {
    return at != 0 && (text[at - 1] == '\n' || (text[at - 1] == '\r' && !is_raw && text[at] != '\n'));
  };
  std::vector<std::string_view> parts(
      std::clamp<std::size_t>(text.size() / options.smallest_part, 1, detail::slices_for(options.threads)));
  for (std::size_t i = 0; i < parts.size(); ++i) {
    std::size_t size = text.size() / (parts.size() - i);
    while (size < text.size() && !ends_line_before(size)) ++size;
    parts[i] = text.substr(0, size);
    text.remove_prefix(size);
    if (text.empty()) parts.resize(i + 1);  // A long line has taken the other parts' share.
  }
  return parts;
}

void join_parts(std::span<const FoundPart> parts, const InputOptions& options, KeyBatch& batch) {
  std::vector<std::size_t> starts;
  std::size_t size = 0;
  bool has_integers = false;
  bool has_values = false;
  bool has_labels = false;
  bool has_rows = false;
  batch.blanks.clear();
  batch.has_wide = false;
  for (const FoundPart& part : parts) {
    for (const BlankLines& gap : part.keys->blanks)
      batch.blanks.push_back({size + gap.keys_before, gap.lines});
    starts.push_back(size);
    size += part.keys->size();
    has_integers |= !part.keys->integers.empty();
    has_values |= !part.keys->values.empty();
    has_labels |= !part.keys->labels.empty();
    batch.has_wide |= part.keys->has_wide;
    has_rows |= !part.keys->rows.empty();
  }
  batch.texts.resize(size);
  batch.lines.resize(size);
  batch.integers.resize(has_integers ? size : 0);
  const std::size_t columns = options.cell_type.columns();
  batch.cell_type = options.cell_type;
  batch.cells.resize(size * columns);
  batch.rows.resize(has_rows ? size : 0);
  if (has_values) batch.values.resize(size);
  if (has_labels) batch.labels.resize(size);
  options.pool->run(parts.size(), options.threads, [&](u64 index, unsigned /*worker*/) {
    const KeyBatch& found = *parts[index].keys;
    const std::size_t start = starts[index];
    std::ranges::copy(found.texts, batch.texts.data() + start);
    std::ranges::transform(found.lines, batch.lines.data() + start,
                           [first = parts[index].first_line](u64 line) { return first + line; });
    if (has_integers) std::ranges::copy(found.integers, batch.integers.data() + start);
    std::ranges::copy(found.cells, batch.cells.data() + start * columns);
    if (has_rows) std::ranges::copy(found.rows, batch.rows.data() + start);
    if (has_values) std::ranges::copy(found.values, batch.values.data() + start);
    if (has_labels) std::ranges::copy(found.labels, batch.labels.data() + start);
  });
}

}  // namespace hyperpeel::cli
