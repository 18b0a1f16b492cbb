// Values whose entropy is less than their width.
#pragma once

#include "support/helpers.hpp"

namespace hyperpeel::testing {

enum class Skew : u8 {
  dominant,
  dominant_among_many,
  dominant_among_wide,
  geometric,
  zipf,
  long_tail,
  few_wide,
  constant
};

inline constexpr Skew kSkews[] = {Skew::dominant,
                                  Skew::dominant_among_many,
                                  Skew::dominant_among_wide,
                                  Skew::geometric,
                                  Skew::zipf,
                                  Skew::long_tail,
                                  Skew::few_wide,
                                  Skew::constant};

inline u64 draw(Skew skew, u64 random) {
  const auto geometric = static_cast<u64>(std::countr_zero(random));
  const double uniform = static_cast<double>(random >> 11) * 0x1p-53;
  switch (skew) {
    case Skew::dominant:
      return uniform < 0.9 ? 5 : 2;
    case Skew::dominant_among_many:
      return uniform < 0.9 ? 70'000 : geometric;
    case Skew::dominant_among_wide:
      return uniform < 0.99 ? 0 : mix(random) >> 8;
    case Skew::geometric:
      return geometric;
    case Skew::zipf:
      return static_cast<u64>(std::pow(1000, uniform));
    case Skew::long_tail:
      return mix(random) >> (63 - std::min<u64>(4 * geometric, 45));
    case Skew::few_wide:
      return mix(random % 16) >> 8;
    case Skew::constant:
      break;
  }
  return 123;
}

inline std::vector<u64> skewed_values(Skew skew, std::size_t count) {
  std::vector<u64> values = random_keys(count, 77);
  for (u64& value : values) value = draw(skew, value);
  return values;
}

inline std::vector<std::string> as_labels(const std::vector<u64>& values) {
  std::vector<std::string> labels;
  labels.reserve(values.size());
  for (const u64 value : values) labels.push_back(value == 0 ? "" : "label " + std::to_string(value));
  return labels;
}

}  // namespace hyperpeel::testing
