#include "cli/input/detect/formats.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include <hyperpeel/detail/keys/key_columns.hpp>

#include "cli/input/stream/file_names.hpp"
#include "cli/input/stream/source.hpp"

namespace hyperpeel::cli {
namespace {

bool names_columns(const InputOptions& options) {
  return !options.key_columns.empty() || !options.value_column.empty() || options.takes_whole_rows();
}

}  // namespace

void check_options(const std::vector<std::string>& paths, const InputOptions& options) {
  const auto refuse_if = [](bool is_wrong, const char* message) {
    if (is_wrong) throw UsageError(message);
  };
  const Format format = options.format.value_or(Format::csv);
  const bool has_columns = format == Format::csv || format == Format::jsonl || format == Format::table;
  refuse_if(format == Format::table &&
                (has_csv_options(options) || options.keeps_blanks || options.skipped_lines != 0),
            "--delimiter, --quote, --each-field, --header, --keep-blank and --skip-lines are for text");
  refuse_if(format == Format::table && options.keeps_rows,
            "--rows is for text: to filter or enrich Parquet, use the Python package");
  refuse_if(format == Format::table && !paths.empty() && paths[0] == "-",
            "Parquet and Arrow are read from files, not from standard input");
  refuse_if(options.skips_nulls && format != Format::table && options.exclude_format != Format::table,
            "--skip-nulls is for Parquet and Arrow: for text, give --skip-bad-rows");
  refuse_if(options.skips_nulls && !options.values_file.empty(),
            "--skip-nulls would misalign the keys and their --values: put both in one table");
  refuse_if(options.takes_whole_rows() && !has_columns,
            "keys of several columns are read from --format csv or jsonl");
  const bool may_have_strings = format == Format::fixed || format == Format::npy;
  refuse_if(
      options.has_cells() && is_binary(format) && (options.cell_type != KeyKind::uuid || !may_have_strings),
      "times and UUIDs are read from text");
  refuse_if(options.cell_type.has_several_columns() && options.takes_each_field,
            "--each-field is for keys of one column");
  refuse_if(options.takes_whole_rows() && !options.value_column.empty(),
            "beside a --value-column, name each of the key's columns with --key-column");
  refuse_if(format != Format::csv && (has_csv_options(options) || (!has_columns && names_columns(options))),
            "--key-column, --value-column, --delimiter, --quote, --each-field and --header are for --format "
            "csv; the first "
            "two are also for jsonl");
  const auto is_json = [&](const std::string& path) { return format_of(path, options) == Format::jsonl; };
  refuse_if(options.key_columns.empty() && std::ranges::any_of(paths, is_json),
            "say which field of the JSON holds the keys, with --key-column");
  refuse_if(is_binary(format) && (!options.comments.empty() || options.keeps_blanks),
            "--comment and --keep-blank are for text");
  refuse_if(options.ignore_case && !key_type_of(options).has(KeyKind::bytes),
            "--ignore-case is for keys that are strings");
  refuse_if(options.skips_bad_rows && !options.values_file.empty(),
            "--skip-bad-rows would misalign the keys and their --values: put both in one table");
  refuse_if(
      options.takes_each_field && !options.values_file.empty(),
      "with --each-field, the keys of a row share its value: put that in the table, and give --value-column");
  refuse_if((is_binary(format) || format == Format::raw_lines) &&
                (options.trim || !options.encoding.empty() || options.skipped_lines != 0),
            "--trim, --encoding and --skip-lines are for the formats lines, csv and jsonl");
  refuse_if(
      options.spelling.date_format.find("%s") != std::string::npos,
      "--date-format cannot have %s, which depends on the local zone: read such numbers with --integers");
  refuse_if(options.values_format && options.values_file.empty(), "--values-format needs --values");
  refuse_if(options.labels && options.values_file.empty() && options.value_column.empty(),
            "labels come from --value-column or --values: give one of them");
  refuse_if(options.labels && options.value_type,
            "--value-type is for numbers, and --labels for text: give one of them");
  refuse_if(options.labels && is_binary(options.values_format.value_or(Format::lines)),
            "labels are text: leave --values-format out");
  refuse_if(std::ranges::count(paths, "-") + (options.values_file == "-" ? 1 : 0) > 1,
            "standard input can be read only once");
  for (const std::string& column : options.named_columns()) {
    refuse_if(is_column_number(column) && column.find_first_not_of('0') == std::string::npos,
              "columns are numbered from 1");
    refuse_if(!is_column_number(column) && options.header == false,
              "a column's name needs a header, but --no-header says there is none");
  }
  if (!options.encoding.empty()) decode(nullptr, options.encoding);
}

Format format_of(const std::string& path, const InputOptions& options) {
  if (!options.format && has_json_name(path) && names_columns(options) && !has_csv_options(options))
    return Format::jsonl;
  const bool is_table = has_table_name(path) || names_columns(options) || has_csv_options(options);
  return options.format.value_or(is_table ? Format::csv : Format::lines);
}

InputOptions options_for_file(const std::string& path, InputOptions options) {
  struct stat status{};
  const bool exists = (path == "-" ? ::fstat(STDIN_FILENO, &status) : ::stat(path.c_str(), &status)) == 0;
  options.is_regular_file = exists && S_ISREG(status.st_mode);
  options.is_interactive = options.is_for_query && exists && !S_ISREG(status.st_mode);
  if (!options.are_exclusions) return options;
  options.integers = options.key_type == KeyKind::integer;
  const bool is_named = has_table_name(path) || has_json_name(path);
  if (options.exclude_format) {
    options.format = options.exclude_format;
  } else if (inner_extension(path) == ".npy") {
    options.format = Format::npy;
  } else if (options.format == Format::table) {
    options.format.reset();
  } else if (options.format == Format::csv || options.format == Format::jsonl) {
    if (is_named || !options.cell_type.has_several_columns()) options.format.reset();
  }
  const bool has_columns = options.format ? options.format == Format::csv || options.format == Format::jsonl
                                          : is_named || options.cell_type.has_several_columns();
  if (has_columns && format_of(path, options) != Format::jsonl && !has_json_name(path)) return options;
  options.delimiter.reset();
  options.quotes.reset();
  options.header.reset();
  options.splits_at_white_space = options.takes_each_field = false;
  options.last_column = options.skipped_lines = 0;
  if (!has_columns) options.key_columns.clear();
  return options;
}

void settle_key_type(InputOptions& options, detail::KeyType held) {
  const std::vector<KeyKind>& stated = options.key_kinds;
  std::size_t count = options.key_columns.size();
  if (count == 0) count = stated.size() > 1 ? stated.size() : std::max(held.columns(), 1U);
  detail::check_column_count(count);
  if (stated.size() > 1 && stated.size() != count) {
    throw UsageError("--key-kind has " + std::to_string(stated.size()) + " kinds, but there are " +
                     std::to_string(count) + " of --key-column: give one kind for all, or one for each");
  }
  detail::KeyType type;
  for (unsigned i = 0; i < count; ++i) {
    const KeyKind usual = held.columns() == count ? held.column(i) : KeyKind::bytes;
    type = type.followed_by(stated.empty() ? usual : stated[i % stated.size()]);
  }
  if (count > 1 && type.has(KeyKind::hex))
    throw UsageError("digests can only be a whole key: in one of several columns, read them as bytes");
  options.integers = type == KeyKind::integer;
  options.reads_digests = type == KeyKind::hex || (type == KeyKind::bytes && held.kind() == KeyKind::hex);
  options.digest_bytes = held.digest_bytes();
  options.cell_type = type.is_encoded() || type == KeyKind::uuid ? type : KeyKind::any;
}

detail::KeyType key_type_of(const InputOptions& options) {
  if (options.has_cells()) return options.cell_type;
  if (options.reads_digests) return detail::KeyType::of_digests(static_cast<unsigned>(options.digest_bytes));
  const Format format = options.format.value_or(Format::lines);
  return options.integers || (is_binary(format) && format != Format::fixed) ? KeyKind::integer
                                                                            : KeyKind::bytes;
}

bool is_rereadable(const std::vector<std::string>& paths, const InputOptions& options) {
  const auto is_file = [](const std::string& path) {
    std::error_code error;
    return path != "-" && std::filesystem::is_regular_file(path, error);
  };
  return (reads_tables(options) || std::ranges::all_of(paths, is_file)) &&
         (options.values_file.empty() || is_file(options.values_file));
}

}  // namespace hyperpeel::cli
