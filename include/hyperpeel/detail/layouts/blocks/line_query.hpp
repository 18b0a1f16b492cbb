// Queries of the layout `blocks` one key at a time, on the host.
#pragma once

#include <hyperpeel/detail/layouts/blocks/blocks_layout.hpp>
#include <hyperpeel/detail/platform/isa.hpp>

namespace hyperpeel::detail {

/// Returns lanes whose bytes all XOR to what Line::select() gives.
template <class Vec>
HYPERPEEL_HOST_INLINE Vec selected_words(const std::byte* line, u64 coefficients) {
  Vec sum = 0;
  HYPERPEEL_UNROLL(2)
  for (std::size_t j = 0; j < 8; j += kLanes<Vec>) {
    const Vec bits = make_lanes<Vec>([j](std::size_t lane) { return kFirstOfEachByte << (j + lane); });
    sum = sum ^ bytes_where(load_lanes<Vec>(line + 8 * j), bits & coefficients);
  }
  return sum;
}

/// With `Bytes` 0 the table has the width; any other number is for local signatures.
template <u64 Bytes>
struct LineQuery {
  /// Returns the entry of a key with this first spot. Even with its call, AVX2 takes fewer instructions than
  /// SSE2, and the CPU then keeps more queries in flight.
  HYPERPEEL_HOST_INLINE static u64 read(const Table& table, u64 spot, Signature signature,
                                        [[maybe_unused]] bool has_avx2) {
    const u64 bytes = Bytes != 0 ? Bytes : table.width / 8;
    const std::byte* block = table.entries + (spot >> kRankBits) * kLineBytes * bytes;
    if (static_cast<u8>(spot) > NativeLine::at(block).threshold()) [[unlikely]]
      return read_bumped(table, signature.high, Bytes != 0 ? 0 : signature.low);
    const u64 digest = Bytes != 0 ? signature.high : BlocksLayout::digest(table.graph, signature);
#ifdef HYPERPEEL_X86
    if (has_avx2) [[likely]]
      return entry_with_avx2(block, digest, bytes);
#endif
    return entry(block, digest, bytes);
  }

 private:
  HYPERPEEL_ATTRIBUTES(noinline, pure) static u64 read_bumped(const Table& table, u64 high, u64 low) {
    return BlocksLayout::read<Bytes>(table, {high, low});
  }

  HYPERPEEL_ATTRIBUTES(noinline, pure) static u64 entry(const std::byte* block, u64 digest, u64 bytes) {
    return BlocksLayout::entry_in(block, NativeLine::at(block), BlocksLayout::coefficients(digest),
                                  Bytes != 0 ? Bytes : bytes);
  }

#ifdef HYPERPEEL_X86
  HYPERPEEL_ATTRIBUTES(noinline, pure, flatten, target(HYPERPEEL_AVX2 ",pclmul"))
  static u64 entry_with_avx2(const std::byte* block, u64 digest, u64 bytes) {
    using Vec = Avx2::Vec;
    using Pair = long long __attribute__((vector_size(16)));
    const u64 coefficients = BlocksLayout::coefficients(digest);
    u64 entry = 0;
    for (u64 byte = Bytes != 0 ? Bytes : bytes; byte-- != 0;) {
      const Vec words = selected_words<Vec>(block + kLineBytes * byte, coefficients);
      Pair halves[2];
      store_lanes(halves, words);
      const Pair pair = halves[0] ^ halves[1];
      // Byte 7 of this product is the XOR of the word's bytes.
      const Pair product =
          __builtin_ia32_pclmulqdq128(pair ^ Pair{pair[1], pair[0]}, Pair{kFirstOfEachByte}, 0);
      entry = entry << 8 | static_cast<u64>(product[0]) >> 56;
    }
    return entry;
  }
#endif
};

}  // namespace hyperpeel::detail
