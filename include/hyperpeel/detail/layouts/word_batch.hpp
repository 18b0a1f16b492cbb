// Queries in batches, for the layout `fuse2`. Vector code hashes and locates one block of keys. Scalar code
// then prefetches the words of the block before it, while it takes the dot products of an earlier one.
#pragma once

#include <hyperpeel/detail/keys/column_hash.hpp>
#include <hyperpeel/detail/layouts/table.hpp>
#include <hyperpeel/detail/platform/isa.hpp>

namespace hyperpeel::detail {

template <class = void>  // This is a template only so that it is compiled just where it is used.
class WordBatchQuery {
 public:
  static constexpr std::size_t kBlock = 16;

  /// `factors` is SingleQuery::factors(). The table must have keys.
  WordBatchQuery(const Table& table, const u64* factors, const Column& keys)
      : table_(table), factors_(factors), keys_(keys) {}

  /// Answers for the keys in whole blocks, and returns how many those are. Either output may be null.
  template <class Dot>
  std::size_t run(u64* values, u8* found) const {
    Block ring[kRing];
    const std::size_t blocks = keys_.size / kBlock;
    for (std::size_t turn = 0; blocks != 0 && turn < blocks + kLag; ++turn) {
      if (turn < blocks) locate(turn * kBlock, ring[turn % kRing]);
      const Block& coming = ring[std::min(turn, blocks - 1) % kRing];
      if (turn < kLag) {
        for (std::size_t i = 0; i < kBlock; ++i) prefetch(coming, i, table_.width / 8);
        continue;
      }
      const std::size_t start = (turn - kLag) * kBlock;
      const Block& due = ring[(turn - kLag) % kRing];
      u64 entries[kBlock];
      if (table_.width == 8) {
        read<Dot>(coming, due, 1, entries);
      } else if (table_.width == 16) {
        read<Dot>(coming, due, 2, entries);
      } else {
        read<Dot>(coming, due, table_.width / 8, entries);
      }
      for (std::size_t i = 0; values != nullptr && i < kBlock; ++i)
        values[start + i] = entries[i] & table_.value_mask;
      for (std::size_t i = 0; found != nullptr && i < kBlock; ++i)
        found[start + i] = table_.mismatch(entries[i], due.fingerprint[i]) == 0 ? 1 : 0;
    }
    return blocks * kBlock;
  }

 private:
  static constexpr std::size_t kLag = 2;  // A block is read this many turns after it is prefetched.
  static constexpr std::size_t kRing = 4;

  struct Block {
    alignas(64) const std::byte* first[kBlock];
    alignas(64) const std::byte* second[kBlock];
    alignas(64) u64 coefficients[kBlock];
    alignas(64) u64 fingerprint[kBlock];
  };

  void locate(std::size_t start, Block& block) const {
    with_isa([&]<class Target>(Target) HYPERPEEL_ATTRIBUTES(always_inline) {
      table_.graph.full_signatures ? locate_with<typename Target::Vec, true>(start, block)
                                   : locate_with<typename Target::Vec, false>(start, block);
    });
  }

  template <class Vec, bool Full>
  HYPERPEEL_HOST_INLINE void locate_with(std::size_t start, Block& HYPERPEEL_RESTRICT block) const {
    SignatureBlock<kBlock> signatures;
    signatures.template hash<Vec, Full>(keys_, start, kBlock, table_.seed);
    if (table_.graph.scattered) {
      HYPERPEEL_UNROLL(1)
      for (std::size_t i = 0; i < kBlock; ++i)
        signatures.high[i] = table_.graph.scatter({signatures.high[i], signatures.low[i]}).high;
    }
    const auto entries = reinterpret_cast<std::uintptr_t>(table_.entries);
    for (std::size_t i = 0; i < kBlock; i += kLanes<Vec>) {
      const SignatureOf<Vec> signature{load_lanes<Vec>(signatures.high + i),
                                       load_lanes<Vec>(signatures.low + i)};
      const auto factor = [&](std::size_t lane) {
        return factors_[signatures.high[i + lane] >> shard_shift_];
      };
      const Vec bits = factors_ != nullptr
                           ? table_.graph.template edge_bits<Full>(signature, make_lanes<Vec>(factor))
                           : table_.graph.template edge_bits<Full>(signature, one_factor_);
      const Vec base = multiply_halves(table_.graph.shard(signature.high), table_.graph.shard_vertices);
      const EdgeOf<Vec> edge = table_.graph.template edge<Shape::dot_product>(signature.high, bits, base);
      // A vertex has as many bytes as an entry has bits.
      store_pointers(block.first + i, entries + edge.vertex[0] * table_.width);
      store_pointers(block.second + i, entries + edge.vertex[1] * table_.width);
      store_lanes(block.coefficients + i, Graph::coefficients(bits));
      store_lanes(block.fingerprint + i, Graph::fingerprint<Full>(signature));
    }
  }

  /// A vertex of more than two words may end in the next cache line.
  HYPERPEEL_HOST_INLINE static void prefetch(const Block& block, std::size_t i, u64 bytes) {
    for (const std::byte* vertex : {block.first[i], block.second[i]}) {
      prefetch_line(vertex);
      if (bytes > 2) prefetch_line(vertex + 8 * bytes - 1);
    }
  }

  template <class Dot>
  HYPERPEEL_HOST_INLINE static void read(const Block& coming, const Block& due, u64 bytes, u64* entries) {
    HYPERPEEL_UNROLL(4)
    for (std::size_t i = 0; i < kBlock; ++i) {
      prefetch(coming, i, bytes);
      entries[i] = dot_entry<Dot>(due.coefficients[i], due.first[i], due.second[i], bytes);
    }
  }

  // These members are copies, so that no store to an output can alias them.
  Table table_;
  const u64* factors_;
  Column keys_;
  u64 one_factor_ = table_.shard_factor(0);
  unsigned shard_shift_ = 64 - table_.graph.log2_shards;
};

}  // namespace hyperpeel::detail
