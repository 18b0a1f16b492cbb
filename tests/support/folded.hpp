// Keys for a file that ignores case, or trims.
#pragma once

#include "support/helpers.hpp"

namespace hyperpeel::testing {

/// Of every length that XXH3 has a path for, with the bytes on both sides of the letters.
struct FoldedSet {
  explicit FoldedSet(Folding folding) {
    constexpr std::string_view kBytes = "abmyz@[`{09-\xc1\xe1\xda";
    constexpr std::string_view kSpaces[] = {"", " ", "\t\r", "\u00a0", "\u3000 \u200a", "\u202f\u2000"};
    for (u64 length = 0; length < 1100; length += length < 300 ? 1 : 97) {
      std::string key;
      for (u64 i = 0; i < length; ++i) key += kBytes[mix(length * 2000 + i) % kBytes.size()];
      held.push_back(key);
      for (u64 i = 0; folding.ignore_case && i < length; ++i) {
        if (key[i] >= 'a' && key[i] <= 'z' && i % 5 != 4) key[i] = static_cast<char>(key[i] - 'a' + 'A');
      }
      if (folding.trim) key = std::string(kSpaces[length % 6]).append(key).append(kSpaces[length / 6 % 6]);
      asked.push_back(key);
    }
  }

  /// From each key that is held to its position.
  [[nodiscard]] Function index(Folding folding, BuildOptions options) const {
    options.backend = Backend::cpu;
    options.check_bits = 30;
    options.ignore_case = folding.ignore_case;
    options.trim = folding.trim;
    return build_index(held, options);
  }

  std::vector<std::string> held;
  std::vector<std::string> asked;  ///< the same, as a user might write them
};

}  // namespace hyperpeel::testing
