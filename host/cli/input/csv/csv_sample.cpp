#include "cli/input/csv/csv_sample.hpp"

#include <algorithm>
#include <clocale>
#include <cwctype>

#include "cli/input/text/numbers.hpp"
#include "cli/input/text/signs.hpp"
#include "cli/input/text/text_buffer.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {

namespace {

bool is_header_word(std::string_view text) {
  constexpr std::u32string_view kWords[] = {U"key",      U"value",    U"id",     U"name",   U"email", U"url",
                                            U"word",     U"hash",     U"e-mail", U"domain", U"host",  U"user",
                                            U"hostname", U"username", U"token",  U"count",  U"uuid",  U"sku"};
  const std::u32string word = fold(text.substr(0, 32));
  return std::ranges::count(kWords, word) != 0 || word.ends_with(U"_id");
}

/// Returns whether a column starts with a word, and has numbers, addresses, digests or the like below it.
bool heads_column(std::span<const SampleRow> rows, std::size_t column) {
  const auto cell = [&](const SampleRow& row) {
    return column < row.row.fields.size() ? row.row.fields[column].text : std::string_view();
  };
  const auto has_code = [&](const SampleRow& row) {
    return cell(row).find_first_of("0123456789@./") != kNone;
  };
  const auto has_number = [&](const SampleRow& row) { return cell(row).empty() || is_numeric(cell(row)); };
  const std::string_view first = cell(rows[0]);
  if (is_header_word(first)) return true;
  if (first.empty() || is_numeric(first) || rows.size() < 2) return false;
  if (is_numeric(cell(rows[1])) && std::ranges::all_of(rows.subspan(1), has_number)) return true;
  return rows.size() > 2 && !has_code(rows[0]) && std::ranges::all_of(rows.subspan(1), has_code);
}

}  // namespace

Sample::Sample(std::string_view text, u64 line, bool is_last, Syntax row_syntax, std::size_t most_rows)
    : syntax(row_syntax) {
  constexpr std::size_t kMostFields = std::size_t{1} << 15;  // A wide table must not fill the memory.
  std::size_t fields = 0;
  SampleRow next{{}, 0, line};
  const auto is_full = [&] {
    return rows.size() == most_rows ||
           ((fields >= kMostFields || next.start >= 16 * kLongestSample) && rows.size() > 1);
  };
  while (next.start < text.size() && !is_full()) {
    parse_row(text.substr(next.start), syntax, is_last, next.row);
    if (next.row.status == Row::Status::malformed) malformed = next;
    if (next.row.status != Row::Status::whole) break;
    if (next.row.width() != 0) fields += rows.emplace_back(next).row.fields.size();
    next.start += next.row.bytes;
    next.line += next.row.lines;
  }
  is_complete = is_last || malformed || is_full();
}

bool Sample::is_regular() const {
  const auto is_like_first = [&](const SampleRow& row) {
    return row.row.fields.size() == rows[0].row.fields.size();
  };
  return !rows.empty() && rows[0].row.fields.size() > 1 && std::ranges::all_of(rows, is_like_first);
}

bool Sample::seems_to_have_header() const {
  const std::vector<Field>& first = rows[0].row.fields;
  // Text that is split at white space rarely has a header, though its first row may look like one: "127.0.0.1
  // localhost".
  if (syntax.splits_at_white_space && (std::ranges::any_of(first, is_numeric, &Field::text) ||
                                       is_address(first[0].text) || is_digest(first[0].text)))
    return false;
  bool counts_columns = first.size() > 1;  // pandas names its columns 0, 1, 2 and so on.
  bool has_text_below = false;
  for (std::size_t i = 0; i < first.size(); ++i) {
    if (heads_column(rows, i)) return true;
    counts_columns &= first[i].text == std::to_string(i);
    has_text_below |=
        rows.size() > 1 && i < rows[1].row.fields.size() && !is_numeric(rows[1].row.fields[i].text);
  }
  return counts_columns && has_text_below;
}

bool Sample::seems_to_have_title() const {
  const auto is_wide = [](const SampleRow& row) { return row.row.width() > 1; };
  return rows.size() > 2 && !is_wide(rows[0]) && std::all_of(rows.begin() + 2, rows.end(), is_wide);
}

std::u32string fold(std::string_view name) {
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  std::u32string folded;
  for (name = trimmed(name); !name.empty();) {
    const auto length = static_cast<unsigned>(std::max<std::size_t>(1, detail::utf8_length(name)));
    wint_t code = static_cast<unsigned char>(name[0]) & (length == 1 ? 0xffU : 0xffU >> (length + 1));
    for (const char c : name.substr(1, length - 1))
      code = code << 6 | (static_cast<unsigned char>(c) & 0x3fU);
    folded += static_cast<char32_t>(unicode != nullptr ? towlower_l(code, unicode) : std::towlower(code));
    name.remove_prefix(length);
  }
  return folded;
}

std::vector<std::size_t> columns_named(const Row& row, std::string_view name) {
  const std::u32string wanted = fold(name);
  std::vector<std::size_t> columns;
  for (std::size_t i = 0; i < row.fields.size(); ++i) {
    const Field& field = row.fields[i];
    if (field.text.size() <= 4096 && fold(field.unescaped()) == wanted) columns.push_back(i);
  }
  return columns;
}

}  // namespace hyperpeel::cli
