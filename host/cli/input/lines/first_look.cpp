#include "cli/input/lines/first_look.hpp"

#include <cctype>

#include "cli/input/json/preview.hpp"
#include "cli/input/text/numbers.hpp"
#include "cli/input/text/signs.hpp"
#include "cli/input/text/text_encoding.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

using Lines = std::vector<std::string_view>;

/// A comma or a semicolon with a space after it is prose, as in "Doe, Jane", unless it parts a word from a
/// number. A line in brackets is one thing.
bool is_row(std::string_view line, char delimiter) {
  if (line.find_first_of("([{") == 0 && line.find_first_of(")]}") == line.size() - 1) return false;
  const std::size_t at = line.find(delimiter);
  if (at == kNone || delimiter == '\t' || delimiter == '|' || line.substr(at + 1, 1) != " ")
    return at != kNone;
  return line.rfind(delimiter) == at && (is_numeric(line.substr(0, at)) || is_numeric(line.substr(at + 1)));
}

/// Returns the text before the first of these characters, or "" if the line has none.
std::string_view before(std::string_view line, std::string_view any) {
  return line.find_first_of(any) == kNone ? "" : line.substr(0, line.find_first_of(any));
}

/// Returns what the lines are rows of, and how to read that, or "". A title or an odd row does not hide a
/// table.
std::string describe_table(const Lines& lines) {
  const auto most = [&](const auto& holds) {
    return 3 * std::ranges::count_if(lines, holds) > 2 * std::ssize(lines);
  };
  if (most([](std::string_view line) { return is_address(before(trimmed(line), " \t")); }))
    return "a hosts file: give --delimiter whitespace --key-column 2- --each-field for its names";
  for (const char delimiter : {'\t', ',', ';', '|'}) {
    if (most([&](std::string_view line) {
          return is_row(delimiter == '\t' ? trimmed(line) : line, delimiter);
        }))
      return "a table: give --key-column for one of its columns";
  }
  if (most([](std::string_view line) { return is_digest(before(line, ":")); }))
    return "digests with more after a colon: give --delimiter : --key-column 1";
  if (most(
          [](std::string_view line) { return is_digest(before(line.substr(line[0] == '\\' ? 1 : 0), " ")); }))
    return "digests with file names: give --delimiter whitespace --key-column 1";
  if (most([](std::string_view line) { return line[0] == ' ' && is_numeric(before(trimmed(line), " ")); }))
    return "the output of uniq -c: give --delimiter whitespace --key-column 2-";
  if (most([](std::string_view line) { return line.size() > 2 && line[0] == '"' && line.back() == '"'; }))
    return "a column in quotes: give --key-column 1 to remove them";
  return "";
}

std::string describe_document(const Lines& lines, std::string_view text, Comments comments) {
  const JsonStart json = find_json(text, comments);
  if (json == JsonStart::object) return "JSON: give --key-column for one of its fields";
  if (json == JsonStart::array) return explain_json_array(text);
  const auto is_letter = [](unsigned char c) { return std::isalpha(c) != 0; };
  const std::string_view first = trimmed(lines[0]);
  // A vocabulary may start with <s> and </s>, but not on one line.
  const auto has_element = [](std::string_view line) { return line.find("</", line.find('>')) != kNone; };
  if (first.starts_with("<!") || first.starts_with("<?") || first.starts_with("<html") ||
      (first.starts_with('<') && std::ranges::any_of(lines, has_element)))
    return "HTML or XML, as a failed download may be: extract the keys first";
  const bool has_sequence = first.size() > 1 && lines.size() > 1 && std::ranges::all_of(lines[1], is_letter);
  if (has_sequence && (first[0] == '>' || (first[0] == '@' && lines.size() > 3 && lines[2][0] == '+')))
    return "FASTA or FASTQ: extract the sequences or their k-mers first";
  return "";
}

}  // namespace

void look_at_first_lines(TextBuffer& buffer, const ReaderSetup& setup) {
  constexpr std::size_t kLines = 100;
  const std::string_view text = buffer.first_lines();
  const Comments comments = setup.options.comments;
  const std::string meant = setup.format_option("lines") + " if each whole line is a key";
  Lines lines;
  for (std::string_view rest = text; !rest.empty() && lines.size() < kLines; rest = after_lines(rest, 1)) {
    std::string_view line = rest.substr(0, rest.find_first_of("\r\n"));
    line = without_last_spaces(line.substr(0, find_comment(line, 0, line.size(), comments)));
    buffer.check_bytes(line);
    if (!trimmed(line).empty()) lines.push_back(line);
  }
  if (lines.empty()) return;
  const auto fail = [&](std::string_view line, const std::string& cause) {
    buffer.fail(buffer.line() + count_line_ends({text.begin(), line.begin()}), cause);
  };
  std::string other = describe_document(lines, text, comments);
  for (std::size_t i = 0; i < lines.size() && other.empty(); ++i) {
    const std::string_view line = trimmed(lines[i]);
    if (is_rounded_number(line)) fail(line, "the key " + detail::quote(line) + kRoundedNumber);
    if (const std::string_view prefix = comment_prefix(line, true); !prefix.empty())
      fail(line, detail::quote(line) + " may be no key" + advise_comment(prefix) + ", or " + meant);
  }
  if (other.empty()) other = describe_table(lines);
  if (other.empty()) return;
  if (setup.options.are_exclusions)
    other =
        other.substr(0, other.find(':')) + ": give --exclude-format csv or jsonl for the members' columns";
  fail(lines[0], "this looks like " + other + ", or " + meant);
}

}  // namespace hyperpeel::cli
