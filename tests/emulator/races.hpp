// The race detector. Two threads of a launch race if they touch one byte, one of them writes, they are not
// both atomic, and no barrier or pair of fences lies between them. It does not depend on who ran first.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace emulator {

using u32 = std::uint32_t;
using u64 = std::uint64_t;

inline constexpr unsigned kLanes = 32;

/// Who has lately touched each part of some memory.
class Shadow {
 public:
  struct Touch {
    u64 time : 36 = 0;
    u64 is_atomic : 1 = 0;
    u64 block : 17 = 0;
    u64 thread : 10 = 0;
  };

  struct Cell {
    Touch write;
    Touch read;
    Touch other_read;  ///< the furthest thread's, of those that are not ordered before `read`
  };

  /// The first cell of an aligned access to memory of `bytes`, and their count.
  /// Cells are as large as the smallest access so far, up to a word.
  std::pair<Cell*, u64> cells(u64 bytes, u64 offset, u64 size) {
    if (cells_.empty() || size >> shift_ == 0) refine(bytes, size);
    return {&cells_[offset >> shift_], size >> shift_};
  }

 private:
  void refine(u64 bytes, u64 size);

  unsigned shift_ = 3;
  std::vector<Cell> cells_;
};

enum class Scope : std::uint8_t { block, device };

struct Access {
  bool writes;
  bool is_atomic;  ///< volatile and relaxed accesses too
};

/// What orders the threads of one launch.
class Races {
 public:
  explicit Races(u64 blocks);

  /// One warp's part in that.
  class Witness {
   public:
    void start(Races& races, u32 block, u32 warp);

    void synchronise(u32 lanes);
    void fence(Scope scope);

    /// Throws Fault. Shared memory is new with each block.
    void touch(Shadow::Cell& cell, unsigned lane, Access access, bool is_shared) const;

   private:
    [[nodiscard]] bool follows(Shadow::Touch earlier, unsigned lane, bool is_shared) const;
    [[nodiscard]] bool follows_by_fences(Shadow::Touch earlier) const;

    Races* races_ = nullptr;
    u32 block_ = 0;
    u32 warp_ = 0;
    u64 all_met_ = 0;
    std::array<std::array<u64, kLanes>, kLanes> met_{};  // when two lanes last synchronised, if not with all
    std::array<u64, 2> fenced_{};                        // by Scope
  };

  void barrier(u32 block);

 private:
  struct Fence {
    u64 time;
    u64 barrier;  ///< the last before it
    u32 warp;
    Scope scope;
  };

  struct Block {
    u64 barrier = 0;
    u64 fenced = 0;          ///< the last fence of device scope, by any warp
    u64 fenced_for_all = 0;  ///< and the last that a barrier has followed
    std::vector<Fence> fences;
  };

  u64 start_;
  std::vector<Block> blocks_;
};

}  // namespace emulator
