// Writes numbers of any value type as text.
#pragma once

#include <string>

#include <hyperpeel/detail/keys/column.hpp>

namespace hyperpeel::detail {

/// Returns the text of the number that has these bits. A float gets the fewest digits that read back as
/// itself.
std::string format_value(u64 bits, ValueType type);

/// Returns the text of an item of a column of numbers in host memory, as the caller gave it.
std::string format_item(const Column& column, std::size_t index);

/// Returns any key or value of a column in host memory, as a message shows it.
std::string describe_item(const Column& column, std::size_t index);

std::string format_wide(Wide integer);

}  // namespace hyperpeel::detail
