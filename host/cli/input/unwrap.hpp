// Works out how a file was saved, and undoes it.
#pragma once

#include "cli/input/reader.hpp"

namespace hyperpeel::cli {

/// Leaves as the source the file's own bytes or, for `lines` and `csv`, its text in UTF-8. Values that are
/// binary only by default become `lines` if they are text. Refuses formats that it knows but cannot read.
void unwrap(ReaderSetup& setup);

/// In lower case: ".gz" for "a.CSV.gz".
std::string outer_extension(const std::string& name);

/// The same, looking past that of a compressor: ".csv".
std::string inner_extension(const std::string& name);

}  // namespace hyperpeel::cli
