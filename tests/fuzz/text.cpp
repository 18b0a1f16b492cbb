// Any bytes are either refused or give keys, and the same ones however the stream is cut into reads and
// parts.
#include <algorithm>

#include "cli/input/detect/detect_format.hpp"
#include "cli/input/detect/formats.hpp"

using namespace hyperpeel;
using namespace hyperpeel::cli;

namespace {

class Dribble final : public Source {
 public:
  Dribble(std::string_view bytes, std::size_t step) : bytes_(bytes), step_(step) {}

  std::size_t read(std::span<char> out) override {
    const std::size_t count = bytes_.copy(out.data(), std::min(step_, out.size()));
    bytes_.remove_prefix(count);
    return count;
  }

 private:
  std::string_view bytes_;
  std::size_t step_;
};

/// Every key with its line and value, or nothing if the input is refused.
std::optional<std::string> read_all(std::string_view bytes, Format format, const InputOptions& options,
                                    std::size_t step) try {
  constexpr std::size_t kEnough = 1 << 18;  // a few bytes can decompress to very many
  Diagnostics diagnostics;
  const auto reader = make_reader(
      {std::make_unique<Dribble>(bytes, step), "input", format, Role::keys, options, diagnostics});
  std::string all;
  for (KeyBatch batch; reader->next(batch);) {
    for (std::size_t i = 0; i < batch.size(); ++i) {
      all += batch.place(i) + batch.describe(i);
      if (!batch.integers.empty()) all += std::to_string(batch.integers.at(i));
      for (const KeyCell& cell : batch.cells_of(i))
        all += std::to_string(cell.number.seconds) + "." + std::to_string(cell.number.nanoseconds);
      if (!batch.values.empty()) all += std::to_string(batch.values.at(i));
      if (!batch.labels.empty()) all += batch.describe_value(i);
      if (!batch.rows.empty()) all += batch.rows.at(i);
      if (all.size() > kEnough) return std::nullopt;
    }
  }
  return all + std::to_string(diagnostics.bad_rows) + diagnostics.first_bad_row;
} catch (const InputError&) {
  return std::nullopt;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size < 4) return 0;
  const auto format = (data[0] & 7) == 7 ? Format::csv : static_cast<Format>(data[0] & 7);
  const auto is_set = [&](unsigned bit) { return ((data[1] | data[3] << 8) >> bit & 1) != 0; };
  constexpr const char* kColumns[] = {"", "1", "2", "key"};
  InputOptions options{.integers = is_set(0),
                       .trim = is_set(1),
                       .encoding = is_set(2) ? "cp1252" : "",
                       .delimiter = is_set(3) ? std::optional(';') : std::nullopt,
                       .header = is_set(4) ? std::optional(true) : std::nullopt,
                       .value_column = is_set(5) ? kColumns[data[0] >> 6] : "",
                       .quotes = (data[0] & 32) != 0 ? std::optional(false) : std::nullopt,
                       .skipped_lines = (data[0] & 16) != 0 && format != Format::raw_lines ? 2U : 0U,
                       .labels = (data[0] & 8) != 0,
                       .block = 4096};
  if (data[1] >> 6 != 0) options.key_columns = {kColumns[data[1] >> 6]};
  if (is_set(8)) options.comments = {"#", "//"};
  if (is_set(9)) options.delimiter = ' ';
  options.splits_at_white_space = is_set(9);
  options.last_column = is_set(9) && is_set(10) ? 2 : 0;
  options.skips_bad_rows = is_set(11);
  options.keeps_blanks = is_set(12);
  options.keeps_rows = is_set(13);
  options.takes_each_field = is_set(15) && format == Format::csv && options.key_column() == "2";
  options.is_for_build = (data[0] & 7) == 7 || is_set(14);
  options.takes_positions = options.is_for_build && is_set(3);
  if (format == Format::jsonl) {
    options.key_columns = {is_set(14) ? "a.key" : "key"};
    options.value_column = is_set(5) ? "a" : "";
  }
  // One input in four has times, or keys of two columns.
  if (const unsigned kinds = data[2] % 32; kinds < 8 && !is_binary(format) && !options.takes_each_field) {
    options.key_kinds = {data[2] >= 192 ? KeyKind::uuid : static_cast<KeyKind>(1 + kinds % 4)};
    if (data[2] >= 224 && kinds < 4) options.key_kinds = {KeyKind::hex};
    if (kinds >= 4 && (format == Format::csv || format == Format::jsonl)) {
      options.key_kinds.push_back(KeyKind::bytes);
      if (!options.key_columns.empty()) options.key_columns.emplace_back(format == Format::csv ? "1" : "b");
    }
    if (format != Format::csv && format != Format::jsonl) options.key_columns.clear();
    settle_key_type(options);
  }
  const std::string_view bytes(reinterpret_cast<const char*>(data) + 4, size - 4);
  const std::optional<std::string> whole = read_all(bytes, format, options, bytes.size() + 1);

  InputOptions shared = options;
  shared.threads = 3;
  shared.smallest_part = 1;
  shared.is_regular_file = data[2] % 2 == 0;
  shared.block = 200 + data[2];
  if (whole != read_all(bytes, format, shared, bytes.size() + 1)) std::abort();

  options.block = 1 + data[2] / 8 * 4;
  if (whole != read_all(bytes, format, options, 1 + data[2] % 8)) std::abort();
  // A pipe gets no inference from later lines, and so may rightly differ where those count.
  options.is_interactive = true;
  const bool may_differ = format == Format::csv || is_bare(format) || options.has_cells() ||
                          bytes.find('\0') != std::string_view::npos ||
                          (!whole && (format == Format::jsonl || options.is_for_build));
  if (whole != read_all(bytes, format, options, 1 + data[2] % 8) && !may_differ) std::abort();
  return 0;
}
