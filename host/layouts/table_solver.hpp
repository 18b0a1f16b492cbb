// What a layout gives the pipeline to solve the shards of one table on the CPU.
#pragma once

#include "layouts/shard.hpp"

namespace hyperpeel::detail {

struct SolverOptions {
  Visit visit = Visit::low_memory;
  PeelBy peel_by = PeelBy::edge;
  bool eliminates = false;  ///< What peeling leaves goes to lazy Gaussian elimination.
  unsigned unknowns = 0;  ///< A patch of mending may have this many equations. With 0, no edge is set aside.
  unsigned ring = 0;      ///< The segments whose cells a solver keeps at once, if the plan fixes that.

  [[nodiscard]] bool mends() const { return unknowns != 0; }
};

struct TableSetup {
  Header header;  ///< That of the table alone.
  unsigned words;
  SolverOptions options;
  bool assumes_distinct;
};

struct SolvedTable {
  std::span<const std::byte> entries;
  u8 seed;
};

/// Belongs to one thread, and keeps its buffers from one shard to the next. It allocates none until it
/// solves.
class TableSolver {
 public:
  virtual ~TableSolver() = default;

  /// Returns in how many leading bits of their signatures the solver needs records to ascend.
  [[nodiscard]] virtual unsigned sorted_bits() const = 0;

  /// Returns the most memory that the solver holds, with or without a place for the entries.
  [[nodiscard]] virtual u64 bytes(bool has_place) const = 0;

  /// Solves a shard into `place`, or into a buffer if that is null. Returns nothing if the plan must change.
  [[nodiscard]] virtual std::optional<SolvedTable> solve(const ReadShard& read, unsigned sorted_bits,
                                                         std::byte* place) = 0;

  virtual void add_to(BuildReport& /*report*/) const {}
};

/// A SeedSearch tries one seed after another. No try depends on those before it, so several workers can share
/// them: see SeedRaces.
class SeedSearch : public TableSolver {
 public:
  [[nodiscard]] virtual unsigned max_seeds() const = 0;
  [[nodiscard]] virtual Attempt try_seed(u8 seed, const ReadShard& read, unsigned sorted_bits,
                                         std::byte* place) = 0;

  std::optional<SolvedTable> solve(const ReadShard& read, unsigned sorted_bits, std::byte* place) override {
    for (unsigned seed = 0; seed < max_seeds(); ++seed) {
      const Attempt attempt = try_seed(static_cast<u8>(seed), read, sorted_bits, place);
      if (attempt.ends_search()) return result_of(attempt, seed);
    }
    return std::nullopt;
  }

  static std::optional<SolvedTable> result_of(const Attempt& attempt, unsigned seed) {
    return attempt ? std::optional(SolvedTable{attempt.entries, static_cast<u8>(seed)}) : std::nullopt;
  }
};

/// Chance fails a seed at most half the time, so more failures than this in any shard mean that the geometry
/// is at fault.
constexpr unsigned seeds_to_try(unsigned log2_shards) { return 8 + 2 * log2_shards; }

/// A `Peeler` makes each try.
template <class Peeler>
class SeededSolver : public SeedSearch {
 public:
  explicit SeededSolver(TableSetup setup)
      : setup_(std::move(setup)), peeler_(setup_.header, setup_.options) {}

  [[nodiscard]] unsigned sorted_bits() const override {
    return Peeler::sorted_bits(setup_.header, setup_.options);
  }
  [[nodiscard]] u64 bytes(bool has_place) const override {
    return Peeler::bytes(setup_.header, setup_.options, setup_.words, has_place);
  }

  /// If the keys were not counted, fewer failures suggest a duplicate.
  [[nodiscard]] unsigned max_seeds() const final {
    if (!setup_.header.geometry.has_shard_seeds()) return 1;
    const unsigned seeds = seeds_to_try(setup_.header.geometry.log2_shards);
    return setup_.assumes_distinct ? std::min(6U, seeds / 2) : seeds;
  }

  Attempt try_seed(u8 seed, const ReadShard& read, unsigned sorted_bits, std::byte* place) final {
    return peeler_.solve({{setup_.header, setup_.words, seed}, read, sorted_bits, setup_.assumes_distinct},
                         place);
  }

 private:
  TableSetup setup_;
  Peeler peeler_;
};

}  // namespace hyperpeel::detail
