// The dials and counters of the emulator: a PTX interpreter behind a stand-in for the CUDA runtime.
// It is test equipment. Nothing that it does says anything about speed.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>

namespace emulator {

struct Counters {
  std::uint64_t calls = 0;  ///< of the runtime, of those that can fail
  std::uint64_t launches = 0;
  std::uint64_t bytes_to_device = 0;  ///< of copies that have really run
  std::uint64_t bytes_to_host = 0;
  std::uint64_t pageable_bytes = 0;  ///< of those, the ones to or from memory that is not pinned
  std::uint64_t peak_memory = 0;
  std::uint64_t device_synchronisations = 0;
  std::uint64_t default_stream_uses = 0;
};

struct Settings {
  int devices = 1;
  std::uint64_t memory = std::uint64_t{4} << 30;
  std::uint64_t pinned_memory = std::uint64_t{500} << 20;
  bool has_memory_pools = true;
  /// Counters::calls of the one that fails; 0 for none. A call that releases something still does so.
  std::uint64_t failing_call = 0;
  /// Sees, and may damage, what each copy to the host, or to the device, has written.
  std::function<void(std::span<std::byte>)> on_download{};
  std::function<void(std::span<std::byte>)> on_upload{};
};

/// False in the programs that are linked with the real runtime. The rest then does nothing.
bool is_active();

/// Also zeroes the counters, and clears a fault.
void configure(const Settings& settings);

Counters counters();

/// What a kernel or a copy did wrong. As on a card, every call fails from then on.
std::string fault();

/// The memory, streams and events that are still held, in words. A program that ends with any fails.
std::string leaks();

/// Runs the only kernel in a piece of PTX on one thread, with one pointer as its argument.
void run_ptx(const std::string& ptx, void* argument);

}  // namespace emulator
