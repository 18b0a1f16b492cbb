// A shard of the layout `blocks` is a row of blocks, which is divided into ever smaller *levels*.
#pragma once

#include <hyperpeel/detail/platform/base.hpp>

namespace hyperpeel::detail {

/// A *spot* is a block's number, above the 8 bits of a key's *rank* in that block.
inline constexpr unsigned kRankBits = 8;

struct Level {
  u32 number;
  u32 first;  ///< Counts the blocks of the earlier levels.
  u32 blocks;
  u32 later;  ///< Counts the blocks of the later levels.

  /// Of the `left` blocks from `first` on, a level leaves `share` 1024ths to the later ones, and one more.
  /// The last level has one block.
  HYPERPEEL_INLINE static Level of(u32 number, u32 first, u32 left, u32 share) {
    const u32 later = left > 1 ? (left * share >> 10) + 1 : 0;
    return {number, first, left - later, later};
  }

  [[nodiscard]] HYPERPEEL_INLINE Level next(u32 share) const {
    return of(number + 1, first + blocks, later, share);
  }

  [[nodiscard]] HYPERPEEL_INLINE bool is_last() const { return later == 0; }

  /// Maps a uniform word to a spot of this level, which is counted from the start of the shard.
  [[nodiscard]] HYPERPEEL_INLINE u32 spot(u64 position) const {
    return (first << kRankBits) + static_cast<u32>(scale(position, blocks << kRankBits));
  }
};

}  // namespace hyperpeel::detail
