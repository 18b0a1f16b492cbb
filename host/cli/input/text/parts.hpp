// A block of text is cut at line ends into parts, which threads parse in parallel. Their keys are then
// joined.
#pragma once

#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {

/// Returns parts of about equal size, several for each thread unless the text is short. CR ends a line unless
/// the text `is_raw`.
std::vector<std::string_view> cut_into_parts(std::string_view text, bool is_raw, const InputOptions& options);

/// A FoundPart holds the keys of one part, whose lines are numbered from `first_line`.
struct FoundPart {
  const KeyBatch* keys;
  u64 first_line;
};

void join_parts(std::span<const FoundPart> parts, const InputOptions& options, KeyBatch& batch);

}  // namespace hyperpeel::cli
