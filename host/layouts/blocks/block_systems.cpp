#include "layouts/blocks/block_systems.hpp"

#include <hyperpeel/detail/layouts/blocks/line.hpp>
#include <hyperpeel/detail/platform/isa.hpp>

#include "layouts/blocks/transpose.hpp"

namespace hyperpeel::detail {
namespace {

constexpr std::size_t kSystemRows = BlockSystems::kRows;

/// Works on the systems from `lane` on, as many as a Vec has lanes.
template <class Vec>
struct SystemLanes {
  std::size_t lane;

  [[nodiscard]] HYPERPEEL_HOST_INLINE Vec get(const u64* words) const {
    return load_lanes<Vec>(words + lane);
  }
  HYPERPEEL_HOST_INLINE void put(u64* words, const Vec& vector) const { store_lanes(words + lane, vector); }

  template <unsigned UnitBits>
  HYPERPEEL_HOST_INLINE void transpose(BlockSystems& systems, std::size_t first) const {
    Vec words[8];
    HYPERPEEL_UNROLL(8)
    for (std::size_t i = 0; i < 8; ++i) words[i] = get(systems.matrix[first + UnitBits * i]);
    transpose_units<UnitBits>(words);
    HYPERPEEL_UNROLL(8)
    for (std::size_t i = 0; i < 8; ++i) put(systems.matrix[first + UnitBits * i], words[i]);
  }

  HYPERPEEL_HOST_INLINE void eliminate(BlockSystems& systems, std::size_t bytes) const {
    const std::size_t end = kSystemRows + 8 * bytes;
    for (std::size_t i = 0; i < 16; ++i) transpose<8>(systems, i / 8 * kSystemRows + i % 8);
    for (std::size_t first = 0; first < end; first += 8) transpose<1>(systems, first);

    constexpr std::size_t kAtOnce = 4;  // Each later column is loaded and stored once for so many pivots.
    Vec unused = ~u64{0};
    for (std::size_t first = 0; first < kSystemRows; first += kAtOnce) {
      Vec pivots[kAtOnce];
      Vec others[kAtOnce];  // The rows to which a pivot's row is added.
      const auto reduced = [&](std::size_t index, std::size_t steps) HYPERPEEL_ATTRIBUTES(always_inline) {
        Vec column = get(systems.matrix[index]);
        HYPERPEEL_UNROLL(4)
        for (std::size_t k = 0; k < steps; ++k) column = xor_if_shared(column, pivots[k], column, others[k]);
        put(systems.matrix[index], column);
        return column;
      };
      HYPERPEEL_UNROLL(4)
      for (std::size_t k = 0; k < kAtOnce; ++k) {
        const Vec candidates = reduced(first + k, k) & unused;
        others[k] = candidates & (candidates - 1);
        pivots[k] = candidates ^ others[k];
        unused = unused ^ pivots[k];
        put(systems.pivots[first + k], pivots[k]);
      }
      HYPERPEEL_UNROLL(4)
      for (std::size_t index = first + kAtOnce; index < end; ++index) reduced(index, kAtOnce);
    }
    put(systems.unused, unused);
  }

  /// Column 8i + j is byte i of word j, so each word takes the bits of its columns from the highest down.
  HYPERPEEL_HOST_INLINE void substitute(const BlockSystems& systems, std::size_t byte,
                                        u64 (&words)[8][BlockSystems::kCount]) const {
    Vec planes[8];
    HYPERPEEL_UNROLL(8)
    for (std::size_t bit = 0; bit < 8; ++bit) planes[bit] = get(systems.matrix[kSystemRows + 8 * byte + bit]);
    const Vec kept = get(systems.kept);
    for (std::size_t index = kSystemRows; index-- != 0;) {
      const Vec pivot = get(systems.pivots[index]) & kept;
      const Vec column = get(systems.matrix[index]);
      Vec word = get(words[index % 8]) << 8;
      HYPERPEEL_UNROLL(8)
      for (std::size_t bit = 0; bit < 8; ++bit) {
        word = xor_if_shared(planes[bit], pivot, word, u64{1} << bit);
        planes[bit] = xor_if_shared(planes[bit], pivot, planes[bit], column);
      }
      put(words[index % 8], word);
    }
  }
};

}  // namespace

void BlockSystems::eliminate(std::size_t count, std::size_t bytes) {
  with_isa([=, this]<class Target>(Target) {
    using Vec = typename Target::Vec;
    for (std::size_t lane = 0; lane < count; lane += kLanes<Vec>)
      SystemLanes<Vec>{lane}.eliminate(*this, bytes);
  });
}

void BlockSystems::substitute(std::size_t count, std::size_t bytes, std::byte* lines) const {
  with_isa([=, this]<class Target>(Target) {
    using Vec = typename Target::Vec;
    alignas(64) u64 words[8][kCount] = {};
    for (std::size_t byte = 0; byte < bytes; ++byte) {
      for (std::size_t lane = 0; lane < count; lane += kLanes<Vec>)
        SystemLanes<Vec>{lane}.substitute(*this, byte, words);
      for (std::size_t system = 0; system < count; ++system) {
        for (std::size_t j = 0; j < 8; ++j)
          store(lines + (system * bytes + byte) * kLineBytes + 8 * j, words[j][system]);
      }
    }
  });
}

}  // namespace hyperpeel::detail
