// A conflict is one key with two values, or a key that is both a member and excluded. The sort that finds one
// knows only its signature and two numbers. These functions turn that into the user's own keys and values.
#pragma once

#include "partition/partitioned_input.hpp"

namespace hyperpeel::detail {

inline constexpr const char* kMemberAndExcluded = " is both a member and excluded";
inline constexpr const char* kTryExcluding = "; the on_conflict option exclude rejects such keys";

/// Throws the same conflict, with a message that names labels, typed values or exclusion in place of the
/// numbers for them.
[[noreturn]] void rethrow_conflict(const ConflictError& error, const Settings& settings,
                                   const InputSummary& input);

/// Looks in a batch for the key of a conflict, and returns its first index there, if any. If `values` are
/// given, the key must also have the conflict's first value (`side` 0) or its second (`side` 1).
std::optional<std::size_t> find_conflict(const ConflictError& error, u64 seed, const Column& keys,
                                         const std::optional<Column>& values = {}, unsigned side = 0);

}  // namespace hyperpeel::detail
