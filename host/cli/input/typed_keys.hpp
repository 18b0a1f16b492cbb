// Finishes the keys of a batch that has been split: it decodes digests and wide integers, and gives the keys
// of binary files their kinds and their text.
#pragma once

#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {

/// Sets `batch.typed` if the keys need it. Sets the width of the digests in `options` if it is not known yet.
/// Throws InputError.
void type_keys(KeyBatch& batch, InputOptions& options);

}  // namespace hyperpeel::cli
