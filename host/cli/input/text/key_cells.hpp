// Turns the texts of a row into a time, a UUID, or a key of several columns. Every text format
// uses it.
#pragma once

#include <span>

#include "cli/input/text/numbers.hpp"

namespace hyperpeel::cli {

/// Returns why a row with these texts in its key columns is a bad one, or "" if it is not. `nulls` has a bit
/// for each text that stands for a null, and not for an empty string.
std::string find_empty_cell(std::span<const std::string_view> texts, const InputOptions& options,
                            unsigned nulls = 0);

/// Appends a cell for each text to the batch. Returns the error for the first text that is not of its
/// column's kind, or "". A row whose texts are all blank gets cells without numbers.
std::string append_cells(std::span<const std::string_view> texts, const InputOptions& options,
                         const Spelling& spelling, KeyBatch& batch);

}  // namespace hyperpeel::cli
