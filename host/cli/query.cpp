#include <charconv>

#include "cli/built_file.hpp"
#include "cli/input/input.hpp"
#include "cli/output.hpp"

namespace hyperpeel::cli {
namespace {

void append(std::string& out, u64 number) {
  char digits[20];
  out.append(digits, std::to_chars(std::begin(digits), std::end(digits), number).ptr);
}

void append_key(std::string& out, const KeyBatch& batch, std::size_t index) {
  if (batch.texts.empty()) return append(out, batch.integers[index]);
  out += batch.texts[index];
}

}  // namespace

void run_query(const Arguments& arguments) {
  check_options(arguments.inputs, arguments.input);
  BuiltFile file(arguments);
  const detail::Header& header = file.header();
  const bool selects = arguments.matching || arguments.not_matching;
  if ((selects || arguments.count) && header.fingerprint_bits() == 0) {
    throw UsageError(
        "--count, --matching and --not-matching need a filter, or a function built with --check-bits; " +
        arguments.file + " is a function that answers for any key");
  }
  InputOptions options = options_to_query(arguments, header);
  options.is_prompt = true;  // a pipe that is full gives whole batches all the same
  Remarks remarks = loud_remarks();
  Input input(arguments.inputs, options, remarks);

  const bool is_filter = header.kind == Kind::filter;
  const detail::u8 wanted = arguments.not_matching ? 0 : 1;
  std::vector<u64> values;
  std::vector<detail::u8> found;
  std::string out;
  u64 count = 0;
  while (const KeyBatch* batch = input.next()) {
    values.resize(is_filter ? 0 : batch->size());
    found.resize(batch->size());
    file.find(batch->keys(), is_filter ? nullptr : values.data(), found.data());
    count += static_cast<u64>(std::ranges::count(found, wanted));
    out.clear();
    for (std::size_t i = 0; !arguments.count && i < found.size(); ++i) {
      if (selects && found[i] != wanted) continue;
      if (selects || arguments.with_keys) append_key(out, *batch, i);
      if (arguments.with_keys) out += '\t';
      if (!selects && is_filter) {
        out += found[i] != 0 ? '1' : '0';
      } else if (!selects && found[i] == 0 && header.check_bits != 0) {
        out += '-';
      } else if (!selects) {
        append(out, values[i]);
      }
      out += '\n';
    }
    print(out);
  }
  if (arguments.count) print(std::to_string(count) + "\n");
}

}  // namespace hyperpeel::cli
