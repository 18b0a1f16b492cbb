// The extensions of GCC and Clang that the headers use, each with a fallback in standard C++. Other compilers
// take the fallbacks, and so does any under HYPERPEEL_STANDARD_CPP, which must then be defined in the whole
// program.
#pragma once

#include <hyperpeel/detail/platform/standard.hpp>

// nvcc 12.0 compiles designated initialisers wrongly and gives no warning: a column of keys comes out empty.
#if defined(__NVCC__) && __CUDACC_VER_MAJOR__ * 100 + __CUDACC_VER_MINOR__ < 1201
#error "hyperpeel needs nvcc 12.1 or later: nvcc 12.0 miscompiles it, and earlier ones lack C++20"
#endif

#ifdef __CUDACC__
#define HYPERPEEL_HD __host__ __device__
#else
#define HYPERPEEL_HD
#endif

#if defined(__GNUC__) && !defined(HYPERPEEL_STANDARD_CPP)
#define HYPERPEEL_GNU 1
#define HYPERPEEL_ATTRIBUTES(...) __attribute__((__VA_ARGS__))
#define HYPERPEEL_RESTRICT __restrict
#else
#define HYPERPEEL_ATTRIBUTES(...)
#define HYPERPEEL_RESTRICT
#endif

// These mark functions that must be inlined: their callers fold constants in them, or compile them for a
// wider instruction set.
#define HYPERPEEL_HOST_INLINE inline HYPERPEEL_ATTRIBUTES(always_inline)
#define HYPERPEEL_INLINE HYPERPEEL_HD HYPERPEEL_HOST_INLINE

#if defined(HYPERPEEL_GNU) && !defined(__CUDACC__)  // nvcc warns of the pragma, even in host code.
#define HYPERPEEL_PRAGMA(text) _Pragma(#text)
#define HYPERPEEL_UNROLL(times) HYPERPEEL_PRAGMA(GCC unroll times)
#else
#define HYPERPEEL_UNROLL(times)
#endif

// WebAssembly has no prefetch, registers or environment, and multiplies 128 bits in a slow library call.
#if defined(HYPERPEEL_GNU) && !defined(__wasm__)
#define HYPERPEEL_GNU_NATIVE 1
#endif

#if defined(HYPERPEEL_GNU_NATIVE) && defined(__SIZEOF_INT128__)
#define HYPERPEEL_HAS_INT128 1
#endif

// Vectors of 16 bytes need no compiler flag on x86-64 and AArch64.
#if defined(HYPERPEEL_GNU) && (defined(__SSE2__) || defined(__ARM_NEON)) && !defined(__CUDACC__)
#define HYPERPEEL_VECTORS 1
#endif

#if defined(HYPERPEEL_GNU) && defined(__x86_64__) && !defined(__CUDACC__)
#define HYPERPEEL_PCLMUL 1
// On Windows, GCC does not align its stack for the wide vectors that it spills there (GCC bug 54412).
#ifndef _WIN32
#define HYPERPEEL_X86 1
#endif
#endif

#ifdef HYPERPEEL_HOST
namespace hyperpeel::detail {

/// Returns the value of HYPERPEEL_ISA in the environment, or null. Only where there is a choice of
/// instructions is it read: elsewhere, as in a browser, there may be no environment.
inline const char* requested_isa() {
#ifdef HYPERPEEL_GNU_NATIVE
  return std::getenv("HYPERPEEL_ISA");
#else
  return nullptr;
#endif
}

#ifdef HYPERPEEL_GNU_NATIVE
inline constexpr bool kCanPrefetch = true;
#else
inline constexpr bool kCanPrefetch = false;
#endif

HYPERPEEL_HOST_INLINE void prefetch_line([[maybe_unused]] const void* address) {
#ifdef HYPERPEEL_GNU
  __builtin_prefetch(address);
#endif
}

/// Makes the optimiser forget what it knows of a value, at no cost.
template <class T>
HYPERPEEL_HOST_INLINE void hide_from_optimiser([[maybe_unused]] T& value) {
#ifdef HYPERPEEL_GNU_NATIVE
  __asm__("" : "+r"(value));
#endif
}

}  // namespace hyperpeel::detail
#endif
