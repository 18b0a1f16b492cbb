// Parquet and Arrow IPC are read by pyarrow, in a process that the Python package runs for the command.
#pragma once

#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {

/// Returns whether a path is a table, or a folder, a glob or a URI of tables.
bool is_table(const std::string& path);

/// Returns one reader for all the paths. Throws InputError if this command has no Python.
std::unique_ptr<Reader> make_table_reader(const std::vector<std::string>& paths, const InputOptions& options,
                                          Diagnostics& diagnostics);

}  // namespace hyperpeel::cli
