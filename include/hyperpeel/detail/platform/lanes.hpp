// Lanes are several words in a vector register, with the arithmetic of one word. Compilers vectorise such
// code by themselves only at some levels of optimisation, and never see that a product of halves is one
// instruction.
#pragma once

#include <utility>

#include <hyperpeel/detail/platform/base.hpp>

#ifdef HYPERPEEL_X86
#define HYPERPEEL_AVX2 "avx2,bmi,bmi2,popcnt"
#define HYPERPEEL_AVX512 HYPERPEEL_AVX2 ",avx512f,avx512dq,avx512bw,avx512vl"
#endif

namespace hyperpeel::detail {

template <class Vec>
inline constexpr std::size_t kLanes = sizeof(Vec) / 8;

/// Reads as many words as there are lanes, at any alignment.
template <class Vec>
HYPERPEEL_HOST_INLINE Vec load_lanes(const void* address) {
  if constexpr (kLanes<Vec> == 1) {
    return load<u64>(address);
  } else {
    return Vec::load(address);
  }
}

/// Makes a Vec of `lane(0)`, `lane(1)` and so on, in registers. Storing the lanes and loading them as a
/// vector would stall the CPU.
template <class Vec, class Lane>
HYPERPEEL_HOST_INLINE Vec make_lanes(const Lane& lane) {
  if constexpr (kLanes<Vec> == 1) {
    return lane(0);
  } else {
    return Vec::make(lane, std::make_index_sequence<kLanes<Vec>>());
  }
}

HYPERPEEL_HOST_INLINE void store_lanes(void* address, u64 word) { store(address, word); }

/// Writes a pointer for each lane, which holds its address.
template <class Vec>
HYPERPEEL_HOST_INLINE void store_pointers(const std::byte** pointers, const Vec& addresses) {
  if constexpr (kLanes<Vec> == 1) {
    store(static_cast<void*>(pointers), static_cast<std::uintptr_t>(addresses));
  } else {
    store_lanes(static_cast<void*>(pointers), addresses);
  }
}

/// Writes a byte for each lane: 1 if it is zero, and otherwise 0.
HYPERPEEL_HOST_INLINE void store_is_zero(u8* flags, u64 word) { *flags = word == 0 ? 1 : 0; }

/// Returns `word`, with `term` XORed into it if `a` and `b` have a bit in common.
HYPERPEEL_HOST_INLINE u64 xor_if_shared(u64 a, u64 b, u64 word, u64 term) {
  return word ^ (term & (0 - static_cast<u64>((a & b) != 0)));
}

#ifdef HYPERPEEL_X86
// The indices with which a byte shuffle reverses the first word of each 16 bytes, and the second.
inline constexpr u64 kReverseFirst = 0x0001020304050607;
inline constexpr u64 kReverseSecond = 0x08090a0b0c0d0e0f;

// A Unit has the operations that differ between instruction sets. Vectors are passed by reference, because in
// an unoptimised build a caller and a callee with different instruction sets would pass them by value
// differently. The units use the compilers' built-ins, since <immintrin.h> would add a quarter to the time
// that the query headers take to parse.
struct Avx2Unit {
  using Vector = u64 __attribute__((vector_size(32)));
  using Halves = int __attribute__((vector_size(32)));
  using Reals = double __attribute__((vector_size(32)));
  using Bytes = char __attribute__((vector_size(32)));

  struct __attribute__((packed, may_alias)) Unaligned {
    Vector words;
  };

  __attribute__((target(HYPERPEEL_AVX2))) static void read(const void* address, Vector& out) {
    out = static_cast<const Unaligned*>(address)->words;
  }

  __attribute__((target(HYPERPEEL_AVX2))) static void write(void* address, const Vector& words) {
    static_cast<Unaligned*>(address)->words = words;
  }

  __attribute__((target(HYPERPEEL_AVX2))) static void broadcast(u64 word, Vector& out) {
    out = Vector{} + word;
  }

  __attribute__((target(HYPERPEEL_AVX2))) static void multiply_halves(const Vector& a, const Vector& b,
                                                                      Vector& out) {
    out = reinterpret_cast<Vector>(
        __builtin_ia32_pmuludq256(reinterpret_cast<Halves>(a), reinterpret_cast<Halves>(b)));
  }

  __attribute__((target(HYPERPEEL_AVX2))) static void multiply(const Vector& a, const Vector& b,
                                                               Vector& out) {
    Vector products[3];
    multiply_halves(a, b, products[0]);
    multiply_halves(a >> 32, b, products[1]);
    multiply_halves(a, b >> 32, products[2]);
    out = products[0] + ((products[1] + products[2]) << 32);
  }

  __attribute__((target(HYPERPEEL_AVX2))) static void reverse_bytes(const Vector& words, Vector& out) {
    const Vector order = {kReverseFirst, kReverseSecond, kReverseFirst, kReverseSecond};
    out = reinterpret_cast<Vector>(
        __builtin_ia32_pshufb256(reinterpret_cast<Bytes>(words), reinterpret_cast<Bytes>(order)));
  }

  __attribute__((target(HYPERPEEL_AVX2))) static void store_is_zero(u8* flags, const Vector& words) {
    const auto bits = static_cast<u32>(__builtin_ia32_movmskpd256(reinterpret_cast<Reals>(words == 0)));
    store<u32>(flags, bits * 0x204081 & 0x01010101);  // The product moves bit i to byte i.
  }

  __attribute__((target(HYPERPEEL_AVX2))) static void xor_where(const Vector& test, const Vector& term,
                                                                Vector& words) {
    words ^= term & ~reinterpret_cast<Vector>(test == 0);
  }

  __attribute__((target(HYPERPEEL_AVX2))) static void bytes_where(const Vector& test, Vector& words) {
    words &= ~reinterpret_cast<Vector>(reinterpret_cast<Bytes>(test) == 0);
  }
};

struct Avx512Unit {
  using Vector = u64 __attribute__((vector_size(64)));
  using Halves = int __attribute__((vector_size(64)));
  using Signed = long long __attribute__((vector_size(64)));
  using Bytes = char __attribute__((vector_size(64)));

  struct __attribute__((packed, may_alias)) Unaligned {
    Vector words;
  };

  __attribute__((target(HYPERPEEL_AVX512))) static void read(const void* address, Vector& out) {
    out = static_cast<const Unaligned*>(address)->words;
  }

  __attribute__((target(HYPERPEEL_AVX512))) static void write(void* address, const Vector& words) {
    static_cast<Unaligned*>(address)->words = words;
  }

  __attribute__((target(HYPERPEEL_AVX512))) static void broadcast(u64 word, Vector& out) {
    out = Vector{} + word;
  }

  __attribute__((target(HYPERPEEL_AVX512))) static void multiply_halves(const Vector& a, const Vector& b,
                                                                        Vector& out) {
#ifdef __clang__
    const Signed product =
        __builtin_ia32_pmuludq512(reinterpret_cast<Halves>(a), reinterpret_cast<Halves>(b));
#else
    const Signed product = __builtin_ia32_pmuludq512_mask(reinterpret_cast<Halves>(a),
                                                          reinterpret_cast<Halves>(b), Signed{}, 0xff);
#endif
    out = reinterpret_cast<Vector>(product);
  }

  __attribute__((target(HYPERPEEL_AVX512))) static void multiply(const Vector& a, const Vector& b,
                                                                 Vector& out) {
    out = a * b;
  }

  __attribute__((target(HYPERPEEL_AVX512))) static void reverse_bytes(const Vector& words, Vector& out) {
    const Vector order = {kReverseFirst, kReverseSecond, kReverseFirst, kReverseSecond,
                          kReverseFirst, kReverseSecond, kReverseFirst, kReverseSecond};
#ifdef __clang__
    const Bytes reversed =
        __builtin_ia32_pshufb512(reinterpret_cast<Bytes>(words), reinterpret_cast<Bytes>(order));
#else
    const Bytes reversed = __builtin_ia32_pshufb512_mask(reinterpret_cast<Bytes>(words),
                                                         reinterpret_cast<Bytes>(order), Bytes{}, ~u64{0});
#endif
    out = reinterpret_cast<Vector>(reversed);
  }

  __attribute__((target(HYPERPEEL_AVX512))) static void store_is_zero(u8* flags, const Vector& words) {
    const u64 bits = __builtin_ia32_cmpq512_mask(reinterpret_cast<Signed>(words), Signed{}, 0, 0xff);
    store<u64>(flags, __builtin_ia32_pdep_di(bits, 0x0101010101010101));
  }

  __attribute__((target(HYPERPEEL_AVX512))) static void xor_where(const Vector& test, const Vector& term,
                                                                  Vector& words) {
    words = test != 0 ? words ^ term : words;
  }

  __attribute__((target(HYPERPEEL_AVX512))) static void bytes_where(const Vector& test, Vector& words) {
    words = reinterpret_cast<Vector>(reinterpret_cast<Bytes>(test) != 0 ? reinterpret_cast<Bytes>(words)
                                                                        : Bytes{});
  }
};

/// Lanes is only for kernels of with_isa(). Any function that takes or returns one must be inlined into the
/// kernel.
template <class Unit>
class Lanes {
  using Vector = typename Unit::Vector;

 public:
  Lanes() = default;
  HYPERPEEL_HOST_INLINE Lanes(u64 word) { Unit::broadcast(word, vector_); }

  /// This constructor is not trivial, so that every instruction set passes Lanes in the same way.
  HYPERPEEL_HOST_INLINE Lanes(const Lanes& other) : vector_(other.vector_) {}
  Lanes& operator=(const Lanes&) = default;

  HYPERPEEL_HOST_INLINE static Lanes load(const void* address) {
    Lanes lanes;
    Unit::read(address, lanes.vector_);
    return lanes;
  }

  template <class Lane, std::size_t... Index>
  HYPERPEEL_HOST_INLINE static Lanes make(const Lane& lane, std::index_sequence<Index...> /*indices*/) {
    return of(Vector{lane(Index)...});
  }

  HYPERPEEL_HOST_INLINE friend void store_lanes(void* address, const Lanes& a) {
    Unit::write(address, a.vector_);
  }
  HYPERPEEL_HOST_INLINE friend void store_is_zero(u8* flags, const Lanes& a) {
    Unit::store_is_zero(flags, a.vector_);
  }

  HYPERPEEL_HOST_INLINE friend Lanes operator+(const Lanes& a, const Lanes& b) {
    return of(a.vector_ + b.vector_);
  }
  HYPERPEEL_HOST_INLINE friend Lanes operator-(const Lanes& a, const Lanes& b) {
    return of(a.vector_ - b.vector_);
  }
  HYPERPEEL_HOST_INLINE friend Lanes operator&(const Lanes& a, const Lanes& b) {
    return of(a.vector_ & b.vector_);
  }
  HYPERPEEL_HOST_INLINE friend Lanes operator|(const Lanes& a, const Lanes& b) {
    return of(a.vector_ | b.vector_);
  }
  HYPERPEEL_HOST_INLINE friend Lanes operator^(const Lanes& a, const Lanes& b) {
    return of(a.vector_ ^ b.vector_);
  }
  HYPERPEEL_HOST_INLINE friend Lanes operator<<(const Lanes& a, const Lanes& b) {
    return of(a.vector_ << b.vector_);
  }
  HYPERPEEL_HOST_INLINE friend Lanes operator>>(const Lanes& a, const Lanes& b) {
    return of(a.vector_ >> b.vector_);
  }

  HYPERPEEL_HOST_INLINE friend Lanes operator*(const Lanes& a, const Lanes& b) {
    Lanes product;
    Unit::multiply(a.vector_, b.vector_, product.vector_);
    return product;
  }

  /// Multiplies the low halves of the lanes.
  HYPERPEEL_HOST_INLINE friend Lanes multiply_halves(const Lanes& a, const Lanes& b) {
    Lanes product;
    Unit::multiply_halves(a.vector_, b.vector_, product.vector_);
    return product;
  }

  HYPERPEEL_HOST_INLINE friend Lanes reverse_bytes(const Lanes& a) {
    Lanes reversed;
    Unit::reverse_bytes(a.vector_, reversed.vector_);
    return reversed;
  }

  HYPERPEEL_HOST_INLINE friend Lanes xor_if_shared(const Lanes& a, const Lanes& b, const Lanes& word,
                                                   const Lanes& term) {
    Lanes result = word;
    Unit::xor_where((a & b).vector_, term.vector_, result.vector_);
    return result;
  }

  /// Keeps the bytes of `words` at which `test` has a byte that is not zero.
  HYPERPEEL_HOST_INLINE friend Lanes bytes_where(const Lanes& words, const Lanes& test) {
    Lanes kept = words;
    Unit::bytes_where(test.vector_, kept.vector_);
    return kept;
  }

  /// Lane i is the XOR of lanes i and i ^ Step: of `b` if i has the bit `Step`, and otherwise of `a`.
  template <std::size_t Step>
  HYPERPEEL_HOST_INLINE static Lanes fold(const Lanes& a, const Lanes& b) {
    constexpr auto kAll = std::make_index_sequence<sizeof(Vector) / 8>();
    return interleave<Step, 0>(a, b, kAll) ^ interleave<Step, Step>(a, b, kAll);
  }

  HYPERPEEL_HOST_INLINE friend ProductOf<Lanes> multiply(const Lanes& a, u64 b) {
    constexpr u64 kHalf = 0xffffffff;
    const Lanes low = multiply_halves(a, b);
    const Lanes upper = multiply_halves(a >> 32, b) + (low >> 32);
    const Lanes cross = multiply_halves(a, b >> 32) + (upper & kHalf);
    return {multiply_halves(a >> 32, b >> 32) + (upper >> 32) + (cross >> 32), cross << 32 | (low & kHalf)};
  }

  HYPERPEEL_HOST_INLINE friend Lanes scale(const Lanes& a, u32 range) {
    return (multiply_halves(a >> 32, range) + (multiply_halves(a, range) >> 32)) >> 32;
  }

  HYPERPEEL_HOST_INLINE friend ProductOf<Lanes> split(const Lanes& a, unsigned bits, u64 /*power*/) {
    return {leading(a, bits), a << bits};
  }

 private:
  template <std::size_t Step, std::size_t Flip, std::size_t... I>
  HYPERPEEL_HOST_INLINE static Lanes interleave(const Lanes& a, const Lanes& b,
                                                std::index_sequence<I...> /*lanes*/) {
    constexpr std::size_t kSecond = sizeof...(I);
#ifdef __clang__
    return of(__builtin_shufflevector(a.vector_, b.vector_, ((I ^ Flip) + (I & Step) / Step * kSecond)...));
#else
    return of(__builtin_shuffle(a.vector_, b.vector_, Vector{((I ^ Flip) + (I & Step) / Step * kSecond)...}));
#endif
  }

  HYPERPEEL_HOST_INLINE static Lanes of(const Vector& vector) {
    Lanes lanes;
    lanes.vector_ = vector;
    return lanes;
  }

  alignas(sizeof(Vector)) Vector vector_;
};
#endif

}  // namespace hyperpeel::detail
