// Device memory. Its addresses lie in a range that the host cannot touch, and are never used twice.
#pragma once

#include <driver_types.h>

#include <algorithm>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "emulator/races.hpp"

namespace emulator {

using i64 = std::int64_t;

/// What would kill a real context.
struct Fault {
  cudaError_t code;
  std::string message;
};

/// For what the emulator does not know: a guess could make a wrong program pass.
[[noreturn]] void unsupported(const std::string& what);

inline constexpr auto kGarbage = std::byte{0xcd};

/// For some streams, by number, how many of their operations lie before a point.
struct Clock {
  std::map<u64, u64> counts;

  void merge(const Clock& other) {
    for (const auto& [stream, count] : other.counts) counts[stream] = std::max(counts[stream], count);
  }

  [[nodiscard]] bool covers(const std::pair<const u64, u64>& entry) const {
    const auto known = counts.find(entry.first);
    return known != counts.end() && known->second >= entry.second;
  }

  [[nodiscard]] bool covers(const Clock& other) const {
    return std::ranges::all_of(other.counts, [&](const auto& entry) { return covers(entry); });
  }
};

/// Something that a stream does.
struct Operation {
  u64 ticket = 0;  ///< counts those of all streams, as they are asked for
  u64 stream = 0;
  Clock clock;  ///< itself, and what streams and events order before it
};

/// What a copy has done to some bytes.
struct Transfer {
  u64 address;
  u64 size;
  bool writes;
  std::pair<u64, u64> place;  ///< as in a Clock
};

struct Allocation {
  enum class Kind : std::uint8_t { device, pinned, registered, variable };

  Kind kind;
  int device;
  u64 address;
  std::vector<std::byte> storage;  ///< empty for registered memory, which is the program's own
  std::span<std::byte> bytes{};
  bool is_freed = false;  ///< by a call that its stream has yet to reach
  Clock origin{};         ///< of a stream-ordered one: what any use must be ordered after
  u64 known_from = 0;     ///< the first ticket for which the host's own waiting has seen to that
  Clock uses{};           ///< that the host has not waited for
  u64 last_user = 0;      ///< a ticket
  Shadow shadow{};
};

class Memory {
 public:
  Memory();

  /// Pinned memory is at its own host address.
  Allocation& allocate(Allocation::Kind kind, int device, u64 size);
  void register_host_memory(int device, std::span<std::byte> bytes);
  void release(u64 address);

  /// Releases all allocations of one kind.
  void release_all(Allocation::Kind kind);

  /// Says whose accesses the next ones are.
  void begin(const Operation& operation);

  /// As the operation in hand. Throws Fault if another stream may still use the memory.
  void release_in_order(u64 address);

  /// Like resolve(), for a copy. Throws Fault if it meets another that it is not ordered after.
  [[nodiscard]] std::byte* transfer(u64 address, u64 size, bool writes);

  /// The host has waited for this much, before it asks for the operation of this ticket.
  void settle(const Clock& clock, u64 ticket);

  [[nodiscard]] bool is_device_address(u64 address) const;

  /// The allocation that an address lies in or just after, or null.
  [[nodiscard]] Allocation* find(u64 address);

  /// Throws Fault unless all the bytes are in one allocation that can be used now.
  [[nodiscard]] std::byte* resolve(u64 address, u64 size) {
    const u64 offset = last_ != nullptr ? address - last_->address : 0;
    if (last_ != nullptr && offset < last_->bytes.size() && size <= last_->bytes.size() - offset) {
      return &last_->bytes[offset];
    }
    return resolve_slowly(address, size);
  }

  /// Where the last resolve() led.
  [[nodiscard]] Allocation& resolved() const { return *last_; }

  /// Bytes and allocations that the program has not given back, on one device or all.
  [[nodiscard]] std::pair<u64, u64> held(Allocation::Kind kind, std::optional<int> device = {}) const;

 private:
  std::byte* resolve_slowly(u64 address, u64 size);

  u64 base_;
  u64 next_;
  std::map<u64, Allocation> allocations_;
  Allocation* last_ = nullptr;
  Operation operation_;
  std::vector<Transfer> transfers_;  // that the host has not waited for
};

}  // namespace emulator
