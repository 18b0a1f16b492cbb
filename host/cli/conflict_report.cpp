// Names the key behind a conflict, and its places in the input.
#include "cli/commands.hpp"
#include "cli/input/input.hpp"
#include "pipeline/conflict.hpp"

namespace hyperpeel::cli {
namespace {

/// Explains a key that is both a member and excluded. Finding it in either list is enough to name it.
[[noreturn]] void explain_exclusion(const ConflictError& error, const Arguments& arguments,
                                    detail::KeyType type) {
  std::string key;
  std::string places;
  Diagnostics silent;
  for (const auto& [paths, options] :
       {std::pair(arguments.inputs, arguments.input),
        std::pair(arguments.excluded, for_exclusions(arguments.input, type))}) {
    if (!is_rereadable(paths, options)) continue;
    Input input(paths, options, silent);
    while (const KeyBatch* batch = input.next()) {
      const auto index = detail::find_conflict(error, arguments.build.seed, batch->keys().column());
      if (!index) continue;
      key = batch->describe(*index);
      places += (places.empty() ? "" : " and ") + batch->place(*index);
      break;
    }
  }
  const std::string advice = "give --on-conflict exclude to reject such keys";
  if (key.empty()) {
    throw InputError("a key" + std::string(detail::kMemberAndExcluded) +
                     " (a pipe cannot be read again to name the key): " + advice);
  }
  throw InputError("the key " + key + detail::kMemberAndExcluded + " (" + places +
                   "): remove it from one list, or " + advice);
}

}  // namespace

void explain_conflict(const ConflictError& error, const Arguments& arguments, detail::KeyType type) {
  if (arguments.build.exclude) explain_exclusion(error, arguments, type);
  const std::string advice = "; --on-conflict first or last keeps one";
  if (!is_rereadable(arguments.inputs, arguments.input))
    throw InputError(error.what() + std::string(" (a pipe cannot be read again to name the key)") + advice);
  Diagnostics silent;
  Input input(arguments.inputs, arguments.input, silent, 64);
  std::array<std::string, 2> sides;
  while (const KeyBatch* batch = input.next()) {
    for (const unsigned side : {0U, 1U}) {
      const auto i = detail::find_conflict(error, arguments.build.seed, batch->keys().column(),
                                           batch->value_column().column(), side);
      if (!i || !sides[side].empty()) continue;
      sides[side] = batch->describe_value(*i) + " (" + batch->place(*i) + ")";
      if (sides[1 - side].empty()) continue;
      throw InputError("the key " + batch->describe(*i) + " has two values: " + sides[0] + " and " +
                       sides[1] + advice);
    }
  }
  throw InputError(error.what() + advice);
}

}  // namespace hyperpeel::cli
