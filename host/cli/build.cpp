#include <sys/stat.h>

#include "cli/commands.hpp"
#include "cli/input/input.hpp"
#include "cli/terminal/output.hpp"
#include "cli/terminal/progress_bar.hpp"
#include "cli/terminal/signals.hpp"
#include "pipeline/local_build.hpp"
#include "support/machine.hpp"
#include "support/pending_file.hpp"

namespace hyperpeel::cli {
namespace {

constexpr u64 kMebibyte = u64{1} << 20;

/// Returns the part of --memory that the command keeps for its own code and for reading the input.
u64 own_share(u64 memory) { return 10 * kMebibyte + std::min(memory / 16, 512 * kMebibyte); }

/// Returns the largest block of input that the budget allows. A block of very short lines takes about 64
/// times its size once it is split into keys, and a file of values may be read at the same time.
std::size_t largest_block(u64 memory) {
  return std::max<u64>((own_share(memory) - own_share(0)) / 128, 16 << 10);
}

[[noreturn]] void refuse_budget(u64 memory, const BudgetError& error) {
  const u64 library_needs = error.needed();
  const bool is_for_labels = dynamic_cast<const detail::LabelBudgetError*>(&error) != nullptr;
  u64 needed = library_needs;
  while (needed < library_needs + own_share(needed))
    needed = detail::round_up(library_needs + own_share(needed), kMebibyte);
  const std::string limit_met = detail::explain_memory_limit(needed);
  throw BudgetError(
      "a memory budget of " + detail::format_size(memory) + " is too small for " +
          (is_for_labels ? "the labels so far: " : "one shard: ") +
          (limit_met.empty() ? "--memory " + detail::format_size(needed) + " would do" : limit_met),
      needed);
}

/// InputFiles holds what is known of the input without reading it.
struct InputFiles {
  std::string version;
  std::optional<u64> bytes = 0;  ///< It is empty if any input is a pipe.
};

InputFiles examine_inputs(const Arguments& arguments) {
  std::vector<std::string> paths = arguments.key_files();
  if (!arguments.input.values_file.empty()) paths.push_back(arguments.input.values_file);
  struct stat output{};
  const bool output_exists = ::stat(arguments.file.c_str(), &output) == 0;
  InputFiles files;
  for (const std::string& path : paths) {
    struct stat input{};
    const bool exists = (path == "-" ? ::fstat(STDIN_FILENO, &input) : ::stat(path.c_str(), &input)) == 0;
    if (exists && output_exists && input.st_dev == output.st_dev && input.st_ino == output.st_ino) {
      throw UsageError("the output " + arguments.file + " is also an input (" + display_name(path) +
                       "), and would replace it");
    }
    if (exists && S_ISREG(input.st_mode)) {
      files.version += std::to_string(input.st_size) + "@" + std::to_string(input.st_mtim.tv_sec) + "." +
                       std::to_string(input.st_mtim.tv_nsec) + " ";
      if (files.bytes) *files.bytes += static_cast<u64>(input.st_size);
    } else {
      files.bytes.reset();
    }
  }
  return files;
}

struct Outcome {
  Info info;
  BuildReport report;
  u64 blank_lines = 0;
  u64 bad_rows = 0;
  double read_seconds = 0;
  double total_seconds = 0;
};

void build_file(Kind kind, const Arguments& arguments, const InputFiles& files, u64 memory,
                Outcome& outcome) {
  ProgressBar bar;
  BuildOptions options = arguments.build;
  options.memory = memory - std::min(memory - 1, own_share(memory));
  options.report = &outcome.report;
  options.ignore_case = arguments.input.folding().ignore_case;
  options.trim = arguments.input.folding().trim;  // Without --ignore-case, the readers alone trim.
  options.input_version = files.version;
  options.progress = [&](const Progress& progress) {
    bar.update(progress, files.bytes > 0 ? std::optional(static_cast<double>(bytes_read()) /
                                                         static_cast<double>(files.bytes.value_or(1)))
                                         : std::nullopt);
    return stop_signal() == 0;
  };
  Diagnostics diagnostics{[&](const std::string& warning) {
    bar.clear();
    printed_diagnostics().warn(warning);
  }};
  options.on_warning = diagnostics.warn;
  const std::filesystem::path output = std::filesystem::absolute(arguments.file).lexically_normal();
  if (!options.temp_dir.empty()) options.job = output.string();

  // A build that does not resume discards its job's checkpoint, so a mistyped output path must be refused
  // before that.
  static_cast<void>(detail::PendingFile(arguments.file));
  InputOptions reading = arguments.input;
  reading.limit_block(largest_block(memory));
  const unsigned value_bits = options.bits.value_or(64 - options.check_bits);
  auto input = std::make_unique<Input>(
      arguments.inputs, reading, diagnostics,
      kind == Kind::function ? std::optional(reading.labels ? 64 : value_bits) : std::nullopt);
  auto excluded = std::make_unique<Input>(arguments.excluded, for_exclusions(reading), diagnostics);

  options.value_type = input->value_type();
  detail::LocalBuild build(kind, options, {}, {}, reading.pool);
  const auto next = [&](Input& from) {
    const detail::Stopwatch stopwatch(outcome.read_seconds);
    return from.next();
  };
  bool has_keys = false;
  while (const KeyBatch* batch = next(*input)) {
    build.add(batch->keys().column(),
              kind == Kind::function ? std::optional(batch->value_column().column()) : std::nullopt);
    excluded->expect(batch->keys().column().key_type());
    has_keys = true;
  }
  input->refuse_if_all_skipped();
  if (!has_keys) {  // A file without keys still records a kind of key.
    KeyBatch none;
    none.encoded_type = reading.encoded_type;
    build.add((input->declared_type() == KeyKind::integer ? Keys(none.integers) : none.keys()).column(),
              reading.labels ? std::optional(Values(none.labels).column()) : std::nullopt);
  }
  while (const KeyBatch* batch = next(*excluded)) build.exclude(batch->keys().column());
  excluded->refuse_if_all_skipped();
  // The readers' buffers are freed before the shards are solved.
  excluded.reset();
  input.reset();
  outcome.blank_lines = diagnostics.blank_lines;
  outcome.bad_rows = diagnostics.bad_rows;
  outcome.info = build.finish(arguments.file).header().info();
}

std::string summary_json(const Outcome& outcome) {
  const BuildReport& report = outcome.report;
  Json seconds;
  seconds.real("read", outcome.read_seconds)
      .real("hash", report.seconds.hash)
      .real("sort", report.seconds.sort)
      .real("solve", report.seconds.solve)
      .real("write", report.seconds.write)
      .real("total", outcome.total_seconds);
  return to_json(outcome.info)
      .text("backend", to_string(report.backend))
      .text("backend_reason", report.backend_reason)
      .integer("attempts", report.attempts)
      .integer("duplicates", report.duplicates)
      .integer("blank_lines", outcome.blank_lines)
      .integer("bad_rows", outcome.bad_rows)
      .integer("solver_threads", report.solver_threads)
      .integer("spilled_bytes", report.spilled_bytes)
      .integer("resumed_keys", report.resumed_keys)
      .integer("resumed_shards", report.resumed_shards)
      .integer("gpu_shards", report.gpu_shards)
      .integer("fallback_shards", report.fallback_shards)
      .raw("seconds", seconds.str())
      .str();
}

std::string describe_space(const Info& info) {
  if ((!info.entropy && info.excluded == 0) || info.keys == 0)
    return fixed(100 * info.overhead, 1) + "% overhead";
  return fixed(8 * static_cast<double>(info.bytes) / static_cast<double>(info.keys), 3) + " bits a key" +
         (info.entropy ? ", for an entropy of " + fixed(*info.entropy, 3) : "");
}

/// Returns a line for the summary if the layout has rounded the width up, so far that another would be
/// smaller.
std::string describe_rounding(const Info& info, unsigned needed_bits) {
  const std::optional<detail::GraphPlan> other =
      needed_bits == info.bits ? std::nullopt
                               : detail::plan_graph({.layout = Layout::fuse4}, info.keys, std::nullopt, 0);
  if (!other) return "";
  const u64 bytes =
      detail::Header{.bits = needed_bits, .check_bits = info.check_bits, .geometry = other->geometry}
          .file_bytes();
  if (bytes >= info.bytes) return "";
  return "\nbits rounded up from " + std::to_string(needed_bits) + ": --layout fuse4 would take about " +
         with_commas(bytes) + " bytes";
}

std::string summary_text(const std::string& file, const Outcome& outcome) {
  const auto& [info, report, blank_lines, bad_rows, read_seconds, total_seconds] = outcome;
  std::string text = on_one_line(file) + ": " + std::to_string(info.bits) + "-bit " +
                     std::string(to_string(info.kind)) + " of " + with_commas(info.keys) + " keys, " +
                     with_commas(info.bytes) + " bytes (" + describe_space(info) + "), built in " +
                     fixed(total_seconds, 2) + " s on " + std::string(to_string(report.backend));
  if (!report.backend_reason.empty()) text += " (" + report.backend_reason + ")";
  text += describe_rounding(info, report.needed_bits);
  const auto note = [&](u64 count, const char* what) {
    if (count != 0) text += "\n" + std::string(what) + ": " + with_commas(count);
  };
  if (info.value_type != ValueType::unsigned_int)
    text += "\nvalue type: " + std::string(to_string(info.value_type));
  note(info.labels, "labels");
  note(info.excluded, "keys excluded");
  note(report.duplicates, "duplicates dropped");
  note(blank_lines, "blank lines skipped");
  note(bad_rows, "bad rows skipped");
  note(report.spilled_bytes, "bytes spilled to disk");
  note(report.resumed_keys, "keys resumed");
  note(report.resumed_shards, "shards resumed");
  note(report.gpu_shards, "shards solved on the GPU");
  note(report.fallback_shards, "shards left to the stack solver");
  return text;
}

}  // namespace

void run_build(Kind kind, const Arguments& arguments) {
  check_options(arguments.key_files(), arguments.input);
  const InputFiles files = examine_inputs(arguments);
  const u64 memory =
      arguments.build.memory != 0 ? arguments.build.memory : detail::available_memory() / 5 * 4 + 1;
  catch_stop_signals();
  Outcome outcome;
  try {
    const detail::Stopwatch stopwatch(outcome.total_seconds);
    build_file(kind, arguments, files, memory, outcome);
  } catch (const BudgetError& error) {
    refuse_budget(memory, error);
  } catch (const ConflictError& error) {
    explain_conflict(error, arguments);
  } catch (const std::bad_alloc&) {
    const detail::MemoryLimit limit = detail::memory_limit();
    throw Error("out of memory, under " + limit.cause +
                (memory > limit.available
                     ? ": that allows no more than --memory " + detail::format_size(limit.available / 5 * 4)
                     : ""));
  }
  if (arguments.bits_for_rate) outcome.report.needed_bits = *arguments.bits_for_rate;
  if (outcome.info.keys == 0) printed_diagnostics().warn("the input has no keys");
  if (arguments.build.exclude && outcome.info.excluded == 0)
    printed_diagnostics().warn("the files after --exclude have no keys");
  print((arguments.json ? summary_json(outcome) : summary_text(arguments.file, outcome)) + "\n");
}

}  // namespace hyperpeel::cli
