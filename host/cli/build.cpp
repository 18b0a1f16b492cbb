#include <sys/stat.h>

#include "cli/build_summary.hpp"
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

u64 memory_for_decoding(u64 memory) { return std::min(memory / 8, 1024 * kMebibyte); }

/// Returns the further part that Python and pyarrow take, if any input is a table.
u64 share_of_tables(const InputOptions& input, u64 memory) {
  if (input.format != Format::table && input.exclude_format != Format::table) return 0;
  return 128 * kMebibyte + memory_for_decoding(memory);
}

/// A block of very short lines takes about 64 times its size once it is split into keys, and a file of values
/// may be read at the same time.
constexpr std::size_t kMostGrowth = 128;

/// Returns the largest block of input that the budget allows.
std::size_t largest_block(u64 memory) {
  return std::max<u64>((own_share(memory) - own_share(0)) / kMostGrowth, 16 << 10);
}

[[noreturn]] void refuse_budget(u64 memory, const InputOptions& input, const BudgetError& error) {
  const auto kept = [&](u64 budget) { return own_share(budget) + share_of_tables(input, budget); };
  const u64 library_needs = error.needed();
  const bool is_for_labels = dynamic_cast<const detail::LabelBudgetError*>(&error) != nullptr;
  u64 needed = library_needs;
  while (needed < library_needs + kept(needed))
    needed = detail::round_up(library_needs + kept(needed), kMebibyte);
  const std::string limit_met = detail::explain_memory_limit(needed);
  throw BudgetError(
      "a memory budget of " + detail::format_size(memory) + " is too small for " +
          (is_for_labels ? "the labels so far: " : "one shard: ") +
          (limit_met.empty() ? "it needs at least --memory " + detail::format_size(needed) : limit_met),
      needed);
}

/// `-o *.txt` makes a list of keys the output, so only what a build could have written is replaced.
void check_replaceable(const std::string& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return;
  std::array<std::byte, detail::kMagic.size()> start{};
  const std::size_t count = detail::File::open(path).read(start);
  if (count != 0 && std::memcmp(start.data(), detail::kMagic.data(), count) != 0)
    throw UsageError("the output " + path +
                     " exists, and is no hyperpeel file: remove it first if it is to be replaced");
}

/// An input without keys is most often the trace of a program that failed, and would replace a good file.
[[noreturn]] void refuse_empty(const std::string& what) {
  throw InputError(what + " no keys, so nothing was built: give --allow-empty if that is meant");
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

void build_file(Kind kind, const Arguments& arguments, const InputFiles& files, u64 memory,
                Outcome& outcome) {
  ProgressBar bar;
  BuildOptions options = arguments.build;
  options.memory =
      memory - std::min(memory - 1, own_share(memory) + share_of_tables(arguments.input, memory));
  options.report = &outcome.report;
  options.ignore_case = arguments.input.ignore_case;
  options.trim = arguments.input.trim;
  options.input_version = files.version;
  std::optional<double> share_of_rows;
  const auto share_read = [&]() -> std::optional<double> {
    if (reads_tables(arguments.input)) return share_of_rows;
    if (files.bytes.value_or(0) == 0) return std::nullopt;
    return static_cast<double>(bytes_read()) / static_cast<double>(*files.bytes);
  };
  options.progress = [&](const Progress& progress) {
    bar.update(progress, share_read());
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
  reading.table_memory = memory_for_decoding(memory);
  const unsigned value_bits = options.bits.value_or(64 - options.check_bits);
  // The budget for reading is mostly spare, unless it has shortened the block.
  reading.decompressed_ahead = kMostGrowth * (largest_block(memory) - reading.block);
  std::optional<detail::LocalBuild> build;  // It must outlive the input, whose threads use it.
  auto input = std::make_unique<Input>(
      arguments.inputs, reading, diagnostics,
      kind == Kind::function ? std::optional(reading.labels ? 64 : value_bits) : std::nullopt);
  if (reading.exclude_format != Format::table) check_readable(arguments.excluded);

  options.value_type = input->value_type();
  build.emplace(kind, options, detail::Tuning{.gpu = {arguments.device, arguments.device_memory}},
                detail::GpuHasherFactory(), reading.pool);
  input->prepare_with(
      [&build](KeyBatch& batch) { build->sign(batch.keys().column(), batch.prepared.signatures); });
  const auto next = [&](Input& from) {
    const detail::Stopwatch stopwatch(outcome.read_seconds);
    return from.next();
  };
  for (double keys = 0; const KeyBatch* batch = next(*input);) {
    outcome.key_type = batch->keys().column().key_type();
    share_of_rows = batch->share_read;
    keys += static_cast<double>(batch->size());
    if (const std::optional share = share_read(); share > 0) build->expect(static_cast<u64>(keys / *share));
    build->add_signed(batch->keys().column(),
                      kind == Kind::function ? std::optional(batch->value_column().column()) : std::nullopt,
                      batch->prepared.signatures);
  }
  input->refuse_if_all_skipped();
  if (outcome.key_type == KeyKind::any) {
    if (!arguments.allows_empty) refuse_empty("the input has");
    outcome.key_type = input->declared_type();  // A file without keys still records a kind of key.
    KeyBatch none;
    none.cell_type = reading.cell_type;
    if (outcome.key_type != KeyKind::any)
      build->add((outcome.key_type == KeyKind::integer ? Keys(none.integers) : none.keys()).column(),
                 reading.labels ? std::optional(Values(none.labels).column()) : std::nullopt);
  }
  input = std::make_unique<Input>(arguments.excluded, for_exclusions(reading, outcome.key_type), diagnostics);
  bool excludes_keys = false;
  for (; const KeyBatch* batch = next(*input); excludes_keys = true) build->exclude(batch->keys().column());
  input->refuse_if_all_skipped();
  if (options.exclude && !excludes_keys && !arguments.allows_empty)
    refuse_empty("the files after --exclude have");
  // The readers' buffers are freed before the shards are solved.
  input.reset();
  outcome.blank_lines = diagnostics.blank_lines;
  outcome.bad_rows = diagnostics.bad_rows;
  outcome.skipped_nulls = diagnostics.skipped_nulls;
  outcome.readings = diagnostics.readings;
  outcome.info = build->write(arguments.file);
}

}  // namespace

void run_build(Kind kind, const Arguments& arguments) {
  check_options(arguments.key_files(), arguments.input);
  const InputFiles files = examine_inputs(arguments);
  catch_stop_signals();
  check_replaceable(arguments.file);
  const u64 memory =
      arguments.build.memory != 0 ? arguments.build.memory : detail::available_memory() / 5 * 4 + 1;
  Outcome outcome;
  try {
    const detail::Stopwatch stopwatch(outcome.total_seconds);
    build_file(kind, arguments, files, memory, outcome);
  } catch (const BudgetError& error) {
    refuse_budget(memory, arguments.input, error);
  } catch (const ConflictError& error) {
    explain_conflict(error, arguments, outcome.key_type);
  } catch (const std::bad_alloc&) {
    const detail::MemoryLimit limit = detail::memory_limit();
    throw Error("out of memory, under " + limit.cause +
                (memory > limit.available
                     ? ": that allows no more than --memory " + detail::format_size(limit.available / 5 * 4)
                     : ""));
  }
  if (arguments.bits_for_rate) outcome.report.needed_bits = *arguments.bits_for_rate;
  print((arguments.json ? summary_json(outcome) : summary_text(arguments.file, outcome)) + "\n");
}

}  // namespace hyperpeel::cli
