// The dot products of dot_product.hpp on the host, with a carry-less multiplication where the CPU has one.
#pragma once

#include <array>
#include <atomic>

#include <hyperpeel/detail/layouts/fuse2/dot_product.hpp>

#if defined(HYPERPEEL_PCLMUL)
#include <emmintrin.h>
#elif defined(HYPERPEEL_GNU) && defined(__aarch64__) && defined(__linux__) && !defined(__CUDACC__)
#include <sys/auxv.h>
#define HYPERPEEL_PMULL 1
#endif

namespace hyperpeel::detail {

/// CarrylessDot may be used only if uses_carryless() says so. Its instruction is in inline assembly, so that
/// it can be inlined into a program that was compiled for any CPU of the architecture.
struct CarrylessDot {
#if defined(HYPERPEEL_PCLMUL)
  /// Words that come from memory go straight to vector registers, which shortens the wait after a cache miss.
  HYPERPEEL_HOST_INLINE static u8 of_sum(u64 coefficients, const std::byte* first, const std::byte* second) {
    return of(coefficients, _mm_xor_si128(_mm_loadu_si64(first), _mm_loadu_si64(second)));
  }

  HYPERPEEL_HOST_INLINE static u8 of(u64 coefficients, u64 word) {
    return of(coefficients, _mm_cvtsi64_si128(static_cast<i64>(word)));
  }

  /// Returns the dot products of a vertex's first two words, which one load reads.
  HYPERPEEL_HOST_INLINE static u16 of_two_sums(u64 coefficients, const std::byte* first,
                                               const std::byte* second) {
    const __m128i sums = _mm_xor_si128(load<__m128i>(first), load<__m128i>(second));
    return static_cast<u16>(of<0>(coefficients, sums) | of<1>(coefficients, sums) << 8);
  }

  template <int Half = 0>
  HYPERPEEL_HOST_INLINE static u8 of(u64 coefficients, __m128i product) {
    const __m128i factor = _mm_cvtsi64_si128(static_cast<i64>(coefficients));
#ifdef __AVX__  // Mixing the two encodings is slow on some CPUs.
    asm volatile("vpclmulqdq %2, %1, %0, %0" : "+x"(product) : "x"(factor), "i"(Half));
#else
    asm volatile("pclmulqdq %2, %1, %0" : "+x"(product) : "x"(factor), "i"(Half));
#endif
    const auto terms = static_cast<u32>(_mm_movemask_epi8(product));
    return static_cast<u8>(terms ^ kReduced[terms >> 8]);
  }
#else
  HYPERPEEL_HOST_INLINE static u8 of_sum(u64 coefficients, const std::byte* first, const std::byte* second) {
    return of(coefficients, load<u64>(first) ^ load<u64>(second));
  }

  HYPERPEEL_HOST_INLINE static u8 of(u64 coefficients, u64 word) {
#if defined(HYPERPEEL_PMULL)
    using Pair = u64 HYPERPEEL_ATTRIBUTES(vector_size(16));
    Pair product;
    asm volatile(".arch_extension aes\n pmull %0.1q, %1.1d, %2.1d"
                 : "=w"(product)
                 : "w"(coefficients), "w"(word));
    return static_cast<u8>(gather_low_bits(product[0] >> 7) ^ kReduced[gather_low_bits(product[1] >> 7)]);
#else
    return PortableDot::of(coefficients, word);
#endif
  }
#endif

 private:
  /// What the terms of degree 8 to 14 reduce to.
  static constexpr std::array<u8, 128> kReduced = [] {
    std::array<u8, 128> reduced{};
    for (u32 high = 0; high < reduced.size(); ++high) reduced[high] = reduce_terms(high << 8);
    return reduced;
  }();
};

inline bool has_carryless() {
#if defined(HYPERPEEL_GNU) && defined(__x86_64__)
  __builtin_cpu_init();
  return __builtin_cpu_supports("pclmul") != 0;
#elif defined(HYPERPEEL_PMULL)
  return (::getauxval(AT_HWCAP) & HWCAP_PMULL) != 0;
#else
  return false;
#endif
}

/// Says whether files that are opened from now on use CarrylessDot. HYPERPEEL_ISA=portable turns it off.
inline std::atomic<bool>& uses_carryless() {
  static std::atomic<bool> is_used{[] {
    const char* request = requested_isa();
    return has_carryless() && (request == nullptr || std::strcmp(request, "portable") != 0);
  }()};
  return is_used;
}

/// Returns an entry of `bytes` bytes. A vertex has one word for each, side by side, and `first` and `second`
/// point to those of the edge's two vertices.
template <class Dot>
HYPERPEEL_HOST_INLINE u64 dot_entry(u64 coefficients, const std::byte* first, const std::byte* second,
                                    u64 bytes) {
  if constexpr (requires { &Dot::of_two_sums; }) {
    if (bytes == 2) return Dot::of_two_sums(coefficients, first, second);
  }
  u64 entry = 0;
  for (u64 i = bytes; i-- != 0;)
    entry = entry << 8 | Dot::of_sum(coefficients, first + 8 * i, second + 8 * i);
  return entry;
}

}  // namespace hyperpeel::detail
