#include "cli/input/typed_keys.hpp"

#include <hyperpeel/detail/query/query_checks.hpp>

#include "cli/input/text/numbers.hpp"

namespace hyperpeel::cli {
namespace {

using detail::Column;

[[noreturn]] void refuse_key(const KeyBatch& batch, std::size_t index, std::string fault) {
  if (!batch.texts.empty() && trimmed(batch.texts[index]).find_first_of(" \t") != std::string_view::npos)
    fault += ": for what sha256sum prints, give --delimiter whitespace --key-column 1";
  throw InputError((batch.name.empty() ? "" : batch.place(index) + ": ") + "the key " +
                   batch.describe(index) + " " + fault);
}

/// Reads the strings of a binary file as UUIDs, in the columns for which the options say so.
void read_uuids(KeyBatch& batch, const InputOptions& options) {
  const Column given = batch.typed->column();
  if (!options.cell_type.has(KeyKind::uuid) || !options.cell_type.takes(given.key_type())) return;
  batch.typed = Keys(given.folded({.uuids = options.cell_type.uuid_columns()}));
  const std::size_t row = find_ill_formed(batch.typed->column()).first;
  if (row != batch.size()) refuse_key(batch, row, detail::fault_of_form({.uuids = 1}));
}

void widen(KeyBatch& batch) {
  batch.decoded.resize(2 * batch.size());
  for (std::size_t i = 0; i < batch.size(); ++i) {
    const detail::Wide narrow{batch.integers[i], 0, false};
    const detail::Wide key = narrow.low != 0 ? narrow : parse_wide_key(batch.texts[i]).value_or(narrow);
    batch.decoded[2 * i] = key.low;
    batch.decoded[2 * i + 1] = key.high;
  }
  batch.typed = Keys(Column::of_wide(batch.decoded.data(), false, batch.size()));
}

void decode_digests(KeyBatch& batch, InputOptions& options) {
  constexpr u64 kMinPerThread = 4096;
  const Column strings = batch.keys().column();
  // In text, as many characters as a digest has bytes are half a digest.
  const bool may_be_bytes = batch.typed || options.format == Format::raw_lines;
  std::size_t first = 0;
  while (first + 1 < strings.size && batch.is_placeholder(first)) ++first;
  if (options.digest_bytes == 0) try {
      options.digest_bytes =
          detail::width_of_digests(strings.slice(first, may_be_bytes ? strings.size - first : 1));
    } catch (const InputError&) {
      refuse_key(batch, first, "is not a digest, which has an even number of hexadecimal digits, up to 128");
    }
  const std::size_t width = options.digest_bytes;
  batch.decoded.resize(strings.size * width / 8 + 1);
  char* digests = reinterpret_cast<char*>(batch.decoded.data());
  options.pool->run_slices(strings.size, kMinPerThread, options.threads, [&](u64 from, u64 to) {
    for (u64 i = from; i < to; ++i) {
      const std::string_view key = strings.string(i);
      if (may_be_bytes && key.size() == width) {
        key.copy(digests + i * width, width);
      } else if (!detail::decode_digest({key.data(), key.size()}, static_cast<unsigned>(width),
                                        digests + i * width) &&
                 !batch.is_placeholder(i)) {
        refuse_key(
            batch, i,
            "is not one of these digests, which have " + std::to_string(2 * width) + " hexadecimal digits");
      }
    }
  });
  const Column decoded = Column::of_fixed(digests, width, strings.size, static_cast<std::ptrdiff_t>(width));
  batch.typed = Keys(detail::strings_as_digests(decoded, width));
}

void spell_keys(KeyBatch& batch) {
  const Column keys = batch.typed->column();
  const detail::KeyType type = keys.key_type();
  batch.cell_type = type.has_several_columns() ? type : KeyKind::any;
  batch.cells.resize(keys.size * batch.cell_type.columns());
  batch.texts.resize(keys.size);
  batch.spelt.clear();
  for (unsigned column = type.columns(); column-- != 0;) {
    const Column part = keys.part(column);
    const bool is_text = part.key_type() == KeyKind::bytes;
    for (std::size_t i = 0; i < keys.size; ++i) {
      batch.texts[i] = is_text ? part.string(i) : batch.spelt.emplace_back(spell(part, i));
      if (type.has_several_columns()) batch.cells[i * type.columns() + column].text = batch.texts[i];
    }
  }
}

}  // namespace

void type_keys(KeyBatch& batch, InputOptions& options) {
  if (batch.has_wide) widen(batch);
  if (batch.typed) read_uuids(batch, options);
  if (options.reads_digests && batch.keys().column().key_type() == KeyKind::bytes)
    decode_digests(batch, options);
  if (options.spells_keys && batch.typed && batch.texts.empty()) spell_keys(batch);
}

}  // namespace hyperpeel::cli
