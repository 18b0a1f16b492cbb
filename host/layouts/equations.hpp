// Turns records into the equations that a solver solves, on the host or on a device.
#pragma once

#include <hyperpeel/detail/format/header.hpp>

#include "records/key_counts.hpp"

namespace hyperpeel::detail {

/// An EdgeBlock has the edges of a few records, laid out for vector instructions.
struct EdgeBlock {
  static constexpr std::size_t kSize = 128;

  alignas(64) u64 vertex[kMaxArity][kSize];
  alignas(64) u64 value[kSize];  ///< The entries of the edge's vertices must XOR to this.
  const u64* records;
  std::size_t size;
};

/// Equations turns records into edges and their values.
class Equations {
 public:
  Equations(const Header& header, unsigned words, u8 shard_seed)
      : graph_(header.geometry),
        fingerprint_mask_(low_mask(header.fingerprint_bits())),
        fingerprint_shift_(header.value_bits() % 64),
        shard_factor_(graph_.shard_factor(shard_seed)),
        words_(words),
        is_coded_(header.is_coded) {}

  [[nodiscard]] HYPERPEEL_INLINE const Graph& graph() const { return graph_; }
  [[nodiscard]] HYPERPEEL_INLINE unsigned words() const { return words_; }

  [[nodiscard]] HYPERPEEL_INLINE u64 shard_factor() const { return shard_factor_; }

  HYPERPEEL_INLINE void set_seed(u8 shard_seed) { shard_factor_ = graph_.shard_factor(shard_seed); }

  [[nodiscard]] bool is_coded() const { return is_coded_; }

  template <bool Full, class Vec>
  [[nodiscard]] HYPERPEEL_INLINE Vec edge_bits(const SignatureOf<Vec>& signature) const {
    return graph_.edge_bits<Full>(signature, shard_factor_);
  }

  template <Shape S, bool Full, class Vec>
  [[nodiscard]] HYPERPEEL_INLINE EdgeOf<Vec> edge(const SignatureOf<Vec>& signature) const {
    return graph_.edge<S, Vec>(signature.high, edge_bits<Full>(signature), 0);
  }

  /// Returns the entry that a record of `Words` words asks for. Only a record of three words has a value.
  template <unsigned Words, class Vec>
  [[nodiscard]] HYPERPEEL_INLINE Vec entry(const SignatureOf<Vec>& signature, const Vec& value) const {
    const Vec fingerprint = Graph::fingerprint<(Words > 1)>(signature) & fingerprint_mask_;
    return Words == 3 ? value | fingerprint << fingerprint_shift_ : fingerprint;
  }

  /// Works out the edges of at most EdgeBlock::kSize records.
  void fill(Chunk records, EdgeBlock& block) const;

 private:
  Graph graph_;
  u64 fingerprint_mask_;
  unsigned fingerprint_shift_;
  u64 shard_factor_;
  unsigned words_;
  bool is_coded_;
};

}  // namespace hyperpeel::detail
