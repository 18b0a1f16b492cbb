// A *packed* column is a copy of keys or values in one block of words. It can leave rows out, and can go
// through a pipe to another program of the same release.
#pragma once

#include <functional>

#include <hyperpeel/detail/keys/key_columns.hpp>

namespace hyperpeel::detail {

/// Packs a column in host memory, all of it or the rows that `is_kept`, in place of what `words` had.
void pack_column(const Column& column, std::vector<u64>& words,
                 const std::function<bool(std::size_t)>& is_kept = {});

/// Returns a view of what pack_column() has made.
KeyColumns unpack_column(std::span<const u64> words);

}  // namespace hyperpeel::detail
