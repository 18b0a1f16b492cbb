// Runs a launch. A warp's lanes part at a branch into groups; the group that is furthest behind runs, so
// that they meet again as early as they can.
#include <algorithm>
#include <bit>

#include "emulator/kernel.hpp"

namespace emulator {
namespace {

/// Turns without an end of a block. Blocks run in order, so one that waits for a later one waits for ever.
constexpr u64 kMostTurns = 1'000'000;

struct Group {
  enum class State : std::uint8_t { ready, waits_for_warp, waits_for_block };

  u64 pc;
  u32 lanes;
  State state = State::ready;
};

class WarpRunner {
 public:
  explicit WarpRunner(Warp warp) : warp_(std::move(warp)) {}

  void start(const Launch& launch, u32 first_thread, const std::array<u32, 3>& block_index) {
    const auto& [x, y, z] = launch.block;
    live_ = 0;
    for (u32 lane = 0; lane < kLanes; ++lane) {
      const u32 thread = first_thread + lane;
      const u32 below = (u32{1} << lane) - 1;
      const u32 through = below << 1 | 1;
      const u32 specials[] = {0,
                              thread % x,
                              thread / x % y,
                              thread / x / y,
                              x,
                              y,
                              z,
                              block_index[0],
                              block_index[1],
                              block_index[2],
                              launch.grid[0],
                              launch.grid[1],
                              launch.grid[2],
                              lane,
                              below,
                              through,
                              ~through,
                              ~below};
      static_assert(std::size(specials) == std::size(kSpecialRegisters));
      for (std::size_t i = 0; i < std::size(specials); ++i) warp_.registers[i][lane] = specials[i];
      if (thread < x * y * z) live_ |= u32{1} << lane;
    }
    groups_ = {{0, live_}};
  }

  [[nodiscard]] bool has_ended() const { return live_ == 0; }

  /// Runs until every lane has ended or waits for the block (true), or one gives way (false).
  bool run() {
    while (true) {
      regroup();
      const auto next = std::ranges::find(groups_, Group::State::ready, &Group::state);
      if (next == groups_.end()) break;
      const auto index = static_cast<std::size_t>(next - groups_.begin());
      try {
        if (!advance(index)) return false;
      } catch (Fault& fault) {
        fault.message += ", in `" + warp_.kernel.code[groups_[index].pc].text + "` of " + warp_.kernel.name;
        throw;
      }
    }
    if (std::ranges::count(groups_, Group::State::waits_for_warp, &Group::state) != 0) {
      throw Fault{cudaErrorLaunchFailure, "lanes wait for others that never come, in " + warp_.kernel.name};
    }
    return true;
  }

  /// For a barrier that ORs a predicate over the block.
  [[nodiscard]] bool brings_true() const {
    return std::ranges::any_of(groups_, [&](const Group& group) {
      const std::vector<Operand>& operands = warp_.kernel.code[group.pc].operands;
      return operands.size() == 3 && (warp_.holds(operands[2]) & group.lanes) != 0;
    });
  }

  void pass_barrier(bool any_true) {
    for (Group& group : groups_) {
      const std::vector<Operand>& operands = warp_.kernel.code[group.pc++].operands;
      for (unsigned lane = 0; operands.size() == 3 && lane < kLanes; ++lane) {
        if ((group.lanes >> lane & 1) != 0) warp_.registers[operands[0].index][lane] = any_true ? 1 : 0;
      }
      group.state = Group::State::ready;
    }
  }

 private:
  void regroup() {
    std::erase_if(groups_, [](const Group& group) { return group.lanes == 0; });
    std::ranges::sort(groups_, {}, &Group::pc);
    for (std::size_t i = groups_.size(); i-- > 1;) {
      if (groups_[i].pc != groups_[i - 1].pc) continue;
      groups_[i - 1] = {groups_[i].pc, groups_[i].lanes | groups_[i - 1].lanes};
      groups_.erase(groups_.begin() + static_cast<std::ptrdiff_t>(i));
    }
  }

  /// Whether all the live lanes that an instruction names as its members are here.
  [[nodiscard]] bool is_complete(const Instruction& instruction, u32 lanes) const {
    if (lanes == live_) return true;
    u32 members = 0;
    for (unsigned lane = 0; lane < kLanes; ++lane) {
      if ((lanes >> lane & 1) != 0)
        members |= static_cast<u32>(warp_.read(instruction.operands.back())[lane]);
    }
    return (members & live_ & ~lanes) == 0;
  }

  /// Runs a group until it splits, waits, or reaches the next one. False if it gives way to other warps.
  bool advance(std::size_t index) {
    Group& group = groups_[index];
    const u64 stop = index + 1 < groups_.size() ? groups_[index + 1].pc : ~u64{0};
    for (; group.pc < stop; ++group.pc) {
      const Instruction& instruction = warp_.kernel.code[group.pc];
      const u32 lanes = instruction.is_guarded ? group.lanes & warp_.holds(instruction.guard) : group.lanes;
      if (lanes == 0) continue;
      if (instruction.flow == Flow::plain ||
          (instruction.flow == Flow::warp_sync && is_complete(instruction, lanes))) {
        instruction.handler(warp_, instruction, lanes);
      } else if (instruction.flow == Flow::warp_sync || instruction.flow == Flow::barrier) {
        group.state =
            instruction.flow == Flow::barrier ? Group::State::waits_for_block : Group::State::waits_for_warp;
        return true;
      } else {
        ++group.pc;
        if (instruction.flow == Flow::yield) return false;
        group.lanes &= ~lanes;
        if (instruction.flow == Flow::branch) {
          groups_.push_back({instruction.offset, lanes});
        } else {
          end(lanes);
        }
        return true;
      }
    }
    return true;
  }

  void end(u32 lanes) {
    live_ &= ~lanes;
    for (Group& group : groups_) {
      if (group.state == Group::State::waits_for_warp) group.state = Group::State::ready;
    }
  }

  Warp warp_;
  u32 live_ = 0;
  std::vector<Group> groups_;
};

void run_block(std::vector<WarpRunner>& warps, const Kernel& kernel) {
  for (u64 turns = 0; !std::ranges::all_of(warps, &WarpRunner::has_ended); ++turns) {
    if (turns == kMostTurns) throw Fault{cudaErrorLaunchTimeout, "a block never ends, in " + kernel.name};
    bool all_wait = true;
    for (WarpRunner& warp : warps) all_wait &= warp.run();
    if (!all_wait) continue;
    const bool any_true = std::ranges::any_of(warps, &WarpRunner::brings_true);
    for (WarpRunner& warp : warps) warp.pass_barrier(any_true);
  }
}

}  // namespace

void run(Launch& launch, Memory& memory) {
  const Kernel& kernel = *launch.kernel;
  std::vector<std::byte> shared(kernel.shared_bytes + launch.dynamic_shared_bytes);
  Lanes garbage;
  garbage.fill(0xcdcdcdcdcdcdcdcd);
  std::vector<WarpRunner> warps;
  for (u32 thread = 0; thread < launch.block[0] * launch.block[1] * launch.block[2]; thread += kLanes) {
    warps.emplace_back(Warp{kernel, memory, launch.parameters, shared,
                            std::vector(kLanes * kernel.local_bytes, kGarbage),
                            std::vector(kernel.registers, garbage)});
  }
  const auto& [x, y, z] = launch.grid;
  for (u64 block = 0; block < u64{x} * y * z; ++block) {
    std::ranges::fill(shared, kGarbage);
    const std::array index = {static_cast<u32>(block % x), static_cast<u32>(block / x % y),
                              static_cast<u32>(block / x / y)};
    for (u32 i = 0; i < warps.size(); ++i) warps[i].start(launch, i * kLanes, index);
    run_block(warps, kernel);
  }
}

}  // namespace emulator
