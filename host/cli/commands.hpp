// Declares the subcommands and the arguments that they share. Each subcommand throws if it fails.
#pragma once

#include <hyperpeel/detail/query/structure.hpp>
#include <hyperpeel/options.hpp>

#include "cli/input/detect/formats.hpp"

namespace hyperpeel::cli {

struct Arguments {
  std::string file;  ///< The .hpl file, which build writes and the other subcommands read.
  std::vector<std::string> inputs;
  std::vector<std::string> excluded;  ///< These files hold the keys that a filter must reject.
  InputOptions input;
  BuildOptions build;
  std::vector<std::string> metadata;
  std::optional<int> device;
  std::uint64_t device_memory = 0;
  std::optional<unsigned> bits_for_rate;  ///< --fpr needs this many bits, which the layout may round up.
  std::optional<bool> trims;              ///< From --trim or --no-trim.
  std::optional<std::string> absent;
  std::string value_name = "value";
  bool allows_empty = false;
  bool is_sample = false;
  bool json = false;
  bool count = false;
  bool with_keys = false;
  bool matching = false;
  bool not_matching = false;
  bool rows = false;
  bool escapes = false;
  bool skips_checksums = false;
  bool copies = false;
  bool check = false;
  std::uint64_t most_keys = 10'000'000;

  /// Returns whether a query prints an empty line for each row that it skips. Bare answers say which key they
  /// are for only by their place.
  [[nodiscard]] bool pads_answers() const {
    return !count && !with_keys && !matching && !not_matching && !rows && !input.takes_each_field;
  }

  [[nodiscard]] std::vector<std::string> key_files() const {
    std::vector<std::string> all = inputs;
    all.insert(all.end(), excluded.begin(), excluded.end());
    return all;
  }
};

/// Returns the subcommand to run, which may be to print help. Throws UsageError.
std::function<void()> parse_command_line(int argc, const char* const* argv);

void run_build(Kind kind, const Arguments& arguments);
void run_query(const Arguments& arguments);
void run_info(const Arguments& arguments);
void run_verify(const Arguments& arguments);
void run_devices(const Arguments& arguments);

/// Reads the input again to find the key, of this `type`, behind a conflict's signature. Throws InputError,
/// which names the key and its places if they can be found.
[[noreturn]] void explain_conflict(const ConflictError& error, const Arguments& arguments,
                                   detail::KeyType type);

/// Returns the input options for querying a built file, with what the file implies: the kinds of its
/// keys, and trimmed strings.
InputOptions options_to_query(const Arguments& arguments, const detail::Header& header);

/// Returns the same options, for the files after --exclude, which must have keys of this type.
inline InputOptions for_exclusions(InputOptions options, detail::KeyType members) {
  options.are_exclusions = true;
  // Only the members themselves have shown the kinds of a table's columns, or the width of digests.
  if (options.format == Format::table || members.kind() == KeyKind::hex) settle_key_type(options, members);
  options.key_type = members;
  return options;
}

/// Returns Diagnostics whose warnings go straight to standard error.
Diagnostics printed_diagnostics();

}  // namespace hyperpeel::cli
