// A printed key or label that has a line end or, in output with columns, a tab would break up its record, and
// whoever reads the output would take the parts for other keys.
#pragma once

#include <algorithm>

#include <hyperpeel/detail/platform/isa.hpp>

#include "cli/built_file.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {

inline std::size_t count_separators(std::string_view text) {
  return detail::with_isa([text](auto) {
    // The count is kept in one byte so that it vectorises well. It cannot overflow within so short a stretch.
    constexpr std::size_t kStretch = 192;
    std::size_t count = 0;
    for (std::size_t start = 0; start < text.size(); start += kStretch) {
      detail::u8 sum = 0;
      for (const char c : text.substr(start, kStretch))
        sum = static_cast<detail::u8>(sum + (c >= '\t' && c <= '\r' ? 1 : 0));
      count += sum;
    }
    return count;
  });
}

/// Throws InputError if `out`, the text that is about to be printed for these answers, has such a key or
/// label.
inline void check_separators(const Arguments& arguments, const BuiltFile& file, const KeyBatch& batch,
                             const Answers& answers, std::string_view out) {
  if (arguments.escapes || arguments.rows ||
      !(arguments.with_keys || arguments.matching || arguments.not_matching))
    return;
  // Counting the separators in the whole output clears nearly every slice, and is far faster than checking
  // each key.
  const auto rejected = static_cast<std::size_t>(std::ranges::count(answers.found, 0));
  const std::size_t separators = arguments.with_keys  ? 2 * answers.found.size()
                                 : arguments.matching ? answers.found.size() - rejected
                                                      : rejected;
  if (count_separators(out) == separators) return;
  // The reader of raw lines takes a CR for an ordinary byte.
  const auto breaks_record = [&](std::string_view text) {
    return text.find('\n') != text.npos || (arguments.with_keys && text.find('\t') != text.npos) ||
           (arguments.input.format != Format::raw_lines && text.find('\r') != text.npos);
  };
  for (std::size_t i = 0, index = answers.first; i < answers.found.size(); ++i, ++index) {
    const auto refuse = [&](const std::string& culprit) {
      throw InputError(
          (arguments.input.given_keys.empty() ? batch.place(index) + ": " : "") + culprit +
          " has a tab or a line end, which would break up its record in the output: give --escape");
    };
    const bool is_found = answers.found[i] != 0;
    if (!arguments.with_keys && is_found != arguments.matching) continue;
    if (!batch.texts.empty() && (breaks_record(batch.texts[index]) ||
                                 std::ranges::any_of(batch.cells_of(index), breaks_record, &KeyCell::text)))
      refuse("the key " + batch.describe(index));
    if (arguments.with_keys && is_found && file.header().has_labels() &&
        breaks_record(file.label(answers.values[i])))
      refuse("the label " + detail::quote(file.label(answers.values[i])));
  }
}

}  // namespace hyperpeel::cli
