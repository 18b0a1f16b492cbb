// Works out how a file was saved, and undoes it.
#pragma once

#include "cli/input/options.hpp"
#include "cli/input/source.hpp"

namespace hyperpeel::cli {

/// The file's own bytes or, for `lines` and `csv`, its text in UTF-8. Refuses formats that it knows
/// but cannot read, saying what to do.
SourcePtr unwrap(SourcePtr source, const std::string& name, Format format, const InputOptions& options);

/// The name's last extension, in lower case, looking past that of a compressor: ".csv" for "a.CSV.gz".
std::string inner_extension(const std::string& name);

/// Whether a file, once decompressed, starts like a list of numbers in text.
bool looks_like_numbers(PeekSource& source);

}  // namespace hyperpeel::cli
