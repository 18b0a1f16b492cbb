#include "cli/built_file.hpp"
#include "cli/input/input.hpp"
#include "cli/terminal/output.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {

InputOptions options_to_query(const Arguments& arguments, const detail::Header& header) {
  InputOptions options = arguments.input;
  const detail::KeyType held = header.key_type;
  settle_key_type(options, held);
  const std::string holds = arguments.file + " holds " + describe_keys(held);
  if (const detail::KeyType read = key_type_of(options); !held.takes(read)) {
    if (read.columns() != held.columns() && !options.key_columns.empty()) {
      throw InputError(holds + ", so give --key-column " +
                       (held.columns() == 1 ? "once" : "for each, in the order that the build had"));
    }
    throw InputError(holds + ", but the input is read as " +
                     (read == KeyKind::integer ? "integers" : describe_keys(read)));
  }
  if (options.ignore_case && held != KeyKind::any && !held.has(KeyKind::bytes))
    throw UsageError("--ignore-case is for strings, but " + holds);
  if (options.ignore_case && held != KeyKind::any && !header.folding.ignore_case) {
    throw UsageError(arguments.file +
                     " was built without --ignore-case, so any of its keys that has a capital would "
                     "be missed: build it again with that, or leave it out here");
  }
  if (arguments.trims == false && header.folding.trim)
    throw UsageError(
        arguments.file +
        " was built without --no-trim, and trims every key: build it again with that, or leave it out here");
  options.key_type = held;
  options.ignore_case = header.folding.ignore_case;
  // The keys of a file that does not trim may have space at their ends.
  options.trim = arguments.trims.value_or(false) || header.folding.trim;
  if (options.has_cells()) check_options(arguments.key_files(), options);
  return options;
}

Diagnostics printed_diagnostics() {
  return {[](const std::string& warning) { print_error("warning: " + warning); }};
}

void run_info(const Arguments& arguments) {
  const detail::Header header = BuiltFile(arguments).header();
  const Info info = header.info();
  if (arguments.json) return print_as_json(info);
  std::string text;
  const auto line = [&](std::string name, std::string_view value) {
    name.resize(16, ' ');
    text.append(name).append(value).append("\n");
  };
  line("kind", to_string(info.kind));
  line("keys", std::to_string(info.keys));
  line("key kind", to_string(info.key_kind));
  if (info.digest_bytes != 0) line("digest bytes", std::to_string(info.digest_bytes));
  if (info.key_kind == KeyKind::columns) line("columns", list_kinds(header.key_type));
  std::string names;
  for (const std::string& name : info.column_names)
    names += (names.empty() ? "" : ", ") + detail::quote(name);
  if (!names.empty()) line("column names", names);
  if (info.ignore_case) line("ignore case", "yes");
  if (info.trim) line("trim", "yes");
  if (info.value_type != ValueType::unsigned_int) line("value type", to_string(info.value_type));
  line("bits", std::to_string(info.bits));
  if (info.check_bits != 0) line("check bits", std::to_string(info.check_bits));
  if (info.false_positive_rate) line("false positives", describe_rate(info));
  line("layout", to_string(info.layout));
  line("shards", std::to_string(info.shards));
  line("bytes", std::to_string(info.bytes));
  line("overhead", fixed(100 * info.overhead, 2) + "%");
  if (info.entropy) line("entropy", fixed(*info.entropy, 4) + " bits a key");
  if (info.labels != 0) line("labels", std::to_string(info.labels));
  if (info.excluded != 0) line("excluded", std::to_string(info.excluded));
  line("signature bits", std::to_string(info.signature_bits));
  line("seed", std::to_string(info.seed));
  line("format version", std::to_string(info.format_version));
  for (const auto& [name, entry] : info.metadata)
    line("metadata", on_one_line(name) + "=" + on_one_line(entry));
  print(text);
}

}  // namespace hyperpeel::cli
