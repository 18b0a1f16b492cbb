#include <atomic>
#include <charconv>

#include "cli/built_file.hpp"
#include "cli/input/input.hpp"
#include "cli/output.hpp"
#include "support/text.hpp"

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

void append_answers(std::string& out, const Arguments& arguments, const BuiltFile& file,
                    const KeyBatch& batch, const Answers& answers) {
  const detail::Header& header = file.header();
  const bool selects = arguments.matching || arguments.not_matching;
  for (std::size_t i = 0; i < answers.found.size(); ++i) {
    const bool is_found = answers.found[i] != 0;
    if (selects && is_found != arguments.matching) continue;
    if (selects || arguments.with_keys) append_key(out, batch, answers.first + i);
    if (arguments.with_keys) out += '\t';
    if (!selects && header.kind == Kind::filter) {
      out += is_found ? '1' : '0';
    } else if (!selects && !is_found && header.check_bits != 0) {
      out += '-';
    } else if (!selects && header.has_labels()) {
      out += file.label(answers.values[i]);
    } else if (!selects) {
      append(out, answers.values[i]);
    }
    out += '\n';
  }
}

/// The libraries allow any bytes in a label.
void check_labels(const BuiltFile& file, const std::string& name) {
  const Info info = file.header().info();
  for (u64 value = 0; value < info.labels; ++value) {
    const std::string_view label = file.label(value);
    if (label.find_first_of("\r\n") != std::string_view::npos)
      throw InputError(name + " has the label " + detail::quote(label) +
                       ", which cannot be printed on one line");
    if (label == "-" && info.check_bits != 0)
      loud_remarks().warn(
          name + " has the label \"-\", which also stands for an absent key: --matching tells them apart");
  }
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
  if (!selects && !arguments.count) check_labels(file, arguments.file);
  InputOptions options = options_to_query(arguments, header);
  options.is_prompt = true;  // a pipe that is full gives whole batches all the same
  Remarks remarks = loud_remarks();
  Input input(arguments.inputs, options, remarks);

  OrderedOutput output;
  std::atomic<u64> count{0};
  while (const KeyBatch* batch = input.next()) {
    output.begin(file.slices(*batch));
    file.answer(*batch, [&](const Answers& answers) {
      if (arguments.count) {
        count += static_cast<u64>(std::ranges::count(answers.found, arguments.not_matching ? 0 : 1));
        return;
      }
      append_answers(output.text(answers.slice), arguments, file, *batch, answers);
      output.finish(answers.slice);
    });
  }
  if (arguments.count) print(std::to_string(count) + "\n");
}

}  // namespace hyperpeel::cli
