// Device memory. Its addresses lie in a range that the host cannot touch, and are never used twice.
#pragma once

#include <driver_types.h>

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace emulator {

using u32 = std::uint32_t;
using u64 = std::uint64_t;
using i64 = std::int64_t;

/// What would kill a real context.
struct Fault {
  cudaError_t code;
  std::string message;
};

/// For what the emulator does not know: a guess could make a wrong program pass.
[[noreturn]] void unsupported(const std::string& what);

inline constexpr auto kGarbage = std::byte{0xcd};

struct Allocation {
  enum class Kind : std::uint8_t { device, pinned, variable };

  Kind kind;
  int device;
  u64 address;
  std::vector<std::byte> bytes;
  bool is_usable = true;  ///< a stream-ordered one is not, until its stream has reached it
  bool is_freed = false;  ///< by a call that its stream has yet to reach
};

class Memory {
 public:
  Memory();

  /// Pinned memory is at its own host address.
  Allocation& allocate(Allocation::Kind kind, int device, u64 size);
  void release(u64 address);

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

  /// Bytes and allocations that the program has not given back.
  [[nodiscard]] std::pair<u64, u64> held(Allocation::Kind kind) const;

 private:
  std::byte* resolve_slowly(u64 address, u64 size);

  u64 base_;
  u64 next_;
  std::map<u64, Allocation> allocations_;
  Allocation* last_ = nullptr;
};

}  // namespace emulator
