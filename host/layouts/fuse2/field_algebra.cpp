#include "layouts/fuse2/field_algebra.hpp"

#include <algorithm>

#include <hyperpeel/detail/layouts/fuse2/dot_product.hpp>
#include <hyperpeel/detail/platform/isa.hpp>

#ifdef HYPERPEEL_X86
#include <immintrin.h>
#endif

namespace hyperpeel::detail {
namespace {

struct Field {
  Field() {
    for (unsigned a = 0; a < 256; ++a) {
      for (unsigned nibble = 0; nibble < 16; ++nibble) {
        u32 terms = 0;
        for (unsigned bit = 0; bit < 4; ++bit) terms ^= (nibble >> bit & 1) * (a << bit);
        by_nibble[a][nibble] = reduce_terms(terms);
        by_nibble[a][16 + nibble] = reduce_terms(terms << 4);
      }
    }
    // The powers of 3 are all the elements but zero, and 0xf6 is the inverse of 3.
    for (u8 power = 1, opposite = 1; inverse[power] == 0;
         power = times(power, 3), opposite = times(opposite, 0xf6))
      inverse[power] = opposite;
  }

  [[nodiscard]] u8 times(u8 a, u8 b) const { return by_nibble[a][b & 15] ^ by_nibble[a][16 + (b >> 4)]; }

  /// An element's products with each low and each high nibble.
  alignas(32) u8 by_nibble[256][32]{};
  u8 inverse[256]{};
};

const Field& field() {
  static const Field instance;
  return instance;
}

/// Exchanges the rows and columns of a square of bits, which turns a bit-sliced word into one with an element
/// in each byte, and back. A `Vec` is a u64, or a vector of them.
template <class Vec>
HYPERPEEL_HOST_INLINE void transpose_bits(Vec& word) {
  const auto exchange = [&](int distance, u64 mask) __attribute__((always_inline)) {
    const Vec differing = (word ^ word >> distance) & mask;
    word ^= differing ^ differing << distance;
  };
  exchange(7, 0x00aa00aa00aa00aa);
  exchange(14, 0x0000cccc0000cccc);
  exchange(28, 0x00000000f0f0f0f0);
}

u64 to_table_word(u64 unknowns) {
  u64 word = __builtin_bswap64(unknowns);
  transpose_bits(word);
  return word;
}

/// Gauss-Jordan elimination, which takes the first column that it can as each pivot.
__attribute__((noinline)) bool invert_with_pivots(const FieldMatrix& coefficients, unsigned count,
                                                  FieldMatrix& inverse) {
  const Field& gf = field();
  // A row has its coefficients, and then the equations that it sums.
  std::array<std::array<u8, 16>, 8> rows{};
  for (unsigned row = 0; row < count; ++row) {
    u64 elements = coefficients.rows[row];
    transpose_bits(elements);
    store(rows[row].data(), elements);
    rows[row][8 + row] = 1;
  }
  std::array<unsigned, 8> pivots{};
  unsigned rank = 0;
  for (unsigned column = 0; column < 8 && rank < count; ++column) {
    auto* const found = std::find_if(rows.data() + rank, rows.data() + count,
                                     [&](const auto& row) { return row[column] != 0; });
    if (found == rows.data() + count) continue;
    std::array<u8, 16> pivot = std::exchange(*found, rows[rank]);
    for (const u8 factor = gf.inverse[pivot[column]]; u8 & element : pivot)
      element = gf.times(factor, element);
    for (unsigned row = 0; row < count; ++row) {
      const u8 factor = rows[row][column];
      for (unsigned i = column; i < 8 + count; ++i) rows[row][i] ^= gf.times(factor, pivot[i]);
    }
    rows[rank] = pivot;
    pivots[rank++] = column;
  }
  inverse = {};
  for (unsigned row = 0; row < rank; ++row) inverse.rows[pivots[row]] = load<u64>(&rows[row][8]);
  return rank == count;
}

u64 solve_portably(const FieldMatrix& inverse, u64 values) {
  const Field& gf = field();
  u64 unknowns = 0;
  for (unsigned row = 0; row < 8; ++row) {
    u8 sum = 0;
    for (unsigned j = 0; j < 8; ++j)
      sum ^= gf.times(static_cast<u8>(values >> 8 * j), static_cast<u8>(inverse.rows[row] >> 8 * j));
    unknowns |= u64{sum} << 8 * row;
  }
  return to_table_word(unknowns);
}

#ifdef HYPERPEEL_X86
#define HYPERPEEL_WITH_AVX2 __attribute__((target(HYPERPEEL_AVX2)))

HYPERPEEL_WITH_AVX2 inline __m256i load_rows(const u64* rows) {
  return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(rows));
}

/// Shuffles multiplies in the field with the instructions of AVX2.
struct Shuffles {
  HYPERPEEL_WITH_AVX2 static __m256i if_negative(__m256i signs, __m256i bytes) {
    return _mm256_blendv_epi8(_mm256_setzero_si256(), bytes, signs);
  }

  HYPERPEEL_WITH_AVX2 static __m256i times(__m256i a, __m256i b) {
    __m256i product = _mm256_setzero_si256();
    HYPERPEEL_UNROLL(8)
    for (int bit = 0; bit < 8; ++bit) {
      product ^= if_negative(_mm256_slli_epi16(a, 7 - bit), b);
      b = _mm256_add_epi8(b, b) ^ if_negative(b, _mm256_set1_epi8(0x1b));
    }
    return product;
  }

  /// Divides by `pivot`, whose bytes are all equal.
  HYPERPEEL_WITH_AVX2 static __m256i divide(__m256i row, __m256i pivot) {
    const u8* products = field().by_nibble[field().inverse[static_cast<u8>(_mm256_cvtsi256_si32(pivot))]];
    const __m256i nibble = _mm256_set1_epi8(15);
    return _mm256_shuffle_epi8(
               _mm256_broadcastsi128_si256(_mm_load_si128(reinterpret_cast<const __m128i*>(products))),
               row & nibble) ^
           _mm256_shuffle_epi8(
               _mm256_broadcastsi128_si256(_mm_load_si128(reinterpret_cast<const __m128i*>(products + 16))),
               _mm256_srli_epi16(row, 4) & nibble);
  }

  HYPERPEEL_WITH_AVX2 static __m256i transpose(__m256i words) {
    using Words = u64 __attribute__((vector_size(32)));
    auto lanes = reinterpret_cast<Words>(words);
    transpose_bits(lanes);
    return reinterpret_cast<__m256i>(lanes);
  }
};

/// Gfni has an instruction for each operation. They are in inline assembly, so that one template serves both.
struct Gfni {
  /// As a matrix of bits, this leaves a byte as it is.
  static constexpr i64 kIdentity = 0x0102040810204080;

  HYPERPEEL_WITH_AVX2 static __m256i times(__m256i a, __m256i b) {
    asm("vgf2p8mulb %1, %0, %0" : "+x"(a) : "x"(b));
    return a;
  }

  HYPERPEEL_WITH_AVX2 static __m256i divide(__m256i row, __m256i pivot) {
    asm("vgf2p8affineinvqb $0, %1, %0, %0" : "+x"(pivot) : "x"(_mm256_set1_epi64x(kIdentity)));
    return times(row, pivot);
  }

  HYPERPEEL_WITH_AVX2 static __m256i transpose(__m256i words) {
    const __m256i reversed = _mm256_shuffle_epi8(
        words,
        _mm256_set_epi64x(0x08090a0b0c0d0e0f, 0x0001020304050607, 0x08090a0b0c0d0e0f, 0x0001020304050607));
    __m256i picked = _mm256_set1_epi64x(static_cast<i64>(0x8040201008040201));
    asm("vgf2p8affineqb $0, %1, %0, %0" : "+x"(picked) : "x"(reversed));
    return picked;
  }
};

/// Row k of this matrix has a one in column k.
constexpr FieldMatrix kUnit = {
    {1, 1U << 8, 1U << 16, 1U << 24, u64{1} << 32, u64{1} << 40, u64{1} << 48, u64{1} << 56}};

/// Does step K of inverting a matrix in place, without a search for the pivot. Adding a one to the pivot, in
/// both its row and its column, makes one product of the two serve for every element, those of the row and
/// the column too.
template <class Unit, unsigned K>
HYPERPEEL_WITH_AVX2 inline void eliminate(__m256i (&halves)[2], __m256i& zero_pivots) {
  constexpr auto kColumn = static_cast<i64>(K * kLowBitOfEachByte);
  constexpr auto kNextColumn = static_cast<i64>((K + 8) * kLowBitOfEachByte);
  const __m256i column = _mm256_set_epi64x(kNextColumn, kColumn, kNextColumn, kColumn);
  const __m256i row = _mm256_permute4x64_epi64(halves[K / 4], K % 4 * 0x55);
  const __m256i pivot = _mm256_shuffle_epi8(row, column);
  zero_pivots |= _mm256_cmpeq_epi8(pivot, _mm256_setzero_si256());
  const __m256i scaled = Unit::divide(row ^ _mm256_set1_epi64x(static_cast<i64>(kUnit.rows[K])), pivot);
  __m256i factors[] = {_mm256_shuffle_epi8(halves[0], column), _mm256_shuffle_epi8(halves[1], column)};
  const auto one_if = [](unsigned lane) { return static_cast<i64>(K % 4 == lane ? kLowBitOfEachByte : 0); };
  factors[K / 4] ^= _mm256_set_epi64x(one_if(3), one_if(2), one_if(1), one_if(0));
  halves[0] ^= Unit::times(factors[0], scaled);
  halves[1] ^= Unit::times(factors[1], scaled);
  if constexpr (K < 7) eliminate<Unit, K + 1>(halves, zero_pivots);
}

/// The equations that are missing say that the last unknowns are zero. Returns false at a zero pivot.
template <class Unit>
HYPERPEEL_WITH_AVX2 inline bool invert_in_order(const FieldMatrix& coefficients, FieldMatrix& inverse) {
  __m256i halves[2];
  for (std::size_t half = 0; half < 2; ++half) {
    const u64* rows = &coefficients.rows[4 * half];
    // The caller has just stored the rows one by one, so a load of four at once would wait for the cache.
    const auto row = [&](int i) { return static_cast<i64>(*static_cast<const volatile u64*>(rows + i)); };
    const __m256i given = _mm256_set_epi64x(row(3), row(2), row(1), row(0));
    const __m256i is_missing = _mm256_cmpeq_epi64(given, _mm256_setzero_si256());
    halves[half] = Unit::transpose(given) | (load_rows(&kUnit.rows[4 * half]) & is_missing);
  }
  __m256i zero_pivots = _mm256_setzero_si256();
  eliminate<Unit, 0>(halves, zero_pivots);
  store(inverse.rows.data(), halves);
  return _mm256_movemask_epi8(zero_pivots) == 0;
}

/// One matrix in 32 meets a zero pivot. The opposite order of its rows nearly always has none, and is much
/// faster to try than a search.
template <class Unit>
HYPERPEEL_WITH_AVX2 __attribute__((noinline)) bool invert_reversed(const FieldMatrix& coefficients,
                                                                   unsigned count, FieldMatrix& inverse) {
  FieldMatrix reversed = coefficients;
  std::reverse(reversed.rows.begin(), reversed.rows.begin() + count);
  if (!invert_in_order<Unit>(reversed, inverse)) return invert_with_pivots(coefficients, count, inverse);
  for (u64& row : inverse.rows) row = __builtin_bswap64(row) >> 8 * (8 - count);
  return true;
}

template <class Unit>
HYPERPEEL_WITH_AVX2 __attribute__((flatten)) bool invert_in_vectors(const FieldMatrix& coefficients,
                                                                    unsigned count, FieldMatrix& inverse) {
  return invert_in_order<Unit>(coefficients, inverse) || invert_reversed<Unit>(coefficients, count, inverse);
}

template <class Unit>
HYPERPEEL_WITH_AVX2 __attribute__((flatten)) u64 solve_in_vectors(const FieldMatrix& inverse, u64 values) {
  const __m256i all = _mm256_set1_epi64x(static_cast<i64>(values));
  const __m256i low = Unit::times(load_rows(&inverse.rows[0]), all);
  const __m256i high = Unit::times(load_rows(&inverse.rows[4]), all);
  // Each 32-bit lane gets the sum of one row, in its low byte: rows 0, 4, 1, 5 and so on.
  __m256i sums =
      _mm256_blend_epi32(low ^ _mm256_srli_epi64(low, 32), high ^ _mm256_slli_epi64(high, 32), 0xaa);
  sums ^= _mm256_srli_epi32(sums, 16);
  sums ^= _mm256_srli_epi32(sums, 8);
  const __m256i placed = _mm256_shuffle_epi8(
      sums, _mm256_set_epi64x(-1, 0x0c04ffff0800ffff, -1, static_cast<i64>(0xffff0c04ffff0800)));
  return to_table_word(static_cast<u64>(
      _mm_cvtsi128_si64(_mm256_castsi256_si128(placed) | _mm256_extracti128_si256(placed, 1))));
}
#endif

}  // namespace

FieldAlgebra FieldAlgebra::choose() {
#ifdef HYPERPEEL_X86
  const Isa isa = active_isa();
  // GFNI comes with the best instruction set, so that HYPERPEEL_ISA=avx2 tests the other functions on most
  // CPUs.
  if (isa != Isa::portable && isa == best_isa() && __builtin_cpu_supports("gfni") != 0)
    return {invert_in_vectors<Gfni>, solve_in_vectors<Gfni>};
  if (isa != Isa::portable) return {invert_in_vectors<Shuffles>, solve_in_vectors<Shuffles>};
#endif
  return {invert_with_pivots, solve_portably};
}

}  // namespace hyperpeel::detail
