// One binary runs on any x86-64 CPU. Its hot loops are compiled again for wider vector units, and chosen at
// run time.
#pragma once

#include <atomic>
#include <string>
#include <string_view>

#include <hyperpeel/detail/platform/lanes.hpp>
#include <hyperpeel/error.hpp>

namespace hyperpeel::detail {

enum class Isa : u8 { portable, avx2, avx512 };

inline Isa best_isa() {
#if defined(HYPERPEEL_GNU) && defined(__x86_64__) && !defined(_WIN32)
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return Isa::portable;
  const bool wide = __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
                    __builtin_cpu_supports("avx512vl");
  return wide ? Isa::avx512 : Isa::avx2;
#else
  return Isa::portable;
#endif
}

inline constexpr std::string_view kIsaNames[] = {"portable", "avx2", "avx512"};

/// Returns the instruction set that a value of HYPERPEEL_ISA asks for. Throws UsageError if the CPU lacks it.
inline Isa choose_isa(const char* request, Isa best) {
  if (request == nullptr || *request == '\0') return best;
  for (const Isa isa : {Isa::portable, Isa::avx2, Isa::avx512}) {
    if (request != kIsaNames[static_cast<u8>(isa)]) continue;
    if (isa > best)
      throw UsageError("HYPERPEEL_ISA asks for " + std::string(request) + ", which this CPU lacks");
    return isa;
  }
  throw UsageError("HYPERPEEL_ISA must be portable, avx2 or avx512, not " + std::string(request));
}

inline std::atomic<Isa>& active_isa() {
  static std::atomic<Isa> isa{choose_isa(requested_isa(), best_isa())};
  return isa;
}

struct Portable {
  using Vec = u64;
};

// `flatten` inlines the kernel, and all that it calls, under this function's instruction set.
template <class Kernel>
HYPERPEEL_ATTRIBUTES(flatten, noinline)
auto run_portable(const Kernel& kernel) {
  return kernel(Portable{});
}

#ifdef HYPERPEEL_X86
struct Avx2 {
  using Vec = Lanes<Avx2Unit>;
};

struct Avx512 {
  using Vec = Lanes<Avx512Unit>;
};

template <class Kernel>
HYPERPEEL_ATTRIBUTES(flatten, target(HYPERPEEL_AVX2))
auto run_avx2(const Kernel& kernel) {
  return kernel(Avx2{});
}

template <class Kernel>
HYPERPEEL_ATTRIBUTES(flatten, target(HYPERPEEL_AVX512))
auto run_avx512(const Kernel& kernel) {
  return kernel(Avx512{});
}
#endif

/// Calls `kernel` with the tag of the active instruction set, compiled for that set.
template <class Kernel>
auto with_isa(const Kernel& kernel) {
#ifdef HYPERPEEL_X86
  const Isa isa = active_isa().load(std::memory_order_relaxed);
  if (isa == Isa::avx512) return run_avx512(kernel);
  if (isa == Isa::avx2) return run_avx2(kernel);
#endif
  return run_portable(kernel);
}

}  // namespace hyperpeel::detail
