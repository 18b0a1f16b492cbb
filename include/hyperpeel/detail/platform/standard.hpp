// The parts of the standard library that code for both host and device uses. NVRTC has no standard headers,
// so there they are declared here, and all that only the host needs is left out.
#pragma once

#if (defined(_MSVC_LANG) ? _MSVC_LANG : __cplusplus) < 202002L
#error "hyperpeel needs C++20: give -std=c++20, or /std:c++20 with MSVC"
#endif

#ifndef __CUDACC_RTC__
#define HYPERPEEL_HOST 1

#include <bit>
#include <compare>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <type_traits>
#else
namespace hyperpeel::std {

using ::memcpy;
using uint8_t = unsigned char;
using uint16_t = unsigned short;
using uint32_t = unsigned;
using uint64_t = unsigned long long;
using int64_t = long long;
using size_t = decltype(sizeof 0);
enum class byte : unsigned char {};

template <class A, class B>
inline constexpr bool is_same_v = false;
template <class A>
inline constexpr bool is_same_v<A, A> = true;
template <class A, class B>
concept same_as = is_same_v<A, B>;

template <class T>
concept integral = !__is_enum(T) && !__is_class(T) && requires(T number) { number % number; };
template <class T>
inline constexpr bool is_signed_v = T(-1) < T(1);
template <class T>
concept signed_integral = integral<T> && is_signed_v<T>;

template <bool Holds, class Then, class Else>
struct conditional {
  using type = Then;
};
template <class Then, class Else>
struct conditional<false, Then, Else> {
  using type = Else;
};
template <bool Holds, class Then, class Else>
using conditional_t = typename conditional<Holds, Then, Else>::type;
template <class T>
using type_identity_t = conditional_t<true, T, T>;

}  // namespace hyperpeel::std
#endif
