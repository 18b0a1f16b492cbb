// What each PTX instruction does, after NVIDIA's description of the instruction set. Integers only.
#include <cuda_runtime_api.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <optional>
#include <utility>

#include "emulator/kernel.hpp"

namespace emulator {
namespace {

using I = const Instruction&;

// Generic addresses of shared and local memory.
constexpr u64 kSharedWindow = u64{1} << 56;
constexpr u64 kLocalWindow = u64{2} << 56;

template <class Visit>
void for_each_lane(u32 lanes, Visit visit) {
  for (; lanes != 0; lanes &= lanes - 1) visit(static_cast<unsigned>(std::countr_zero(lanes)));
}

void write(Warp& warp, Operand result, const Lanes& values, u32 lanes) {
  Lanes& target = warp.registers[result.index];
  if (lanes == ~u32{0}) {
    target = values;
  } else {
    for_each_lane(lanes, [&](unsigned lane) { target[lane] = values[lane]; });
  }
}

/// The sources of one lane. `a` and `b` are read as the instruction's type, and the others are raw.
struct Sources {
  u64 a, b, raw_a, raw_b, c, d;
  Type type;
  Type source_type;

  [[nodiscard]] bool less(u64 x, u64 y) const {
    const u64 bias = type.is_signed ? u64{1} << 63 : 0;
    return (x ^ bias) < (y ^ bias);
  }
  [[nodiscard]] u64 shift() const { return std::min<u64>(static_cast<u32>(raw_b), 64); }
};

template <class Operation>
void compute(Warp& warp, I instruction, u32 lanes) {
  const auto source = [&](std::size_t i) -> const Lanes& {
    return warp.read(instruction.operands[std::min(i, instruction.operands.size() - 1)]);
  };
  const Lanes &a = source(1), &b = source(2), &c = source(3), &d = source(4);
  const Type type = instruction.type;
  const Type source_type = instruction.source_type;
  const u64 mask = type.mask();
  const u64 sign = type.sign();
  Lanes results;
  for (unsigned l = 0; l < kLanes; ++l) {
    results[l] = Operation{}(Sources{((a[l] & mask) ^ sign) - sign, ((b[l] & mask) ^ sign) - sign, a[l], b[l],
                                     c[l], d[l], type, source_type});
  }
  write(warp, instruction.operands[0], results, lanes);
}

u64 ones(u64 count) { return count >= 64 ? ~u64{0} : (u64{1} << count) - 1; }

u64 multiply_high(const Sources& s) {
  if (s.type.bits < 64) return s.a * s.b >> s.type.bits;
  if (!s.type.is_signed) return static_cast<u64>(static_cast<__uint128_t>(s.a) * s.b >> 64);
  return static_cast<u64>(static_cast<__int128_t>(static_cast<i64>(s.a)) * static_cast<i64>(s.b) >> 64);
}

/// Lanes that are switched off compute too, so nothing here may trap.
u64 divide(const Sources& s) {
  if (s.b == 0) return ~u64{0};
  if (!s.type.is_signed) return s.a / s.b;
  return s.b == ~u64{0} ? 0 - s.a : static_cast<u64>(static_cast<i64>(s.a) / static_cast<i64>(s.b));
}

u64 shift_right(u64 word, u64 count, bool is_signed) {
  if (is_signed) return static_cast<u64>(static_cast<i64>(word) >> std::min<u64>(count, 63));
  return count >= 64 ? 0 : word >> count;
}

u64 extract_field(const Sources& s) {
  const u64 length = s.c & 0xff;
  const u64 field = shift_right(s.a, s.raw_b & 0xff, s.type.is_signed) & ones(length);
  return length == 0 || length >= 64 ? field
                                     : Type{static_cast<unsigned>(length), s.type.is_signed}.read(field);
}

u64 insert_field(const Sources& s) {
  const u64 position = s.c & 0xff;
  if (position >= 64) return s.b;
  const u64 field = ones(s.d & 0xff) << position;
  return (s.b & ~field) | (s.a << position & field);
}

u64 reverse_bits(const Sources& s) {
  u64 reversed = 0;
  for (unsigned bit = 0; bit < s.type.bits; ++bit) reversed = reversed << 1 | (s.a >> bit & 1);
  return reversed;
}

u64 permute_bytes(const Sources& s) {
  u64 result = 0;
  for (unsigned i = 0; i < 4; ++i) {
    const u64 selector = s.c >> 4 * i;
    const u64 byte = (s.b << 32 | s.a) >> 8 * (selector & 7) & 0xff;
    result |= ((selector & 8) != 0 ? (byte >> 7) * 0xff : byte) << 8 * i;
  }
  return result;
}

#define OPERATION(expression) \
  compute<decltype([]([[maybe_unused]] const Sources& s) -> u64 { return expression; })>

const std::map<std::string, Handler, std::less<>>& arithmetic() {
  static const std::map<std::string, Handler, std::less<>> table = {
      {"mov", OPERATION(s.a)},
      {"cvt", OPERATION(s.type.read(s.source_type.read(s.raw_a)))},
      {"add", OPERATION(s.a + s.b)},
      {"sub", OPERATION(s.a - s.b)},
      {"neg", OPERATION(0 - s.a)},
      {"abs", OPERATION(s.less(s.a, 0) ? 0 - s.a : s.a)},
      {"mul.lo", OPERATION(s.a * s.b)},
      {"mul.wide", OPERATION(s.a * s.b)},
      {"mul.hi", OPERATION(multiply_high(s))},
      {"mad.lo", OPERATION(s.a * s.b + s.c)},
      {"mad.wide", OPERATION(s.a * s.b + s.c)},
      {"div", OPERATION(divide(s))},
      {"rem", OPERATION(s.a - divide(s) * s.b)},
      {"min", OPERATION(s.less(s.a, s.b) ? s.a : s.b)},
      {"max", OPERATION(s.less(s.a, s.b) ? s.b : s.a)},
      {"and", OPERATION(s.a & s.b)},
      {"or", OPERATION(s.a | s.b)},
      {"xor", OPERATION(s.a ^ s.b)},
      {"not", OPERATION(~s.a)},
      {"shl", OPERATION(s.shift() >= 64 ? 0 : s.a << s.shift())},
      {"shr", OPERATION(shift_right(s.a, s.shift(), s.type.is_signed))},
      {"shf.l.wrap", OPERATION((s.b << 32 | s.a) << (s.c & 31) >> 32)},
      {"shf.r.wrap", OPERATION((s.b << 32 | s.a) >> (s.c & 31))},
      {"popc", OPERATION(static_cast<u64>(std::popcount(s.a)))},
      {"clz", OPERATION(static_cast<u64>(std::countl_zero(s.a)) + s.type.bits - 64)},
      {"bfind.shiftamt",
       OPERATION(s.a == 0 ? ~u32{0} : static_cast<u64>(std::countl_zero(s.a)) + s.type.bits - 64)},
      {"brev", OPERATION(reverse_bits(s))},
      {"bfe", OPERATION(extract_field(s))},
      {"bfi", OPERATION(insert_field(s))},
      {"bmsk.clamp", OPERATION(s.a >= 32 ? 0 : ones(s.b) << s.a)},
      {"prmt", OPERATION(permute_bytes(s))},
      {"selp", OPERATION((s.c & 1) != 0 ? s.a : s.b)},
      {"setp.eq", OPERATION(s.a == s.b)},
      {"setp.ne", OPERATION(s.a != s.b)},
      {"setp.lt", OPERATION(s.less(s.a, s.b))},
      {"setp.le", OPERATION(!s.less(s.b, s.a))},
      {"setp.gt", OPERATION(s.less(s.b, s.a))},
      {"setp.ge", OPERATION(!s.less(s.a, s.b))},
      {"cvta.global", OPERATION(s.a)},
      {"cvta.to.global", OPERATION(s.a)},
      {"cvta.shared", OPERATION(s.a + kSharedWindow)},
      {"cvta.to.shared", OPERATION(s.a - kSharedWindow)},
      {"cvta.local", OPERATION(s.a + kLocalWindow)},
      {"cvta.to.local", OPERATION(s.a - kLocalWindow)},
  };
  return table;
}

/// mov between one register and a vector of its parts. `offset` says which way.
void pack_or_unpack(Warp& warp, I instruction, u32 lanes) {
  const std::size_t parts = instruction.operands.size() - 1;
  const u64 bits = instruction.type.bits / parts;
  Lanes values{};
  for (std::size_t i = 0; i < parts; ++i) {
    const bool unpacks = instruction.offset != 0;
    const Lanes& source = warp.read(instruction.operands[unpacks ? parts : i + 1]);
    for (unsigned l = 0; l < kLanes; ++l) {
      values[l] = unpacks ? source[l] >> i * bits : values[l] | (source[l] & ones(bits)) << i * bits;
    }
    if (unpacks || i + 1 == parts) write(warp, instruction.operands[unpacks ? i : 0], values, lanes);
  }
}

std::byte* locate(Warp& warp, I instruction, Operand base, unsigned lane, u64 size, bool writes) {
  const auto watch = [&](Shadow& shadow, u64 bytes, u64 offset, bool is_shared) {
    if (!warp.machine.mode.finds_races) return;
    const auto [cells, count] = shadow.cells(bytes, offset, size);
    for (Shadow::Cell& cell : std::span(cells, count))
      warp.witness.touch(cell, lane, {writes, instruction.is_atomic}, is_shared);
  };
  u64 address = warp.read(base)[lane] + instruction.offset;
  Space space = instruction.space;
  if (space == Space::generic && address >> 56 != 0 && address >> 56 <= 2) {
    space = address >= kLocalWindow ? Space::local : Space::shared;
  }
  if ((address & (size - 1)) != 0) {
    throw Fault{cudaErrorMisalignedAddress, "an access of " + std::to_string(size) + " bytes is misaligned"};
  }
  if (space == Space::generic || space == Space::global) {
    Memory& memory = warp.machine.memory;
    if (warp.machine.settings.reads_pageable_memory && !memory.is_device_address(address))
      return std::bit_cast<std::byte*>(address);
    std::byte* bytes = memory.resolve(address, size);
    Allocation& allocation = memory.resolved();
    watch(allocation.shadow, allocation.bytes.size(), address - allocation.address, false);
    return bytes;
  }
  std::span<std::byte> bytes = space == Space::shared ? warp.shared : warp.parameters;
  if (space == Space::local)
    bytes = std::span(warp.local).subspan(lane * warp.kernel.local_bytes, warp.kernel.local_bytes);
  address = static_cast<u32>(address);
  if (address + size > bytes.size()) {
    throw Fault{cudaErrorIllegalAddress, "an access to shared, local or parameter memory is out of bounds"};
  }
  if (space == Space::shared) watch(warp.shared_shadow, bytes.size(), address, true);
  return &bytes[address];
}

u64 fetch(const std::byte* bytes, Type type) {
  u64 word = 0;
  if (type.bits == 32) {  // constant sizes, for speed
    std::memcpy(&word, bytes, 4);
  } else if (type.bits == 64) {
    std::memcpy(&word, bytes, 8);
  } else {
    word = type.bits == 8 ? u64(bytes[0]) : u64(bytes[0]) | u64(bytes[1]) << 8;
  }
  return type.read(word);
}

void load(Warp& warp, I instruction, u32 lanes) {
  const std::size_t count = instruction.operands.size() - 1;
  const u64 size = instruction.type.bits / 8;
  if (instruction.is_atomic) {
    Lanes addresses{};
    for_each_lane(lanes, [&](unsigned lane) {
      addresses[lane] = warp.read(instruction.operands.back())[lane] + instruction.offset;
    });
    warp.machine.counters.polls += std::exchange(warp.last_polled, addresses) == addresses ? 1 : 0;
  }
  for_each_lane(lanes, [&](unsigned lane) {
    const std::byte* bytes =
        locate(warp, instruction, instruction.operands.back(), lane, count * size, false);
    for (std::size_t i = 0; i < count; ++i) {
      warp.registers[instruction.operands[i].index][lane] = fetch(bytes + i * size, instruction.type);
    }
  });
  if (instruction.fences) warp.witness.fence(instruction.scope);
}

void store(Warp& warp, I instruction, u32 lanes) {
  if (instruction.fences) warp.witness.fence(instruction.scope);
  const std::size_t count = instruction.operands.size() - 1;
  const u64 size = instruction.type.bits / 8;
  for_each_lane(lanes, [&](unsigned lane) {
    std::byte* bytes = locate(warp, instruction, instruction.operands[0], lane, count * size, true);
    for (std::size_t i = 0; i < count; ++i)
      std::memcpy(bytes + i * size, &warp.read(instruction.operands[i + 1])[lane], size);
  });
}

template <class Operation>
void atomic(Warp& warp, I instruction, u32 lanes) {
  const Type type = instruction.type;
  if (instruction.fences) warp.witness.fence(instruction.scope);
  // A card serves the lanes in no promised order. XOR with any number is another order.
  const auto order = static_cast<unsigned>(
      warp.machine.mode.seed != 0
          ? (warp.machine.mode.seed + warp.machine.thread_instructions / kLanes) % kLanes
          : 0);
  for_each_lane(~u32{0}, [&](unsigned turn) {
    const unsigned lane = turn ^ order;
    if ((lanes >> lane & 1) == 0) return;
    std::byte* bytes = locate(warp, instruction, instruction.operands[1], lane, type.bits / 8, true);
    const u64 old = fetch(bytes, type);
    const u64 given = type.read(warp.read(instruction.operands[2])[lane]);
    const u64 updated =
        Operation{}(Sources{old, given, 0, 0, warp.read(instruction.operands.back())[lane], 0, type, {}});
    std::memcpy(bytes, &updated, type.bits / 8);
    warp.registers[instruction.operands[0].index][lane] = old;
  });
}

#define ATOMIC(expression) atomic<decltype([](const Sources& s) -> u64 { return expression; })>

enum class Vote : std::uint8_t { ballot, any, all };

template <Vote Mode>
void vote(Warp& warp, I instruction, u32 lanes) {
  const u32 ayes = warp.holds(instruction.operands[1]);
  Lanes results;
  for (unsigned lane = 0; lane < kLanes; ++lane) {
    const u64 members = warp.read(instruction.operands[2])[lane] & lanes;
    if (Mode == Vote::ballot) results[lane] = ayes & members;
    if (Mode == Vote::any) results[lane] = (ayes & members) != 0 ? 1 : 0;
    if (Mode == Vote::all) results[lane] = (ayes & members) == members ? 1 : 0;
  }
  write(warp, instruction.operands[0], results, lanes);
}

enum class Shuffle : std::uint8_t { up, down, butterfly, index };

template <Shuffle Mode>
void shuffle(Warp& warp, I instruction, u32 lanes) {
  Lanes values;
  Lanes in_range;
  for (int lane = 0; lane < static_cast<int>(kLanes); ++lane) {
    const auto b = static_cast<int>(warp.read(instruction.operands[2])[lane] & 31);
    const auto c = static_cast<int>(warp.read(instruction.operands[3])[lane] & 0xffff);
    const int segment = c >> 8 & 31;
    const int bound = (lane & segment) | (c & 31 & ~segment);
    int source = Mode == Shuffle::up ? lane - b : lane + b;
    if (Mode == Shuffle::butterfly) source = lane ^ b;
    if (Mode == Shuffle::index) source = (lane & segment) | (b & ~segment);
    in_range[lane] = (Mode == Shuffle::up ? source >= bound : source <= bound) ? 1 : 0;
    if (in_range[lane] == 0) source = lane;
    values[lane] = (lanes >> source & 1) != 0 ? warp.read(instruction.operands[1])[source] : 0xcdcdcdcd;
  }
  write(warp, instruction.operands[0], values, lanes);
  write(warp, instruction.second_result, in_range, lanes);
}

void nothing(Warp& /*warp*/, I /*instruction*/, u32 /*lanes*/) {}
void synchronise(Warp& warp, I instruction, u32 lanes) {
  while (lanes != 0) {  // several sets of members may be here at once
    const int first = std::countr_zero(lanes);
    const u32 members = (static_cast<u32>(warp.read(instruction.operands[0])[first]) & lanes) | u32{1}
                                                                                                    << first;
    warp.witness.synchronise(members);
    lanes &= ~members;
  }
}

void fence(Warp& warp, I instruction, u32 /*lanes*/) { warp.witness.fence(instruction.scope); }

void trap(Warp& /*warp*/, I /*instruction*/, u32 /*lanes*/) {
  throw Fault{cudaErrorLaunchFailure, "the kernel trapped"};
}

const std::map<std::string, std::pair<Handler, Flow>, std::less<>>& others() {
  static const std::map<std::string, std::pair<Handler, Flow>, std::less<>> table = {
      {"ld", {load, Flow::plain}},
      {"st", {store, Flow::plain}},
      {"atom.add", {ATOMIC(s.a + s.b), Flow::plain}},
      {"atom.cas", {ATOMIC(s.a == s.b ? s.c : s.a), Flow::plain}},
      {"atom.or", {ATOMIC(s.a | s.b), Flow::plain}},
      {"atom.max", {ATOMIC(s.less(s.a, s.b) ? s.b : s.a), Flow::plain}},
      {"atom.min", {ATOMIC(s.less(s.a, s.b) ? s.a : s.b), Flow::plain}},
      {"vote.ballot", {vote<Vote::ballot>, Flow::warp_sync}},
      {"vote.any", {vote<Vote::any>, Flow::warp_sync}},
      {"vote.all", {vote<Vote::all>, Flow::warp_sync}},
      {"shfl.up", {shuffle<Shuffle::up>, Flow::warp_sync}},
      {"shfl.down", {shuffle<Shuffle::down>, Flow::warp_sync}},
      {"shfl.bfly", {shuffle<Shuffle::butterfly>, Flow::warp_sync}},
      {"shfl.idx", {shuffle<Shuffle::index>, Flow::warp_sync}},
      {"bar.warp", {synchronise, Flow::warp_sync}},
      {"bar", {nothing, Flow::barrier}},
      {"bar.red.or", {nothing, Flow::barrier}},
      {"bra", {nothing, Flow::branch}},
      {"ret", {nothing, Flow::exit}},
      {"exit", {nothing, Flow::exit}},
      {"trap", {trap, Flow::plain}},
      // These come in loops that wait for another warp.
      {"membar", {fence, Flow::yield}},
      {"nanosleep", {nothing, Flow::yield}},
  };
  return table;
}

std::optional<Type> parse_type(std::string_view word) {
  if (word == "pred") return Type{1};
  for (const unsigned bits : {8U, 16U, 32U, 64U}) {
    if (word.substr(1) == std::to_string(bits) &&
        std::string_view("bus").find(word[0]) != std::string_view::npos) {
      return Type{bits, word[0] == 's'};
    }
  }
  return std::nullopt;
}

/// These change no result where one thing happens at a time; vectors show in the operands.
bool is_immaterial(std::string_view word) {
  constexpr std::string_view kWords[] = {"sync", "uni", "volatile", "relaxed", "acquire", "release", "gpu",
                                         "cta",  "gl",  "nc",       "ca",      "cg",      "v2",      "v4"};
  return std::ranges::count(kWords, word) != 0;
}

}  // namespace

u32 Warp::holds(Operand predicate) const {
  const Lanes& values = read(predicate);
  u32 lanes = 0;
  for (unsigned lane = 0; lane < kLanes; ++lane) lanes |= static_cast<u32>(values[lane] & 1) << lane;
  return predicate.is_negated ? ~lanes : lanes;
}

void decode(std::string_view opcode, Instruction& instruction) {
  static const std::map<std::string_view, Space> spaces = {{"global", Space::global},
                                                           {"const", Space::global},
                                                           {"shared", Space::shared},
                                                           {"local", Space::local},
                                                           {"param", Space::parameter}};
  std::string name(opcode.substr(0, opcode.find('.')));
  const bool touches_memory = name == "ld" || name == "st" || name == "atom";
  instruction.is_atomic = name == "atom";
  for (std::size_t start = name.size() + 1, end = 0; start < opcode.size(); start = end + 1) {
    end = std::min(opcode.find('.', start), opcode.size());
    const std::string_view word = opcode.substr(start, end - start);
    if (const std::optional<Type> type = parse_type(word)) {
      (instruction.type.bits == 0 ? instruction.type : instruction.source_type) = *type;
    } else if (touches_memory && spaces.contains(word)) {
      instruction.space = spaces.at(word);
    } else if (!is_immaterial(word)) {
      name.append(".").append(word);
    }
    instruction.fences |= word == "acquire" || word == "release";
    instruction.is_atomic |= instruction.fences || word == "volatile" || word == "relaxed";
#if CUDART_VERSION < 12020
    instruction.is_atomic |= word == "cg";  // The CUB of CUDA 12.1 passes flags between blocks with these.
#endif
    if (word == "cta") instruction.scope = Scope::block;
  }

  const bool is_plain = instruction.second_result.index == 0 &&
                        std::ranges::none_of(instruction.operands, &Operand::is_negated);
  if (name == "mov" && instruction.operands.size() > 2) {
    instruction.handler = pack_or_unpack;
    instruction.offset = instruction.text.find('{') < instruction.text.find(',') ? 1 : 0;
  } else if (const auto found = arithmetic().find(name); found != arithmetic().end() && is_plain) {
    instruction.handler = found->second;
  } else if (const auto other = others().find(name); other != others().end()) {
    std::tie(instruction.handler, instruction.flow) = other->second;
  }
  // Only the barrier of the whole block is known, and only unconditionally.
  const bool is_odd_barrier =
      instruction.flow == Flow::barrier &&
      (instruction.is_guarded || instruction.operands.size() != (name == "bar" ? 1 : 3));
  if (instruction.handler == nullptr || is_odd_barrier) unsupported("instruction " + instruction.text);
}

}  // namespace emulator
