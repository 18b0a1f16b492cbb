// Recognises files whose real format is not the one that they are being read as.
#pragma once

#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {

bool starts_like_gzip(PeekSource& source);
bool starts_like_zstd(PeekSource& source);
bool starts_like_npy(PeekSource& source);

/// Throws InputError, with advice, if a file that is to be read as text has a known other format.
void refuse_unsupported(PeekSource& source, const ReaderSetup& setup);

/// Throws InputError if a file that is to be read as binary integers is text, or compressed, or of a known
/// other format.
void check_binary(PeekSource& source, const ReaderSetup& setup);

/// Returns whether the values file of binary keys is text.
bool holds_text_values(PeekSource& source, const ReaderSetup& setup);

}  // namespace hyperpeel::cli
