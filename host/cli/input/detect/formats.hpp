// Tells what the options and the names of the files imply about the input, before any of it is
// read.
#pragma once

#include "cli/input/stream/input_options.hpp"

namespace hyperpeel::cli {

/// Throws UsageError if the options contradict each other.
void check_options(const std::vector<std::string>& paths, const InputOptions& options);

/// Returns whether the files are Parquet or Arrow. Either all of a list are, or none.
inline bool reads_tables(const InputOptions& options) {
  return (options.are_exclusions ? options.exclude_format : options.format) == Format::table;
}

Format format_of(const std::string& path, const InputOptions& options);

/// Returns the options for one file of keys. For a list of exclusions, those about keys and about binary
/// formats hold. Those about columns hold only if its name or --exclude-format says that it has columns.
InputOptions options_for_file(const std::string& path, InputOptions options);

/// Sets `integers`, `reads_digests` and `cell_type`, from the columns and the kinds that the user has given.
/// Where no kind is given, text is read as the type that a built file has `held`, or else as strings. Throws
/// UsageError.
void settle_key_type(InputOptions& options, detail::KeyType held = {});

detail::KeyType key_type_of(const InputOptions& options);

/// Returns whether the input can be read a second time.
bool is_rereadable(const std::vector<std::string>& paths, const InputOptions& options);

}  // namespace hyperpeel::cli
