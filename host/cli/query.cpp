#include <algorithm>
#include <atomic>
#include <charconv>
#include <utility>

#include "cli/built_file.hpp"
#include "cli/input/input.hpp"
#include "cli/separator_check.hpp"
#include "cli/terminal/output.hpp"
#include "cli/value_appender.hpp"
#include "support/text.hpp"
#include "values/value_text.hpp"

namespace hyperpeel::cli {
namespace {

template <class Integer>
void append(std::string& out, Integer number) {
  char digits[20];
  out.append(digits, std::to_chars(std::begin(digits), std::end(digits), number).ptr);
}

void append_escaped(std::string& out, std::string_view text) {
  constexpr std::string_view kSpecial = "\t\n\r\\";
  for (std::size_t at = 0; (at = text.find_first_of(kSpecial)) != text.npos; text.remove_prefix(at + 1))
    out.append(text.substr(0, at)).append({'\\', "tnr\\"[kSpecial.find(text[at])]});
  out += text;
}

inline void append_text(std::string& out, std::string_view text, bool escapes) {
  if (escapes) return append_escaped(out, text);
  out += text;
}

/// Appends a key of several columns as a row of CSV, which is how --key takes it.
void append_as_csv(std::string& out, std::span<const KeyCell> cells, bool escapes) {
  for (const KeyCell& cell : cells) {
    if (&cell != cells.data()) out += ',';
    if (cell.text.find_first_of(",\"\r\n") == cell.text.npos) {
      append_text(out, cell.text, escapes);
      continue;
    }
    std::string quoted = "\"";
    for (const char c : cell.text) quoted.append(c == '"' ? 2 : 1, c);
    append_text(out, quoted + '"', escapes);
  }
}

__attribute__((always_inline)) inline void append_key(std::string& out, const KeyBatch& batch,
                                                      std::size_t index, bool escapes) {
  if (batch.cell_type.has_several_columns()) {
    append_as_csv(out, batch.cells_of(index), escapes);
  } else if (!batch.texts.empty()) {
    append_text(out, batch.texts[index], escapes);
  } else if (batch.are_signed) {
    append(out, static_cast<detail::i64>(batch.integers[index]));
  } else {
    append(out, batch.integers[index]);
  }
}

/// Appends a row, and adds a line end if it lacks one, as the last row of a file may.
void append_row(std::string& out, std::string_view row) {
  out += row;
  if (!row.ends_with('\n') && !row.ends_with('\r')) out += '\n';
}

void append_selected(std::string& out, const Arguments& arguments, const KeyBatch& batch,
                     const Answers& answers) {
  const char* last_row = nullptr;  // With --each-field, a row has several keys but is printed once.
  for (std::size_t i = 0; i < answers.found.size(); ++i) {
    if ((answers.found[i] != 0) != arguments.matching) continue;
    if (batch.rows.empty()) {
      append_key(out, batch, answers.first + i, arguments.escapes);
      out += '\n';
    } else if (const std::string_view row = batch.rows[answers.first + i];
               std::exchange(last_row, row.data()) != row.data()) {
      append_row(out, row);
    }
  }
}

/// Returns whether a function has a value for a key. One without check bits has for any but a placeholder.
inline bool has_value(const detail::Header& header, const KeyBatch& batch, const Answers& answers,
                      std::size_t i) {
  return answers.found[i] != 0 || (header.check_bits == 0 && !batch.is_placeholder(answers.first + i));
}

inline void append_number(std::string& out, u64 stored, ValueType type) {
  if (type == ValueType::unsigned_int) return append(out, stored);
  out += detail::format_value(detail::from_stored(stored, type, type), type);
}

void append_answers(std::string& out, const Arguments& arguments, const BuiltFile& file,
                    const KeyBatch& batch, const Answers& answers) {
  const detail::Header& header = file.header();
  const std::string absent = arguments.absent.value_or("-");
  const std::span gaps = arguments.pads_answers() ? std::span(batch.blanks) : std::span<const BlankLines>();
  auto gap = std::ranges::lower_bound(gaps, answers.first, {}, &BlankLines::keys_before);
  for (std::size_t i = 0; i < answers.found.size(); ++i) {
    for (; gap != gaps.end() && gap->keys_before == answers.first + i; ++gap) out.append(gap->lines, '\n');
    if (arguments.with_keys) {
      append_key(out, batch, answers.first + i, arguments.escapes);
      out += '\t';
    }
    if (header.kind == Kind::filter) {
      out += answers.found[i] != 0 ? '1' : '0';
    } else if (!has_value(header, batch, answers, i)) {
      out += absent;
    } else if (header.has_labels()) {
      append_text(out, file.label(answers.values[i]), arguments.escapes);
    } else {
      append_number(out, answers.values[i], header.value_type);
    }
    out += '\n';
  }
}

void append_with_values(std::string& out, ValueAppender appender, const BuiltFile& file,
                        const KeyBatch& batch, const Answers& answers) {
  const detail::Header& header = file.header();
  std::string number;
  for (std::size_t i = 0, index = answers.first; i < answers.found.size(); ++i, ++index) {
    std::optional<std::string_view> value;
    if (has_value(header, batch, answers, i)) {
      number.clear();
      if (!header.has_labels()) append_number(number, answers.values[i], header.value_type);
      value = header.has_labels() ? file.label(answers.values[i]) : number;
    }
    const std::string fault = appender.append(out, batch.rows[index], value, header.has_labels());
    if (!fault.empty()) throw InputError(batch.place(index) + ": " + fault);
  }
}

/// Prints the header of the first table, to which the rows of the others are joined.
void print_headers(const Arguments& arguments, Diagnostics& diagnostics) {
  diagnostics.see_header = [&, last = std::vector<std::string>()](std::string_view header) mutable {
    if (last == diagnostics.header) return;
    if (!std::exchange(last, diagnostics.header).empty())
      throw InputError(
          "these tables have different headers, so their rows do not make one: query each on its own");
    std::string row;
    if (arguments.matching || arguments.not_matching) {
      append_row(row, header);
    } else if (std::ranges::count(last, arguments.value_name) != 0) {
      throw InputError("the table has a column " + detail::quote(arguments.value_name) +
                       " already: give the new one another name with --as");
    } else {
      const std::string fault =
          ValueAppender(arguments, diagnostics.row_shape).append(row, header, arguments.value_name, true);
      if (!fault.empty()) throw InputError(fault);
    }
    print(row);
  };
}

/// Checks that the file's labels can be printed, since the libraries allow any bytes in a label. Returns the
/// length of the longest.
std::size_t check_labels(const BuiltFile& file, const Arguments& arguments) {
  const Info info = file.header().info();
  std::size_t longest = 0;
  for (u64 value = 0; value < info.labels; ++value) {
    const std::string_view label = file.label(value);
    const auto refuse = [&](const char* fault) {
      throw InputError(arguments.file + " has the label " + detail::quote(label) + fault);
    };
    if (!arguments.escapes && !arguments.rows && label.find_first_of("\r\n") != std::string_view::npos)
      refuse(", which cannot be printed on one line without --escape");
    if ((arguments.absent || !arguments.rows) && label == arguments.absent.value_or("-") &&
        info.check_bits != 0)
      refuse(", which would also stand for an absent key: give --absent another text");
    longest = std::max(longest, label.size());
  }
  return longest;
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
  if (arguments.rows && !selects && header.kind == Kind::filter)
    throw UsageError("--rows needs --matching or --not-matching, or a function");
  if (arguments.rows && !selects && !arguments.input.given_keys.empty())
    throw UsageError("--rows adds a value to rows of CSV or JSON lines: with --key, give --with-keys");
  // Long labels are printed a few at a time.
  constexpr std::size_t kMostLabelBytes = std::size_t{8} << 20;
  const std::size_t longest_label = selects || arguments.count ? 0 : check_labels(file, arguments);
  const std::size_t step = 1 + kMostLabelBytes / std::max<std::size_t>(longest_label, 1);
  InputOptions options = options_to_query(arguments, header);
  options.is_for_query = true;
  options.pads_answers = arguments.pads_answers();
  options.spells_keys = arguments.with_keys || (selects && !arguments.count);
  options.keeps_placeholders = true;
  Diagnostics diagnostics = printed_diagnostics();
  if (arguments.rows) print_headers(arguments, diagnostics);
  // A query holds answers and their text beside each key, so its blocks are shorter than a build's.
  if (options.threads > 1) options.limit_block(options.block / 2);

  // Appends what is printed for some answers, and returns what they add to --count.
  const auto write = [&](const KeyBatch& batch, const Answers& answers, std::string& out) -> u64 {
    if (arguments.count) {
      const auto rejected = static_cast<u64>(std::ranges::count(answers.found, 0));
      return arguments.not_matching ? rejected : answers.found.size() - rejected;
    }
    if (selects) {
      append_selected(out, arguments, batch, answers);
    } else if (arguments.rows) {
      append_with_values(out, {arguments, diagnostics.row_shape}, file, batch, answers);
    } else {
      append_answers(out, arguments, file, batch, answers);
    }
    check_separators(arguments, file, batch, answers, out);
    return 0;
  };
  Input input(arguments.inputs, options, diagnostics);
  input.prepare_with([&](KeyBatch& batch) {
    if (batch.size() > step / options.threads) return;
    thread_local Answers answers;
    file.answer_slice(batch, batch.size(), answers);
    batch.prepared.output.clear();
    batch.prepared.count = write(batch, answers, batch.prepared.output);
    batch.prepared.is_answered = true;
  });

  OrderedOutput output;
  std::atomic<u64> count{0};
  while (const KeyBatch* batch = input.next()) {
    if (batch->prepared.is_answered) {
      count += batch->prepared.count;
      print(batch->prepared.output);
    }
    for (std::size_t first = 0; !batch->prepared.is_answered && first < batch->size(); first += step) {
      const std::size_t keys = std::min(step, batch->size() - first);
      output.begin(file.slices(keys));
      file.answer(*batch, first, keys, [&](const Answers& answers) {
        count += write(*batch, answers, output.text(answers.slice));
        output.finish(answers.slice);
      });
    }
    for (const BlankLines& gap : batch->blanks) {
      if (options.pads_answers && gap.keys_before == batch->size()) print(std::string(gap.lines, '\n'));
    }
  }
  if (arguments.count) print(std::to_string(count) + "\n");
}

}  // namespace hyperpeel::cli
