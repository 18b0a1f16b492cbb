// The steps that BatchQuery takes for the layouts of xor_layout.hpp.
#pragma once

#include <hyperpeel/detail/layouts/table.hpp>
#include <hyperpeel/detail/platform/lanes.hpp>

namespace hyperpeel::detail {

template <class Vec>
struct XorSteps {
  // Without prefetching, only a long and tight loop of reads keeps many of them in flight.
  static constexpr std::size_t kBlock = kCanPrefetch ? 8 : 128;
  static constexpr std::size_t kHalf = kBlock / 2;
  static constexpr std::size_t kSides = kMaxArity * kBlock;  ///< Side k of key i is at k * kBlock + i.

  using Vertices = u64[kSides];

#ifdef HYPERPEEL_HAS_INT128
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
    alignas(64) const std::byte* place[kSides];  ///< The byte in which each entry starts.
    alignas(64) u64 shift[kSides];               ///< The bit in that byte, for packed or coded entries.
    alignas(64) u64 fingerprint[kBlock];
    alignas(64) u64 entry[kBlock];
  };

  template <bool Full, class Signatures>
  HYPERPEEL_HOST_INLINE void find_edges(const Signatures& signatures, Vertices& vertices,
                                        Block& block) const {
    if (signatures.are_seeded) return find_edges<Shape::three_wise, Full, true>(signatures, vertices, block);
    if (table_.graph.shape == Shape::three_wise)
      return find_edges<Shape::three_wise, Full, false>(signatures, vertices, block);
    if (table_.graph.shape == Shape::four_wise)
      return find_edges<Shape::four_wise, Full, false>(signatures, vertices, block);
    find_edges<Shape::partite, Full, false>(signatures, vertices, block);
  }

  template <Shape S, bool Full, bool Seeded, class Signatures>
  HYPERPEEL_HOST_INLINE void find_edges(const Signatures& signatures, Vertices& vertices,
                                        Block& block) const {
    HYPERPEEL_UNROLL(2)
    for (std::size_t i = 0; i < kBlock; i += kLanes<Vec>) {
      const SignatureOf<Vec> signature{load_lanes<Vec>(signatures.high + i),
                                       load_lanes<Vec>(signatures.low + i)};
      const Vec bits = Seeded
                           ? table_.graph.edge_bits<Full>(signature, load_lanes<Vec>(signatures.factor + i))
                           : table_.graph.edge_bits<Full>(signature, one_factor_);
      const EdgeOf<Vec> edge = table_.graph.edge<S>(signature.high, bits, table_.shard_start(signature.high));
      constexpr unsigned kArity = arity_of(S);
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

  template <class Signatures>
  HYPERPEEL_HOST_INLINE void locate(const Signatures& signatures, Vertices& vertices, Block& block) const {
    table_.graph.full_signatures ? find_edges<true>(signatures, vertices, block)
                                 : find_edges<false>(signatures, vertices, block);
    set_places<0, 3>(vertices, block);
    if (table_.graph.shape == Shape::four_wise) set_places<3, 4>(vertices, block);
  }

  /// A packed entry needs a load that is 7 bits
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
    using Word = std::conditional_t<sizeof(T) < 4, u32, T>;
    const auto side = [&](unsigned k, std::size_t i) {
      prefetch_line(coming.place[k * kBlock + i]);
      if (Packed && sizeof(T) > 2) prefetch_line(coming.place[k * kBlock + i] + sizeof(T) - 1);
      const Word word = load<T>(due.place[k * kBlock + i]);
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

  Table table_;
  u64 one_factor_ = table_.shard_factor(0);
  bool is_whole_ = table_.width >= 8 && std::has_single_bit(table_.width);
  unsigned log2_bytes_ = bit_width(table_.width / 16);
};

}  // namespace hyperpeel::detail
