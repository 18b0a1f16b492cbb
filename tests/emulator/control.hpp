// The dials and counters of the emulator: a PTX interpreter behind a stand-in for the CUDA runtime.
// It is test equipment. Nothing that it does says anything about a GPU's speed.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <vector>

namespace emulator {

struct Counters {
  std::uint64_t calls = 0;  ///< of the runtime, of those that can fail
  std::uint64_t launches = 0;
  std::uint64_t operations = 0;  ///< Launches, memsets and copies.
  /// Calls that may block the host, even on an idle stream: synchronisations, and copies to pageable memory.
  std::uint64_t waits = 0;
  std::uint64_t bytes_to_device = 0;  ///< of copies that have really run
  std::uint64_t bytes_to_host = 0;
  std::uint64_t pageable_bytes = 0;  ///< of those, the ones to or from memory that is not pinned
  std::uint64_t peak_memory = 0;
  std::uint64_t device_synchronisations = 0;
  std::uint64_t default_stream_uses = 0;
  std::uint64_t allocations = 0;         ///< of device memory
  std::uint64_t driver_allocations = 0;  ///< Those of them that no pool's idle memory could serve.
  std::uint64_t contexts = 0;            ///< a bit for each device that has one
  std::uint64_t used_devices = 0;  ///< a bit for each device that was current in a call that needs a context
  std::uint64_t pinnings = 0;      ///< calls that tried to pin host memory
  std::uint64_t spinning_waits = 0;  ///< for a stream, or for an event without cudaEventBlockingSync
  std::uint64_t pooled_bytes = 0;    ///< Pools hold so many bytes that the program has freed.
  std::uint64_t polls = 0;  ///< atomic loads that a warp has repeated at once, as in waiting for another
  /// Counts, for each kernel's mangled name, the PTX instructions that its threads have reached.
  std::map<std::string, std::uint64_t> thread_instructions{};
  std::uint64_t kernel_loads =
      0;  ///< A kernel is loaded once on each device: when asked for, or when first used.
  std::uint64_t most_shared_bytes = 0;  ///< No block has had more shared memory than this.
};

struct Settings {
  int devices = 2;  ///< never more, since CUB counts them once
  std::uint64_t memory = std::uint64_t{4} << 30;
  std::uint64_t pinned_memory = std::uint64_t{500} << 20;
  /// The device has the shared memory of this architecture, such as 89. With 0, it has that of the program's.
  int shared_memory_of = 0;
  int multiprocessors = 2;
  int bus_bits = 256;  ///< Only reported, as the clocks are.
  bool has_memory_pools = true;
  bool reads_pageable_memory = false;
  bool has_driver = true;
  bool driver_answers = true;  ///< whether the driver's own functions succeed
  /// Counters::calls of the one that fails; 0 for none. A call that releases something still does so.
  /// A program starts with EMULATOR_FAILING_CALL.
  std::uint64_t failing_call = 0;
  /// Sees, and may damage, what each copy to the host, or to the device, has written.
  std::function<void(std::span<std::byte>)> on_download{};
  std::function<void(std::span<std::byte>)> on_upload{};
};

/// The order in which things happen, where a card may choose. A right program cannot tell.
struct Mode {
  /// Whether work runs as soon as it is asked for, which shows an early overwrite. Otherwise it runs only
  /// when something waits for it, which shows a missing wait.
  bool is_eager = false;
  /// With 0, blocks run one after another. With any other, several are interleaved at random, and so
  /// are their warps, and the lanes of an atomic operation.
  std::uint64_t seed = 0;
  bool finds_races = true;
};

/// What EMULATOR_EAGER=1, EMULATOR_SEED=N and EMULATOR_IGNORES_RACES=1 ask for; a program starts in it.
Mode usual_mode();
void set_mode(const Mode& mode);

/// False in the programs that are linked with the real runtime. The rest then does nothing.
bool is_active();

/// Also zeroes the counters, empties the pools, clears a fault, and ends the contexts of devices that hold
/// nothing.
void configure(const Settings& settings);

/// Sets Settings::failing_call alone, and so leaves the work that is in flight as it is.
void fail_call(std::uint64_t call);

/// As another process would, it takes all but so many bytes of what is free or idle in a pool, until the next
/// configure().
void take_memory_but(std::uint64_t bytes);

/// The processor time that this thread has spent in the runtime's calls.
double seconds_inside();

Counters counters();

/// Returns the mangled name of every kernel in the program.
std::vector<std::string> kernel_names();

/// What a kernel or a copy did wrong. As on a card, every call fails from then on.
std::string fault();

/// The memory, streams and events that are still held, in words, beside one block of registered host memory.
/// A program that ends with any fails.
std::string leaks();

/// Runs the only kernel in a piece of PTX, and waits for it. Its argument is one pointer.
void run_ptx(const std::string& ptx, void* argument, unsigned blocks = 1, unsigned threads = 1);

}  // namespace emulator
