// Parses the command line. Only it and option_group.hpp include CLI11.
#include <charconv>
#include <utility>

#include <hyperpeel/version.hpp>

#include "cli/commands.hpp"
#include "cli/input/detect/folders.hpp"
#include "cli/input/detect/formats.hpp"
#include "cli/input/stream/file_names.hpp"
#include "cli/input/tables/table_reader.hpp"
#include "cli/option_group.hpp"
#include "cli/terminal/output.hpp"
#include "options/settings.hpp"
#include "partition/device_check.hpp"

namespace hyperpeel::cli {
namespace {

constexpr const char* kFilterExamples = R"(Examples:
  hyperpeel build filter words.txt -o words.hpl
  hyperpeel build filter files.parquet --key-column sha256 --key-kind hex --skip-nulls -o seen.hpl
  hyperpeel build filter users.csv --key-column email --ignore-case --fpr 1e-5 -o users.hpl
  hyperpeel build filter visits.csv --key-column user --key-column day --key-kind integer,datetime -o v.hpl
  hyperpeel build filter ids.u64 --format u64 --memory 2G --temp-dir . --resume -o ids.hpl
)";
constexpr const char* kFunctionExamples = R"(Examples:
  hyperpeel build function words.txt -o rank.hpl
  hyperpeel build function users.csv --key-column email --value-column age --check-bits 8 -o age.hpl
  hyperpeel build function users.csv --key-column email --value-column country --labels --compress -o c.hpl
)";
constexpr const char* kQueryExamples = R"(Examples:
  hyperpeel query words.hpl --key zebra
  hyperpeel query users.hpl orders.csv --key-column email --matching --rows
  hyperpeel query age.hpl orders.csv --key-column email --rows --as age
)";
constexpr const char* kVerifyExamples = R"(Examples:
  hyperpeel verify words.hpl
  hyperpeel verify words.hpl words.txt
)";
constexpr const char* kExamples = R"(Examples:
  hyperpeel build filter words.txt -o words.hpl
  echo zebra | hyperpeel query words.hpl
  hyperpeel info words.hpl
  hyperpeel build filter --help

Exit status: 0; 1 for bad data or a failed run; 2 for bad usage.
)";

constexpr std::string_view kCommonOptions[] = {
    "--help",       "--output",   "--bits",         "--fpr",          "--exclude",
    "--check-bits", "--compress", "--key-column",   "--value-column", "--labels",
    "--delimiter",  "--comment",  "--ignore-case",  "--integers",     "--key",
    "--count",      "--matching", "--not-matching", "--rows",         "--with-keys"};

double parse_fraction(const std::string& option, const std::string& text, int limit) {
  const bool is_percent = text.ends_with('%');
  std::string digits = text.substr(0, text.size() - (is_percent ? 1 : 0));
  // A percentage gets the exponent "e-2", which parses to exactly the same number as the fraction. A division
  // by 100 might round differently.
  const bool is_scaled = is_percent && digits.find_first_of("eE") == digits.npos;
  if (is_scaled) digits += "e-2";
  double number = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), number);
  if (is_percent && !is_scaled) number /= 100;
  if (error == std::errc{} && *end == '\0' && number > 0 && number < limit) return number;
  detail::refuse_option(option, text,
                        "more than 0 and less than " + std::to_string(limit) +
                            (is_percent ? ", which is " + std::to_string(100 * limit) + "%" : ""));
}

char parse_delimiter(const std::string& text) {
  if (text == "tab" || text == "\\t") return '\t';
  if (text == "whitespace") return ' ';
  const bool is_usable =
      text.size() == 1 && (text[0] == '\t' || (text[0] >= ' ' && text[0] <= '~' && text[0] != '"'));
  if (!is_usable)
    detail::refuse_option("--delimiter", text,
                          "`tab`, `whitespace`, or one ASCII character other than a quote");
  return text[0];
}

std::vector<KeyKind> parse_kinds(const std::string& text) {
  detail::Names<KeyKind> names;
  for (const KeyKind kind :
       {KeyKind::bytes, KeyKind::integer, KeyKind::datetime, KeyKind::instant, KeyKind::uuid, KeyKind::hex})
    names.emplace_back(to_string(kind), kind);
  std::vector<KeyKind> kinds;
  for (std::size_t start = 0, end = 0; start <= text.size(); start = end + 1) {
    end = std::min(text.find(',', start), text.size());
    kinds.push_back(
        detail::parse_name("--key-kind", std::string(trimmed(text.substr(start, end - start))), names));
  }
  return kinds;
}

/// Checks and fills in the input options that depend on each other, once all of them have been parsed.
void complete_input_options(InputOptions& input, std::optional<bool> trims) {
  constexpr int kMostParts = 100;  // The reader of JSON recurses into each.
  for (const std::string& column : input.named_columns()) {
    if (std::ranges::count(column, '.') >= kMostParts)
      throw UsageError("the name of a column may have at most " + std::to_string(kMostParts) +
                       " parts between dots");
  }
  for (const std::string& prefix : input.comments) {
    if (prefix.empty() || trimmed(prefix).data() != prefix.data() ||
        prefix.find_first_of("\r\n") != prefix.npos)
      detail::refuse_option("--comment", prefix, "some text on one line, with no white space before it");
  }
  for (const std::string& column : input.key_columns) {
    if (column.empty()) detail::refuse_option("--key-column", column, "something");
  }
  std::vector<std::string*> columns = {&input.value_column};
  for (std::string& column : input.key_columns) columns.push_back(&column);
  for (std::string* column : columns) {
    const std::size_t digits = column->find_first_not_of("0123456789");
    const bool may_be_rest =
        input.splits_at_white_space || (input.takes_each_field && column != &input.value_column);
    if (!may_be_rest || digits == 0 || digits + 1 != column->size() || !column->ends_with('-')) continue;
    column->pop_back();
    if (std::exchange(input.last_column, parse_value(*column).value) != 0)
      throw UsageError("only one column can be the rest of the row");
  }
  if (input.takes_each_field &&
      (input.last_column == 0 || input.last_column != parse_value(input.key_column()).value))
    throw UsageError("--each-field needs the column at which the keys start, as in --key-column 2-");
  settle_key_type(input);
  const Format format = input.format.value_or(Format::lines);
  input.trim = trims.value_or(!input.keeps_blanks && format != Format::raw_lines && format != Format::table &&
                              !is_binary(format));
}

Metadata parse_metadata(const std::vector<std::string>& entries) {
  Metadata metadata;
  for (const std::string& entry : entries) {
    const std::size_t mark = entry.find('=');
    if (mark == entry.npos || !metadata.emplace(entry.substr(0, mark), entry.substr(mark + 1)).second)
      detail::refuse_option("--metadata", entry, "NAME=TEXT, with each name once");
  }
  return metadata;
}

/// Finds out which lists of files are tables, which pyarrow lists, and replaces the folders of the others.
void find_inputs(Arguments& arguments) {
  InputOptions& input = arguments.input;
  if (input.key_bytes != 0) input.format = Format::fixed;
  if (!input.format && std::ranges::any_of(arguments.inputs, is_table)) input.format = Format::table;
  if (!input.exclude_format && std::ranges::any_of(arguments.excluded, is_table))
    input.exclude_format = Format::table;
  const auto is_array = [](const std::string& path) { return inner_extension(path) == ".npy"; };
  const bool has_binary_strings =
      input.key_kinds == std::vector{KeyKind::bytes} && std::ranges::any_of(arguments.inputs, is_array);
  complete_input_options(input, has_binary_strings ? arguments.trims.value_or(false) : arguments.trims);
  if (input.format != Format::table) arguments.inputs = expand_folders(arguments.inputs, input);
  if (input.exclude_format != Format::table) arguments.excluded = expand_folders(arguments.excluded, input);
}

void add_input_options(CLI::App* command, Arguments& arguments) {
  InputOptions& input = arguments.input;
  Options options(command, "Input");
  options.repeated("--key-column", "C", "A header name, a number from 1, or a JSON field; repeat it for more",
                   input.key_columns);
  options.custom("--delimiter", "CHAR", "Or tab, or whitespace; by default comma, semicolon, tab or bar",
                 [&input](const std::string& text) {
                   input.delimiter = parse_delimiter(text);
                   input.splits_at_white_space = text == "whitespace";
                 });
  options.flag("--each-field", "With a column such as 2-, each field from there on is a key",
               input.takes_each_field);
  options.repeated("--comment", "PREFIX", "Skip comments that start so, such as '#'", input.comments);
  options.flag("--ignore-case", "Of ASCII letters; the file remembers it", input.ignore_case);
  options
      .flag("--trim", "Remove white space around keys, as is usual; the file remembers it",
            [&arguments] { arguments.trims = true; })
      ->excludes(options.flag("--no-trim", "Keep that space, as part of the key",
                              [&arguments] { arguments.trims = false; }));
  options
      .flag("--integers", "Read text keys as integers", [&input] { input.key_kinds = {KeyKind::integer}; })
      ->excludes(
          options.custom("--key-kind", "KIND,...",
                         "Of each column: bytes, integer, uuid, hex, datetime, or instant (with a zone)",
                         [&input](const std::string& text) { input.key_kinds = parse_kinds(text); }));
  options
      .choice<Format>("--format", "By default lines, or what the name or the options imply", input.format,
                      kFormatNames)
      ->excludes(options.number("--key-bytes", "The input is binary keys of this width, such as digests",
                                u64{1}, u64{kMostKeyBytes}, input.key_bytes));
  options.flag("--literal", "Take keys that look like comments, totals or rounded numbers", input.is_literal);
  options.choice<char>("--decimal-mark", "The other groups thousands; needed only for numbers such as 1.000",
                       input.spelling.decimal_mark, {{".", '.'}, {",", ','}});
  options.text("--date-format", "PATTERN", "As for strptime, such as %d/%m/%Y", input.spelling.date_format);
  options.flag("--skip-bad-rows", "Skip ragged rows and empty keys, and count them", input.skips_bad_rows);
  options.flag("--skip-nulls", "Skip the rows of Parquet or Arrow that have a null, and count them",
               input.skips_nulls);
  options.flag("--keep-blank", "A blank line is a key, with a position and an answer", input.keeps_blanks);
  options.text("--encoding", "NAME", "Of text without a byte-order mark; by default UTF-8", input.encoding);
  options.choice<bool>("--quote", "Whether quotes enclose fields; by default double, but none for whitespace",
                       input.quotes, {{"double", true}, {"none", false}});
  options.number("--skip-lines", "Ignore so many lines at the start of each file", u64{0}, u64{1} << 62,
                 input.skipped_lines);
  options.flag("--header", "The first row is a header", [&input] { input.header = true; })
      ->excludes(options.flag("--no-header", "The first row is data", [&input] { input.header = false; }));
}

void add_value_options(CLI::App* command, Arguments& arguments) {
  Options options(command, "Values (by default, each key's position from 0)");
  InputOptions& input = arguments.input;
  options.text("--value-column", "C", "As --key-column", input.value_column)
      ->excludes(options.text("--values", "FILE", "One value for each key, in order", input.values_file));
  options.choice<Format>(
      "--values-format", "By default lines; beside binary keys, their format unless it is text",
      input.values_format,
      {{"lines", Format::lines}, {"npy", Format::npy}, {"u32", Format::binary32}, {"u64", Format::binary64}});
  options.choice<ValueType>("--value-type", "By default uint, or the floats of a .npy file",
                            input.value_type);
  options.flag("--labels", "Values are text, such as a country or a category", input.labels);
}

/// Adds --on-conflict. `kind` is empty for a subcommand that learns the kind from the built file.
void add_conflict_option(CLI::App* command, std::optional<Kind> kind, BuildOptions& build) {
  detail::Names<OnConflict> names = detail::names_of<OnConflict>();
  std::erase_if(names, [&](const auto& entry) {
    return kind && entry.second != OnConflict::error &&
           (entry.second == OnConflict::exclude) != (kind == Kind::filter);
  });
  const std::string cause = !kind                  ? "As in build"
                            : kind == Kind::filter ? "For a key that is a member and excluded"
                                                   : "For one key with two values";
  Options(command, "Options")
      .choice<OnConflict>("--on-conflict", cause + "; by default error", build.on_conflict, names);
}

void add_structure_options(CLI::App* command, Kind kind, Arguments& arguments) {
  BuildOptions& build = arguments.build;
  Options options(command, "Structure");
  CLI::Option* bits = options.number("--bits",
                                     kind == Kind::filter ? "False positives are 2^-N; by default 8"
                                                          : "By default, what the largest value needs",
                                     1U, 64U, build.bits);
  if (kind == Kind::filter) {
    options
        .custom("--fpr", "RATE", "The most false positives, such as 0.001 or 0.1%",
                [&arguments](const std::string& text) {
                  arguments.bits_for_rate = detail::bits_for_rate("--fpr", parse_fraction("--fpr", text, 1));
                })
        ->excludes(bits);
  } else {
    options.number("--check-bits", "Report all but 2^-N of other keys as absent", 0U, 63U, build.check_bits);
    options.flag("--compress", "Take about the entropy of the values, if that is less", build.compress);
  }
  options.choice<Layout>("--layout", "By default fine", build.layout);
  options.choice<Solver>("--solver", "By default stack; rounds lets a GPU solve, for more space",
                         build.solver);
  options.custom(
      "--overhead", "F", "The most space beyond keys x bits, such as 20%; more builds faster",
      [&build](const std::string& text) { build.overhead = parse_fraction("--overhead", text, 100); });
  options.custom("--epsilon", "E", "The space that uneven shards may cost, such as 0.001",
                 [&build](const std::string& text) { build.epsilon = parse_fraction("--epsilon", text, 1); });
  options.repeated("--metadata", "NAME=TEXT", "Text of your own, which info gives back", arguments.metadata);
  options.number("--seed", "For the hash; by default 0", u64{0}, ~u64{0}, build.seed);
}

void add_threads(Options options, BuildOptions& build) {
  options.number("--threads", "By default, or with 0, one for each CPU", 0U, 4096U, build.threads);
}

void add_resource_options(CLI::App* command, Arguments& arguments) {
  BuildOptions& build = arguments.build;
  Options options(command, "Resources (these never change the file)");
  options.choice<Backend>("--backend", "By default auto", build.backend);
  options.number("--device", "The GPU to use; by default the first", 0U, 1023U, arguments.device);
  options.custom("--device-memory", "SIZE", "The most of the GPU's memory; by default most of what is free",
                 [&arguments](const std::string& text) {
                   arguments.device_memory = detail::parse_size("--device-memory", text);
                 });
  add_threads(options, build);
  options.custom("--memory", "SIZE", "For the whole process; by default most of what is available",
                 [&build](const std::string& text) { build.memory = detail::parse_size("--memory", text); });
  CLI::Option* temp_dir = options.custom("--temp-dir", "DIR", "For signatures that outgrow the memory",
                                         [&build](const std::string& text) { build.temp_dir = text; });
  options
      .flag("--resume", "Carry on from work left in --temp-dir, and keep it if this run fails", build.resume)
      ->needs(temp_dir);
  options.choice<Visit>("--visit", "By default low-memory", build.visit);
  options.choice<PeelBy>("--peel-by", "By default edge", build.peel_by);
}

void add_exclusions(CLI::App* command, const std::string& help, Arguments& arguments) {
  command->add_option("--exclude", arguments.excluded, help)->type_name("FILE")->group("Options");
  Options(command, "Input")
      .choice<Format>("--exclude-format", "By default lines, or a binary --format, or what the name implies",
                      arguments.input.exclude_format, kFormatNames);
}

CLI::App* add_build(CLI::App* build, Kind kind, Arguments& arguments) {
  CLI::App* command = kind == Kind::filter ? build->add_subcommand("filter", "Is this key in the set?")
                                           : build->add_subcommand("function", "What is this key's value?");
  command->footer(kind == Kind::filter ? kFilterExamples : kFunctionExamples);
  command->add_option("INPUT", arguments.inputs, "Files or folders of keys; - is standard input")->required();
  Options general(command, "Options");
  general.text("-o,--output", "FILE", "The file to write", arguments.file)->required();
  general.flag("--json", "Print the summary as JSON", arguments.json);
  Options(command, "Input")
      .flag("--allow-empty", "Build even if there are no keys, or none to exclude", arguments.allows_empty);
  if (kind == Kind::filter) add_exclusions(command, "Keys that must be rejected", arguments);
  add_conflict_option(command, kind, arguments.build);
  add_structure_options(command, kind, arguments);
  add_input_options(command, arguments);
  if (kind == Kind::function) add_value_options(command, arguments);
  add_resource_options(command, arguments);
  return command;
}

CLI::App* add_query(CLI::App& app, Arguments& arguments) {
  CLI::App* command = app.add_subcommand("query", "Print a line for each key: 1 or 0, or the value");
  command->footer(kQueryExamples);
  command->add_option("FILE", arguments.file, "A built file")->required();
  CLI::Option* inputs =
      command->add_option("INPUT", arguments.inputs, "Files or folders of keys; by default standard input");
  Options options(command, "Options");
  options
      .repeated("--key", "K", "Ask about this key, or CSV row of its columns, and read no input",
                arguments.input.given_keys)
      ->excludes(inputs);
  CLI::Option* count = options.flag("--count", "Print only how many keys are accepted", arguments.count);
  CLI::Option* matching = options.flag("--matching", "Print the keys that are accepted", arguments.matching);
  CLI::Option* rest =
      options.flag("--not-matching", "Print the keys that are rejected", arguments.not_matching);
  matching->excludes(rest);
  CLI::Option* rows =
      options.flag("--rows", "Print whole rows: those selected, or else each with its value", arguments.rows)
          ->excludes(count);
  options
      .text("--as", "NAME", "The column or field that --rows adds; by default value", arguments.value_name)
      ->needs(rows)
      ->excludes(matching)
      ->excludes(rest);
  options.flag("--with-keys", "Print each key, and a tab, before its answer", arguments.with_keys)
      ->excludes(count)
      ->excludes(matching)
      ->excludes(rest)
      ->excludes(rows);
  options
      .flag("--escape", R"(Print a tab, a line end or a backslash as \t, \n, \r or \\)", arguments.escapes)
      ->excludes("--rows");
  options.custom("--absent", "TEXT", "What to print for a key that check bits show absent; by default -",
                 [&arguments](const std::string& text) { arguments.absent = text; });
  options.flag("--skip-checksums", "Open at once, trusting the table", arguments.skips_checksums);
  options.flag("--copy", "Read FILE into memory, so that it may be overwritten meanwhile", arguments.copies);
  add_threads(options, arguments.build);
  add_input_options(command, arguments);
  // These options are accepted and ignored, so that one list of options serves build, query and verify.
  Options(command, "").custom("--value-column", "C", "", [](const std::string&) {});
  Options(command, "").custom("--value-type", "T", "", [](const std::string&) {});
  Options(command, "").flag("--labels", "", [] {});
  return command;
}

}  // namespace

std::function<void()> parse_command_line(int argc, const char* const* argv) {
  Arguments arguments;
  CLI::App app("Builds and queries static filters and static functions.", "hyperpeel");
  app.set_version_flag("--version", "hyperpeel " HYPERPEEL_VERSION);
  app.formatter(std::make_shared<BriefFormatter>());
  app.set_help_flag("-h,--help,--help-all", "Print the common options, or all of them");
  app.require_subcommand(0, 1);

  CLI::App* build = app.add_subcommand("build", "Build a filter or a function")->require_subcommand(0, 1);
  CLI::App* filter = add_build(build, Kind::filter, arguments);
  CLI::App* function = add_build(build, Kind::function, arguments);
  build->footer(std::string(kFilterExamples) + (kFunctionExamples + std::strlen("Examples:\n")));
  CLI::App* query = add_query(app, arguments);

  CLI::App* info = app.add_subcommand("info", "Describe a built file");
  info->footer("Examples:\n  hyperpeel info words.hpl --json\n");
  info->add_option("FILE", arguments.file, "A built file")->required();
  Options(info, "Options").flag("--skip-checksums", "Do not read the table", arguments.skips_checksums);

  CLI::App* verify = app.add_subcommand("verify", "Check a file's checksums and, given input, every key");
  verify->footer(kVerifyExamples);
  verify->add_option("FILE", arguments.file, "A built file")->required();
  verify->add_option("INPUT", arguments.inputs, "The keys that it was built from");
  Options(verify, "Options").flag("--sample", "The input is only some of the keys", arguments.is_sample);
  add_exclusions(verify, "Keys that the filter must reject", arguments);
  add_conflict_option(verify, std::nullopt, arguments.build);
  add_threads({verify, "Options"}, arguments.build);
  add_input_options(verify, arguments);
  add_value_options(verify, arguments);

  CLI::App* devices = app.add_subcommand("devices", "List the CPU and the GPUs");
  devices->footer("Examples:\n  hyperpeel devices\n");
  Options checking(devices, "Options");
  CLI::Option* check = checking.flag("--check", "Build on the GPU and the CPU, and compare", arguments.check);
  checking
      .number("--most-keys", "The size of the largest check; by default 10000000",
              detail::DeviceCheck::kMediumKeys, std::uint64_t{1'000'000'000}, arguments.most_keys)
      ->needs(check);
  for (CLI::App* command : {info, verify, devices})
    Options(command, "Options").flag("--json", "Print JSON", arguments.json);
  app.footer(kExamples);
  if (std::none_of(argv, argv + argc, [](std::string_view word) { return word == "--help-all"; })) {
    for (CLI::App* command : {filter, function, query, verify})
      command->footer(shorten_help(command, kCommonOptions) + command->get_footer());
  }

  try {
    app.parse(argc, argv);
  } catch (const CLI::CallForHelp&) {
    return [help = app.help()] { print(help); };
  } catch (const CLI::CallForVersion& version) {
    return [text = std::string(version.what())] { print(text + "\n"); };
  } catch (const CLI::ParseError& error) {
    throw UsageError(error.what());
  }

  arguments.input.keeps_rows = arguments.rows;
  find_inputs(arguments);
  arguments.build.metadata = parse_metadata(arguments.metadata);
  if (arguments.bits_for_rate)
    arguments.build.bits = detail::round_bits(arguments.build.layout, *arguments.bits_for_rate);
  arguments.build.exclude = !arguments.excluded.empty();
  arguments.input.use_threads(arguments.build.threads);
  if (filter->parsed() || function->parsed()) {
    arguments.input.is_for_build = true;
    if (arguments.file == "-") throw UsageError("the output must be a file, not standard output");
    return
        [arguments, kind = filter->parsed() ? Kind::filter : Kind::function] { run_build(kind, arguments); };
  }
  if (query->parsed() && arguments.inputs.empty() && arguments.input.given_keys.empty())
    arguments.inputs = {"-"};
  if (query->parsed()) return [arguments] { run_query(arguments); };
  if (info->parsed()) return [arguments] { run_info(arguments); };
  if (verify->parsed()) return [arguments] { run_verify(arguments); };
  if (devices->parsed()) return [arguments] { run_devices(arguments); };
  throw UsageError(build->parsed() ? "say what to build: filter or function"
                                   : "say what to do: build, query, info, verify or devices");
}

}  // namespace hyperpeel::cli
