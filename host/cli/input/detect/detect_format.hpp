// Works out a file's compression, encoding and format.
#pragma once

#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {

/// Returns the reader for a file, after undoing its compression and its encoding. If the format in `saved` is
/// only the default, a file that is recognised as `npy`, `jsonl` or, for values, `lines` is read as that.
/// Throws InputError for a format that cannot be read.
std::unique_ptr<Reader> make_reader(ReaderSetup saved);

/// Returns the content of a regular file of gzip or zstd. For any other, and for one that cannot be opened,
/// it returns null.
SourcePtr open_decompressed(const std::string& path, const InputOptions& options);

}  // namespace hyperpeel::cli
