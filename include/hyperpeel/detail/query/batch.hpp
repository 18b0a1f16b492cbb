// Queries in batches. Keys go through a ring of small blocks, and each block takes one step in each turn.
// Vector instructions work out where its entries are; the entries are then prefetched, read, and turned into
// answers. A turn is short enough for a CPU to look past its vector steps, so memory is never idle. The
// branches go the same way for every block.
#pragma once

#include <hyperpeel/detail/keys/column_hash.hpp>
#include <hyperpeel/detail/layouts/word_batch.hpp>
#include <hyperpeel/detail/platform/isa.hpp>
#include <hyperpeel/detail/query/loop_query.hpp>

namespace hyperpeel::detail {

template <class Vec>
class BatchQuery {
 public:
  // Without prefetching, only a long and tight loop of reads keeps many of them in flight.
  static constexpr std::size_t kBlock = kCanPrefetch ? 8 : 128;

  /// The table must have keys, and the column at least kBlock of them.
  HYPERPEEL_HOST_INLINE BatchQuery(const Table& table, const u64* factors, const Column& keys)
      : table_(table), factors_(factors), keys_(keys) {}

  /// Answers for the keys in whole blocks, and returns how many those are. Either output may be null.
  HYPERPEEL_HOST_INLINE std::size_t run(u64* values, u8* found) const {
    if constexpr (!kCanPrefetch) return run_block_by_block(values, found);
    Block ring[kRing];
    Signatures signatures;
    alignas(64) Vertices vertices{};
    const std::size_t blocks = keys_.size / kBlock;
    hash(0, signatures);
    for (std::size_t turn = 0; turn < blocks + kAnswerLag; ++turn) {
      // In the first turns, `turn - lag` wraps round to a large number.
      const auto is_due = [&](std::size_t lag) { return turn - lag < blocks; };
      // When no block is due, in the first turns and the last, block 0 stands in, since its addresses are
      // valid.
      const auto behind = [&](std::size_t lag) -> Block& {
        return ring[(is_due(lag) ? turn - lag : 0) % kRing];
      };
      if (is_due(kAnswerLag)) answer(behind(kAnswerLag), (turn - kAnswerLag) * kBlock, values, found);
      if (is_due(0)) locate(signatures, vertices, behind(0));
      read(behind(kPrefetchLag), behind(kReadLag), 0);
      if (turn + 1 < blocks) hash((turn + 1) * kBlock, signatures);
      read(behind(kPrefetchLag), behind(kReadLag), kHalf);
    }
    return blocks * kBlock;
  }

 private:
  // These say how many turns after its first step a block takes each later one.
  static constexpr std::size_t kPrefetchLag = 1;
  static constexpr std::size_t kReadLag = 3;
  static constexpr std::size_t kAnswerLag = 5;
  static constexpr std::size_t kRing = 8;
  static constexpr std::size_t kHalf = kBlock / 2;

  /// Side k of key i is at k * kBlock + i.
  static constexpr std::size_t kSides = kMaxArity * kBlock;

  struct Signatures : SignatureBlock<kBlock> {
    /// This is the factor of each key's shard. It is set only if the shards have different seeds.
    alignas(64) u64 factor[kBlock];
  };

  using Vertices = u64[kSides];

#ifdef HYPERPEEL_INT128
  using TwoWords = __uint128_t;
#else
  struct TwoWords {
    u64 low;
    u64 high;

    /// Returns the low word of the two, shifted by less than 64.
    HYPERPEEL_HOST_INLINE u64 operator>>(u64 shift) const { return low >> shift | high << 1 << (63 - shift); }
  };
#endif

  struct Block {
    alignas(64) const std::byte* place[kSides];  ///< This is the byte in which each entry starts.
    /// This is the bit in that byte. It is set only for packed or coded entries.
    alignas(64) u64 shift[kSides];
    alignas(64) u64 fingerprint[kBlock];
    alignas(64) u64 entry[kBlock];
  };

  HYPERPEEL_HOST_INLINE std::size_t run_block_by_block(u64* values, u8* found) const {
    Block block;
    Signatures signatures;
    alignas(64) Vertices vertices{};
    std::size_t start = 0;
    for (; start + kBlock <= keys_.size; start += kBlock) {
      hash(start, signatures);
      locate(signatures, vertices, block);
      for (const std::size_t from : {std::size_t{0}, kHalf}) read(block, block, from);
      answer(block, start, values, found);
    }
    return start;
  }

  HYPERPEEL_HOST_INLINE void hash(std::size_t start, Signatures& signatures) const {
    table_.graph.full_signatures ? signatures.template hash<Vec, true>(keys_, start, kBlock, table_.seed)
                                 : signatures.template hash<Vec, false>(keys_, start, kBlock, table_.seed);
    if (table_.graph.scattered) {
      HYPERPEEL_UNROLL(1)
      for (std::size_t i = 0; i < kBlock; ++i)
        signatures.high[i] = table_.graph.scatter({signatures.high[i], signatures.low[i]}).high;
    }
    if (factors_ == nullptr) return;
    HYPERPEEL_UNROLL(2)
    for (std::size_t i = 0; i < kBlock; i += kLanes<Vec>) {
      const auto factor = [&](std::size_t lane) {
        return factors_[signatures.high[i + lane] >> shard_shift_];
      };
      store_lanes(signatures.factor + i, make_lanes<Vec>(factor));
    }
  }

  HYPERPEEL_HOST_INLINE void locate(const Signatures& signatures, Vertices& vertices, Block& block) const {
    table_.graph.full_signatures ? find_edges<true>(signatures, vertices, block)
                                 : find_edges<false>(signatures, vertices, block);
    set_places<0, 3>(vertices, block);
    if (table_.graph.shape == Shape::four_wise) set_places<3, 4>(vertices, block);
  }

  template <bool Full>
  HYPERPEEL_HOST_INLINE void find_edges(const Signatures& signatures, Vertices& vertices,
                                        Block& block) const {
    if (factors_ != nullptr) return find_edges<Shape::three_wise, Full, true>(signatures, vertices, block);
    if (table_.graph.shape == Shape::three_wise)
      return find_edges<Shape::three_wise, Full>(signatures, vertices, block);
    if (table_.graph.shape == Shape::four_wise)
      return find_edges<Shape::four_wise, Full>(signatures, vertices, block);
    find_edges<Shape::partite, Full>(signatures, vertices, block);
  }

  template <Shape S, bool Full, bool Seeded = false>
  HYPERPEEL_HOST_INLINE void find_edges(const Signatures& signatures, Vertices& vertices,
                                        Block& block) const {
    constexpr unsigned kArity = arity_of(S);
    HYPERPEEL_UNROLL(2)
    for (std::size_t i = 0; i < kBlock; i += kLanes<Vec>) {
      const SignatureOf<Vec> signature{load_lanes<Vec>(signatures.high + i),
                                       load_lanes<Vec>(signatures.low + i)};
      const EdgeOf<Vec> edge = Seeded
                                   ? table_.edge<S, Full>(signature, load_lanes<Vec>(signatures.factor + i))
                                   : table_.edge<S, Full>(signature, one_factor_);
      HYPERPEEL_UNROLL(4)
      for (unsigned k = 0; k < kArity; ++k) store_lanes(&vertices[k * kBlock + i], edge.vertex[k]);
      store_lanes(block.fingerprint + i, Graph::fingerprint<Full>(signature));
    }
  }

  template <unsigned From, unsigned To>
  HYPERPEEL_HOST_INLINE void set_places(const Vertices& vertices, Block& block) const {
    const auto entries = reinterpret_cast<std::uintptr_t>(table_.entries);
    if (is_whole_) {
      HYPERPEEL_UNROLL(6)
      for (std::size_t j = From * kBlock; j < To * kBlock; j += kLanes<Vec>)
        store_pointers(&block.place[j], entries + (load_lanes<Vec>(&vertices[j]) << log2_bytes_));
      return;
    }
    if (table_.is_coded) {
      for (std::size_t j = From * kBlock; j < To * kBlock; j += kLanes<Vec>) {
        const Vec vertex = load_lanes<Vec>(&vertices[j]);
        store_pointers(&block.place[j], entries + (vertex >> 6 << 3));
        store_lanes(&block.shift[j], vertex & 63);
      }
      return;
    }
    HYPERPEEL_UNROLL(6)
    for (std::size_t j = From * kBlock; j < To * kBlock; j += kLanes<Vec>) {
      const Vec bit = load_lanes<Vec>(&vertices[j]) * table_.width;
      store_pointers(&block.place[j], entries + (bit >> 3));
      store_lanes(&block.shift[j], bit & 7);
    }
  }

  /// Prefetches for half of one block, and reads half of another. A packed entry needs a load that is 7 bits
  /// wider than the entry, and the narrowest such load crosses the fewest cache lines.
  HYPERPEEL_HOST_INLINE void read(const Block& coming, Block& due, std::size_t from) const {
    const u64 width = table_.width;
    if (width == 8) return read<u8, false>(coming, due, from);
    if (table_.is_coded) return read<u64, false, true>(coming, due, from);
    if (width <= 9) return read<u16, true>(coming, due, from);
    if (width == 16) return read<u16, false>(coming, due, from);
    if (width <= 25) return read<u32, true>(coming, due, from);
    if (width == 32) return read<u32, false>(coming, due, from);
    if (width <= 57) return read<u64, true>(coming, due, from);
    if (width == 64) return read<u64, false>(coming, due, from);
    read<TwoWords, true>(coming, due, from);
  }

  template <class T, bool Packed, bool Coded = false>
  HYPERPEEL_HOST_INLINE void read(const Block& coming, Block& due, std::size_t from) const {
    using Wide = std::conditional_t<sizeof(T) < 4, u32, T>;
    const auto side = [&](unsigned k, std::size_t i) {
      prefetch_line(coming.place[k * kBlock + i]);
      if (Packed && sizeof(T) > 2) prefetch_line(coming.place[k * kBlock + i] + sizeof(T) - 1);
      const Wide word = load<T>(due.place[k * kBlock + i]);
      if constexpr (Coded) return std::rotr(word, static_cast<int>(due.shift[k * kBlock + i]));
      return word >> (Packed ? due.shift[k * kBlock + i] : 0);
    };
    HYPERPEEL_UNROLL(4)
    for (std::size_t i = from; i < from + kHalf; ++i) {
      auto entry = static_cast<u64>(side(0, i) ^ side(1, i) ^ side(2, i));
      // Hiding the entry keeps compilers from gathering the reads into vectors, which is slower.
      hide_from_optimiser(entry);
      due.entry[i] = entry;
    }
    if (table_.graph.shape != Shape::four_wise) return;
    HYPERPEEL_UNROLL(1)
    for (std::size_t i = from; i < from + kHalf; ++i) due.entry[i] ^= static_cast<u64>(side(3, i));
  }

  HYPERPEEL_HOST_INLINE void answer(const Block& block, std::size_t start, u64* values, u8* found) const {
    for (std::size_t i = 0; i < kBlock; i += kLanes<Vec>) {
      const Vec entry = load_lanes<Vec>(block.entry + i);
      if (values != nullptr) store_lanes(values + start + i, entry & table_.value_mask);
      if (found != nullptr)
        store_is_zero(found + start + i, table_.mismatch(entry, load_lanes<Vec>(block.fingerprint + i)));
    }
  }

  // These members are copies, so that no store to an output can alias them.
  Table table_;
  const u64* factors_;
  Column keys_;
  u64 one_factor_ = table_.shard_factor(0);
  unsigned shard_shift_ = 64 - table_.graph.log2_shards;
  bool is_whole_ = table_.width >= 8 && std::has_single_bit(table_.width);
  unsigned log2_bytes_ = bit_width(table_.width / 16);
};

/// Answers for a batch of keys, by code that prefetches. Either output may be null.
template <class Void = void>  // This is a template only so that it is compiled just where it is called.
HYPERPEEL_ATTRIBUTES(noinline) void find_prefetching(const SingleQuery& single, const Column& keys,
                                                     u64* values, u8* found) {
  const Table& table = single.table();
  const u64* factors = single.factors();
  std::size_t done = 0;
  if (table.has_keys && table.graph.shape == Shape::dot_product) {
    const WordBatchQuery<Void> query(table, factors, keys);
    done = uses_carryless() ? query.template run<CarrylessDot>(values, found)
                            : query.template run<PortableDot>(values, found);
  } else if (table.has_keys && keys.size >= BatchQuery<u64>::kBlock) {
    // Without the attribute, Clang optimises the lambda twice: on its own, and again inside with_isa().
    done = with_isa([&]<class Target>(Target) HYPERPEEL_ATTRIBUTES(always_inline) {
      return BatchQuery<typename Target::Vec>(table, factors, keys).run(values, found);
    });
  }
  for (; done < keys.size; ++done) {
    const Answer answer = table.find(hash_key(keys, done, table.seed));
    if (values != nullptr) values[done] = answer.value;
    if (found != nullptr) found[done] = answer.found ? 1 : 0;
  }
}

/// Answers for a batch of keys, in the fastest way. Either output may be null.
template <class Void = void>
void find_batch(const SingleQuery& single, const Column& keys, u64* values, u8* found) {
  const LoopQuery<Void> loop(single);
  loop.has_path() && loop.is_fastest(keys) ? loop.run(keys, values, found)
                                           : find_prefetching<Void>(single, keys, values, found);
}

}  // namespace hyperpeel::detail
