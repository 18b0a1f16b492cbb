// BuildOptions go into a build, and a BuildReport comes out. Set options with designated initialisers, in the
// order of their declaration. Later releases add members, but never reorder these.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include <hyperpeel/info.hpp>

namespace hyperpeel {

/// OnConflict says what a build does when one key comes with two values. `error` throws ConflictError.
/// `first` and `last` make a function keep the value that came first or last. `exclude` makes a filter reject
/// a key that is both a member and excluded.
enum class OnConflict : std::uint8_t { error, first, last, exclude };

/// A Backend says where keys are hashed and sorted. `automatic` uses a GPU if hyperpeel::cuda is linked, one
/// is usable, and it should be faster than the CPU.
enum class Backend : std::uint8_t { automatic, cpu, cuda };

/// A Visit says where the solver keeps the edges that it has peeled. `low_memory` reuses the vertices' own
/// memory, and `high_memory` copies the edges to a separate stack.
enum class Visit : std::uint8_t { low_memory, high_memory };

/// PeelBy says what the solver stores at a vertex for each of its edges: the edge's other vertices, its
/// signature, or its index.
enum class PeelBy : std::uint8_t { edge, signature, index };

/// A Solver says how the shards are solved. `stack` peels them on the CPU, and makes the smaller file.
/// `rounds` makes small shards that a GPU can solve, for about a tenth more space; a CPU solves them to the
/// same bytes.
enum class Solver : std::uint8_t { stack, rounds };

/// A build goes through these phases, and reports each to BuildOptions::progress.
enum class Phase : std::uint8_t { hash, sort, solve, write };

/// Returns "auto", "cpu" or "cuda", as the command spells them.
constexpr std::string_view to_string(Backend backend) {
  if (backend == Backend::automatic) return "auto";
  return backend == Backend::cpu ? "cpu" : "cuda";
}

/// Returns a solver's name, or "" for a number that is none.
constexpr std::string_view to_string(Solver solver) {
  return solver == Solver::stack ? "stack" : (solver == Solver::rounds ? "rounds" : "");
}

/// Returns the name of a phase, such as "hash".
constexpr std::string_view to_string(Phase phase) {
  if (phase == Phase::hash) return "hash";
  if (phase == Phase::sort) return "sort";
  return phase == Phase::solve ? "solve" : "write";
}

/// Progress is the argument of BuildOptions::progress.
struct Progress {
  Phase phase{};
  std::uint64_t done = 0;   ///< This many keys have been through the phase.
  std::uint64_t total = 0;  ///< The number of keys, or 0 while they are still being added.
};

/// A BuildReport says how a build went. Point BuildOptions::report at one to have it filled in.
struct BuildReport {
  /// Seconds holds the wall-clock time of each phase.
  struct Seconds {
    double hash = 0;   ///< Covers hashing, partitioning and spilling.
    double sort = 0;   ///< Covers sorting and removing duplicates.
    double solve = 0;  ///< Covers solving the shards, in all attempts.
    double write = 0;  ///< Covers making the output file durable.
  };

  Backend backend{};                 ///< This back end hashed and sorted the keys.
  std::string backend_reason;        ///< If `automatic` chose the CPU, this says why.
  unsigned attempts = 0;             ///< This many graph seeds were tried for the whole file.
  unsigned solver_threads = 0;       ///< This many threads solved shards.
  std::uint64_t duplicates = 0;      ///< This many duplicate keys were dropped.
  std::uint64_t spilled_bytes = 0;   ///< This many bytes of signatures went to the temporary folder.
  std::uint64_t resumed_keys = 0;    ///< This many keys had been partitioned by an earlier run.
  std::uint64_t resumed_shards = 0;  ///< This many shards had been solved by an earlier run.
  Seconds seconds;
  std::uint64_t gpu_shards = 0;  ///< A GPU solved this many shards.
  /// Solver::rounds, or a GPU, could not solve this many shards, and left them to the CPU's usual solver.
  std::uint64_t fallback_shards = 0;
  /// Info::bits before the layout rounded it up to whole bytes.
  unsigned needed_bits = 0;
};

/// BuildOptions configure a build. The same keys, values and options give the same file on every machine.
struct BuildOptions {
  // The options in this group affect the bytes of the file.

  /// The width of a filter's fingerprints or a function's values, from 1 to 64. The default is 8 for
  /// a filter, which then accepts 1 in 256 other keys, and what the largest value needs for a function.
  /// In the layouts `blocks` and `fuse2`, this and `check_bits` must add up to a multiple of 8, and the
  /// default is rounded up.
  std::optional<unsigned> bits{};
  /// A function stores this many fingerprint bits beside each value, so that Function::find() can tell absent
  /// keys. Together with `bits`, it must be at most 64.
  unsigned check_bits = 0;
  /// The shape of the table, which trades space against speed. docs/layouts.md compares the layouts.
  Layout layout = Layout::fine;
  /// Bounds the share of space that uneven shards may cost, and so their number. It is between 0 and 1.
  /// The default is 0.001 for `fuse` and 0.01 for `mwhc`; `fine` and `fuse4` are bounded by `overhead` alone.
  std::optional<double> epsilon{};
  /// Seeds the hash of the keys. Filters with different seeds have different false positives.
  std::uint64_t seed = 0;
  /// Says what to do when a key has two values, or is both a member and excluded.
  OnConflict on_conflict = OnConflict::error;

  // The options in this group do not affect the file.

  /// Says where keys are hashed and sorted.
  Backend backend = Backend::automatic;
  /// The build uses at most this many threads. 0 means one for each CPU that the process may use.
  unsigned threads = 0;
  /// The build holds at most this many bytes beyond the caller's own, and spills the rest to `temp_dir`. 0
  /// means four fifths of the memory that is available.
  std::uint64_t memory = 0;
  /// Signatures go to this folder when they outgrow `memory`. The default is $TMPDIR, or /var/tmp.
  std::filesystem::path temp_dir{};
  /// Names the build's work in `temp_dir`, so that the work outlives a crash. Unnamed work never does.
  std::string job{};
  /// Any text that changes when the input does, such as the sizes and times of its files. Work is
  /// resumed only under the same text, and only if the keys that it covers prove to be the same.
  std::string input_version{};
  /// If true, the build continues from the work that `job` left, and keeps the work if it fails too.
  bool resume = false;
  /// Says where the solver keeps peeled edges. The default takes the least memory.
  Visit visit = Visit::low_memory;
  /// Says what the solver stores at each vertex. The default is the fastest.
  PeelBy peel_by = PeelBy::edge;
  /// The build calls this now and then, on the calling thread alone. The last call of each phase has `done ==
  /// total`. If it returns false, the build throws Cancelled.
  std::function<bool(const Progress&)> progress{};
  /// If this is not null, the build fills it in when it succeeds.
  BuildReport* report = nullptr;

  // Each of the remaining options says if it affects the file.

  /// The most space to spend beyond keys * bits, as a fraction: 0.2 is a fifth more. The build takes
  /// the fastest plan within it, so it affects the file. The default is 0.107 for large sets, and more for
  /// small ones. A table that wastes at most 512 bytes, or 512 entries, is allowed whatever the limit.
  std::optional<double> overhead{};
  /// If true, a function takes about the entropy of its values, if that is smaller. It affects the
  /// file.
  bool compress = false;
  /// If true, a filter's builder accepts keys that the filter must reject. It affects the file.
  bool exclude = false;

  /// The build calls this, on the calling thread, when it recovers from something that the user should know
  /// of, such as a damaged checkpoint whose work is done again.
  std::function<void(const std::string& message)> on_warning{};

  /// Says how the shards are solved, and it affects the file. Solver::rounds needs the layout `fine`,
  /// and does not work with `compress` or `epsilon`. Its `overhead` is by default 0.21.
  Solver solver = Solver::stack;

  /// If true, the ASCII capitals of string keys count as small letters. The file records that, and
  /// every query does the same to its key. Integer keys are refused.
  bool ignore_case = false;
  /// If true, white space at either end of a string key does not count. The file records that too.
  bool trim = false;

  /// The type of a function's values, and it affects the file. By default integers are
  /// ValueType::unsigned_int, whatever their C++ type, and floats keep their own type. Signed integers from
  /// -2^(b-1) to 2^(b-1) - 1 take b bits. Numbers are rounded to a float type, and refused if they overflow
  /// it.
  std::optional<ValueType> value_type{};

  /// The file keeps this, and Info gives it back: at most 1,024 entries, whose names and texts have 64 KiB.
  Metadata metadata{};
};

}  // namespace hyperpeel
