// One struct of options in, one report out. Set options by name, in this order; later releases add
// members but never reorder these.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include <hyperpeel/info.hpp>

namespace hyperpeel {

/// What to do when one key comes with two values. `first` and `last` are for functions. `exclude` is for a
/// filter, and makes it reject a key that is both a member and excluded.
enum class OnConflict : std::uint8_t { error, first, last, exclude };

/// Where keys are hashed and sorted. `automatic` takes a usable GPU where that should be faster.
enum class Backend : std::uint8_t { automatic, cpu, cuda };

/// Whether a peeled edge takes the place of a vertex, or is copied to a stack beside all the vertices.
enum class Visit : std::uint8_t { low_memory, high_memory };

/// What a vertex holds of its edges: their other vertices, their signatures, or their indices.
enum class PeelBy : std::uint8_t { edge, signature, index };

enum class Phase : std::uint8_t { hash, sort, solve, write };

constexpr std::string_view to_string(Backend backend) {
  if (backend == Backend::automatic) return "auto";
  return backend == Backend::cpu ? "cpu" : "cuda";
}

constexpr std::string_view to_string(Phase phase) {
  if (phase == Phase::hash) return "hash";
  if (phase == Phase::sort) return "sort";
  return phase == Phase::solve ? "solve" : "write";
}

struct Progress {
  Phase phase{};
  std::uint64_t done = 0;   ///< keys, in this phase
  std::uint64_t total = 0;  ///< 0 while keys are still coming
};

struct BuildReport {
  struct Seconds {
    double hash = 0;   ///< hashing and partitioning, spilling included
    double sort = 0;   ///< sorting and removing duplicates
    double solve = 0;  ///< every attempt
    double write = 0;  ///< making the output durable
  };

  Backend backend{};           ///< the one that ran
  std::string backend_reason;  ///< why `automatic` took the CPU
  unsigned attempts = 0;       ///< graph seeds tried
  unsigned solver_threads = 0;
  std::uint64_t duplicates = 0;     ///< keys dropped
  std::uint64_t spilled_bytes = 0;  ///< written to the temporary folder as signatures
  std::uint64_t resumed_keys = 0;   ///< found already partitioned
  std::uint64_t resumed_shards = 0;
  Seconds seconds;
};

struct BuildOptions {
  // These decide the file.

  /// From 1 to 64. By default 8 for a filter, and what the largest value needs for a function.
  std::optional<unsigned> bits{};
  /// Fingerprint bits beside each value of a function, for Function::find.
  unsigned check_bits = 0;
  Layout layout = Layout::fine;
  /// The space that uneven shards may cost, between 0 and 1. By default 0.001 for `fuse` and 0.01 for `mwhc`;
  /// `fine` and `fuse4` are then bounded by `overhead` alone.
  std::optional<double> epsilon{};
  /// For the hash.
  std::uint64_t seed = 0;
  OnConflict on_conflict = OnConflict::error;

  // These do not.

  Backend backend = Backend::automatic;
  /// 0 for one on each CPU that the process may use.
  unsigned threads = 0;
  /// Bytes that the build may hold, beyond the caller's own. 0 for most of what is available.
  std::uint64_t memory = 0;
  /// Where signatures go when they outgrow `memory`. By default $TMPDIR, or /var/tmp.
  std::filesystem::path temp_dir{};
  /// Names this build's work in `temp_dir`, so that it outlives a crash. Unnamed work never does.
  std::string job{};
  /// Anything that changes when the input does, such as sizes and times. Work is resumed only under
  /// the same text, and only if the keys that it covers prove the same.
  std::string input_version{};
  /// Carries on from the work that `job` left, and keeps the work if this build fails too.
  bool resume = false;
  Visit visit = Visit::low_memory;
  PeelBy peel_by = PeelBy::edge;
  /// Called now and then, on the calling thread alone. The last call of each phase has `done == total`.
  /// Return false to cancel.
  std::function<bool(const Progress&)> progress{};
  /// Filled in when the build succeeds.
  BuildReport* report = nullptr;

  /// The most space to spend beyond keys * bits, as a fraction: 0.2 is a fifth more. The fastest plan within
  /// it is taken, so it decides the file too. By default 0.107 for large sets, and more for small ones.
  /// A table that wastes at most 512 bytes, or 512 entries, is allowed whatever the limit.
  std::optional<double> overhead{};
  /// Stores a function in about the entropy of its values, if that is smaller. It decides the file too.
  bool compress = false;
  /// Lets a filter's builder be given keys to exclude. It decides the file too.
  bool exclude = false;

  /// Called on the calling thread when a build mends something that the user should know of, such as a
  /// damaged checkpoint whose work is done again.
  std::function<void(const std::string& message)> on_warning{};
};

}  // namespace hyperpeel
