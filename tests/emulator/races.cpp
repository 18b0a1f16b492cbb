#include "emulator/races.hpp"

#include <algorithm>
#include <bit>

#include "emulator/memory.hpp"

namespace emulator {
namespace {

/// It goes on through all launches, so shadows need no clearing.
u64 now = 1;

}  // namespace

void Shadow::refine(u64 bytes, u64 size) {
  const unsigned shift = std::min<unsigned>(shift_, std::countr_zero(size));
  std::vector<Cell> finer((bytes + 7) / 8 * 8 >> shift);
  for (u64 i = 0; i < finer.size() && !cells_.empty(); ++i) finer[i] = cells_[i >> (shift_ - shift)];
  cells_ = std::move(finer);
  shift_ = shift;
}

Races::Races(u64 blocks) : start_(++now) {
  if (blocks >> 17 != 0 || now >> 35 != 0) unsupported("amount of work for the race detector");
  blocks_.resize(blocks);
}

void Races::barrier(u32 block) {
  blocks_[block].barrier = ++now;
  blocks_[block].fenced_for_all = blocks_[block].fenced;
}

void Races::Witness::start(Races& races, u32 block, u32 warp) {
  races_ = &races;
  block_ = block;
  warp_ = warp;
  fenced_ = {};
}

void Races::Witness::synchronise(u32 lanes) {
  ++now;
  if (lanes == ~u32{0}) {
    all_met_ = now;
    return;
  }
  for (u32 these = lanes; these != 0; these &= these - 1) {
    for (u32 those = lanes; those != 0; those &= those - 1)
      met_[std::countr_zero(these)][std::countr_zero(those)] = now;
  }
}

void Races::Witness::fence(Scope scope) {
  Block& block = races_->blocks_[block_];
  block.fences.push_back({++now, block.barrier, warp_, scope});
  fenced_[static_cast<unsigned>(Scope::block)] = now;
  if (scope == Scope::device) block.fenced = fenced_[static_cast<unsigned>(Scope::device)] = now;
}

bool Races::Witness::follows(Shadow::Touch earlier, unsigned lane, bool is_shared) const {
  if (earlier.time < races_->start_) return true;
  if (earlier.block != block_) return is_shared;
  if (earlier.time < races_->blocks_[block_].barrier) return true;
  const unsigned other = earlier.thread % kLanes;
  return earlier.thread / kLanes == warp_ &&
         (other == lane || earlier.time < all_met_ || earlier.time < met_[lane][other]);
}

/// Its warp fenced after it, and ours after that. Whether a flag passed between them is not looked at.
bool Races::Witness::follows_by_fences(Shadow::Touch earlier) const {
  const Scope scope = earlier.block == block_ ? Scope::block : Scope::device;
  const u64 ours = std::max(fenced_[static_cast<unsigned>(scope)], races_->blocks_[block_].fenced_for_all);
  return std::ranges::any_of(races_->blocks_[earlier.block].fences, [&](const Fence& fence) {
    const u64 covered = fence.warp == earlier.thread / kLanes ? fence.time : fence.barrier;
    return earlier.time < covered && fence.time < ours && fence.scope >= scope;
  });
}

void Races::Witness::touch(Shadow::Cell& cell, unsigned lane, Access access, bool is_shared) const {
  const Shadow::Touch ours{now & 0xf'ffff'ffff, access.is_atomic, block_ & 0x1'ffff,
                           (warp_ * kLanes + lane) & 0x3ff};
  const auto check = [&](Shadow::Touch earlier, const char* did) {
    if (follows(earlier, lane, is_shared) || (earlier.is_atomic != 0 && access.is_atomic) ||
        follows_by_fences(earlier))
      return;
    const auto name = [](Shadow::Touch touch) {
      return "thread " + std::to_string(touch.thread) + " of block " + std::to_string(touch.block);
    };
    throw Fault{cudaErrorLaunchFailure, "a race: " + name(ours) + (access.writes ? " writes " : " reads ") +
                                            (is_shared ? "shared" : "global") + " memory that " +
                                            name(earlier) + did};
  };
  check(cell.write, " wrote");
  if (access.writes) {
    check(cell.read, " read");
    check(cell.other_read, " read");
    cell.write = ours;
    return;
  }
  const auto distance = [&](Shadow::Touch touch) {
    if (follows(touch, lane, is_shared)) return 0;
    return touch.block != block_ ? 3 : (touch.thread / kLanes != warp_ ? 2 : 1);
  };
  if (const int last = distance(cell.read); last != 0 && last >= distance(cell.other_read))
    cell.other_read = cell.read;
  cell.read = ours;
}

}  // namespace emulator
