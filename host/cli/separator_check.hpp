// SeparatorCheck warns once if a printed key or label contains a line end or, in output with columns, a tab,
// because that breaks its record.
#pragma once

#include <algorithm>
#include <utility>

#include <hyperpeel/detail/isa.hpp>

#include "cli/built_file.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {

class SeparatorCheck {
 public:
  SeparatorCheck(const Arguments& arguments, const BuiltFile& file)
      : arguments_(arguments),
        file_(file),
        is_on_(!arguments.escapes && !arguments.rows &&
               (arguments.with_keys || arguments.matching || arguments.not_matching)) {}

  /// Checks `out`, which is the text printed for these answers. It is thread-safe.
  void look(const KeyBatch& batch, const Answers& answers, std::string_view out) {
    if (!is_on_) return;
    // Counting the separators in the whole output clears nearly every slice, and is far faster than checking
    // each key.
    const auto rejected = static_cast<std::size_t>(std::ranges::count(answers.found, 0));
    const std::size_t separators = arguments_.with_keys  ? 2 * answers.found.size()
                                   : arguments_.matching ? answers.found.size() - rejected
                                                         : rejected;
    if (count_separators(out) == separators) return;
    for (std::size_t i = 0; i < answers.found.size(); ++i) {
      const bool is_found = answers.found[i] != 0;
      if (!arguments_.with_keys && is_found != arguments_.matching) continue;
      const std::size_t index = answers.first + i;
      const auto is_culprit = [&](const KeyCell& cell) { return breaks_record(cell.text); };
      if (!batch.texts.empty() &&
          (breaks_record(batch.texts[index]) || std::ranges::any_of(batch.cells_of(index), is_culprit)))
        return note(index, "the key " + batch.describe(index));
      if (arguments_.with_keys && is_found && file_.header().has_labels() &&
          breaks_record(file_.label(answers.values[i])))
        return note(index, "the label " + detail::quote(file_.label(answers.values[i])));
    }
  }

  /// Gives the warning, if one is due. It must be called after all the slices of a batch have been checked.
  void report(const KeyBatch& batch, const Diagnostics& diagnostics) {
    if (culprit_.empty() || !std::exchange(is_on_, false)) return;
    diagnostics.warn(
        (arguments_.input.given_keys.empty() ? batch.place(index_) + ": " : "") + culprit_ +
        " has a tab or a line end, which breaks up its record in the output: --escape prints one "
        "line for each key");
  }

 private:
  static std::size_t count_separators(std::string_view text) {
    return detail::with_isa([text](auto) {
      // The count is kept in one byte so that it vectorises well. It cannot overflow within so short a
      // stretch.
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

  /// Returns whether the text contains a separator. A CR does not count for raw lines, whose reader takes it
  /// for an ordinary byte.
  [[nodiscard]] bool breaks_record(std::string_view text) const {
    return text.find('\n') != text.npos || (arguments_.with_keys && text.find('\t') != text.npos) ||
           (arguments_.input.format != Format::raw_lines && text.find('\r') != text.npos);
  }

  void note(std::size_t index, std::string culprit) {
    const std::lock_guard lock(mutex_);
    if (!culprit_.empty() && index_ < index) return;
    index_ = index;
    culprit_ = std::move(culprit);
  }

  const Arguments& arguments_;
  const BuiltFile& file_;
  bool is_on_;
  std::mutex mutex_;
  std::size_t index_ = 0;
  std::string culprit_;
};

}  // namespace hyperpeel::cli
