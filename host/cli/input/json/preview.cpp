#include "cli/input/json/preview.hpp"

#include "cli/input/stream/file_names.hpp"
#include "cli/input/text/text_buffer.hpp"
#include "cli/input/text/text_encoding.hpp"

namespace hyperpeel::cli {
namespace {

constexpr std::string_view kJsonSpace = " \t\r\n";

std::string_view after_space(std::string_view text) {
  return text.substr(std::min(text.find_first_not_of(kJsonSpace), text.size()));
}

std::string_view first_line(std::string_view text) {
  return without_last_spaces(text.substr(0, text.find_first_of("\r\n")));
}

std::string_view after_comments(std::string_view text, Comments comments) {
  for (text = after_space(text); !text.empty() && is_comment_at(text, 0, comments);)
    text = after_space(after_lines(text, 1));
  return text;
}

/// Returns whether the text after a bracket starts like an array's items. A log line may also start with a
/// bracket and a number, but no comma follows that number.
bool starts_with_item(std::string_view items) {
  if (items.starts_with('"') || items.starts_with('[')) return true;
  if (items.starts_with('{')) return after_space(items.substr(1)).starts_with('"');
  const std::size_t end = items.find_first_not_of("0123456789-");
  return end != 0 && end != kNone && items[end] == ',';
}

/// Returns the first lines of a text, after those that are skipped. Only ASCII is sure to be decoded rightly.
/// On a pipe it waits for one line, since a co-process may be waiting for that line's answer.
std::string preview(PeekSource& source, const InputOptions& options) {
  constexpr std::size_t kBytes = std::size_t{16} << 10;
  for (std::size_t wanted = options.is_interactive ? 1 : kBytes;;) {
    const bool has_ended = source.head(false, wanted).size() < wanted;
    const std::string_view head = source.head(true, kBytes);
    std::string all(head.substr(find_mark(head).bytes.size()));
    std::erase(all, '\0');
    const std::string_view text = after_comments(after_lines(all, options.skipped_lines), options.comments);
    if (has_ended || head.size() == kBytes || text.find_first_of("\r\n") != kNone) return std::string(text);
    wanted = head.size() + 1;
  }
}

}  // namespace

std::string_view after_lines(std::string_view text, u64 count) {
  for (; count != 0 && !text.empty(); --count) {
    const std::size_t end = text.find_first_of("\r\n");
    text.remove_prefix(end == kNone ? text.size() : end + (text.substr(end, 2) == "\r\n" ? 2 : 1));
  }
  return text;
}

JsonStart find_json(std::string_view text, Comments comments) {
  text = after_comments(text, comments);
  if (text.empty()) return JsonStart::none;
  const std::string_view inside = after_space(text.substr(1));
  if (text[0] == '{') {
    // A vocabulary may have a brace and a quote on lines of their own, but not a name followed by a colon.
    const bool has_name = inside.starts_with('"') && first_line(inside).find(':') != kNone;
    return has_name ? JsonStart::object : JsonStart::none;
  }
  if (text[0] != '[' || !starts_with_item(inside)) return JsonStart::none;
  const std::string_view line = first_line(text);
  const bool is_alone = after_space(after_lines(text, 1)).empty();
  const bool goes_on = std::string_view("[{,}").find(line.back()) != kNone;
  return is_alone || goes_on ? JsonStart::array : JsonStart::none;
}

std::string explain_json_array(std::string_view text) {
  const bool has_objects = after_space(text.substr(text.find('[') + 1)).starts_with('{');
  return has_objects ? "one JSON array, and not a line for each item: pipe it through `jq -c '.[]'`, with "
                       "--key-column for the field"
                     : "one JSON array, and not a line for each item: pipe it through `jq -r '.[]'`, with no "
                       "--key-column";
}

void recognise_json(PeekSource& source, ReaderSetup& setup) {
  const InputOptions& options = setup.options;
  const bool is_open = setup.format == Format::csv && !options.format && !has_csv_options(options) &&
                       !options.key_columns.empty() && !has_table_name(setup.name);
  const std::string text = preview(source, options);
  const JsonStart start = find_json(text, {});
  if (options.takes_whole_rows() && !options.format && start == JsonStart::object)
    throw InputError(setup.name + " looks like JSON lines: name each field of the key with --key-column");
  if (!is_open && setup.format != Format::jsonl) return;
  // A table may have JSON in its first column. It then has no header, so its columns are given by number.
  if (is_open && is_column_number(options.key_column()) && inner_extension(setup.name) != ".json") {
    if (start == JsonStart::object && first_line(text).find('\t') == kNone) {
      throw InputError(setup.name + " looks like JSON lines: give --key-column the name of a field, or " +
                       setup.format_option("csv") + " if it is a table");
    }
    return;
  }
  if (start == JsonStart::array) throw InputError(setup.name + " is " + explain_json_array(text));
  // A field's name may be longer than the preview, and a file that is named as JSON lines may start with a
  // bad row.
  if (start == JsonStart::object ||
      (inner_extension(setup.name) == ".json" && (text.empty() || text[0] == '{')))
    setup.format = Format::jsonl;
}

}  // namespace hyperpeel::cli
