// UUIDs and digests in each of their spellings.
#pragma once

#include "support/helpers.hpp"

namespace hyperpeel::testing {

struct Uuids {
  explicit Uuids(std::size_t count) {
    for (u64 i = 0; i < count; ++i) {
      std::string& raw = bytes.emplace_back();
      std::string& text = texts.emplace_back();
      for (u64 at = 0; at < 16; ++at) {
        const auto byte = static_cast<u8>(mix(16 * i + at + 1));
        const char* digits = i % 2 == 0 ? "0123456789abcdef" : "0123456789ABCDEF";
        raw += static_cast<char>(byte);
        if (i % 3 != 0 && at >= 4 && at <= 10 && at % 2 == 0) text += '-';
        text += {digits[byte >> 4], digits[byte & 15]};
      }
      if (i % 3 == 2) text.insert(0, " {").append("}\r");
    }
  }

  std::vector<std::string> bytes;
  std::vector<std::string> texts;  ///< Of either case; plain, with hyphens, or in braces and white space.
};

struct Digests {
  Digests(std::size_t count, std::size_t width) {
    for (u64 i = 0; i < count; ++i) {
      std::string& raw = bytes.emplace_back();
      std::string& text = texts.emplace_back();
      for (u64 at = 0; at < width; ++at) {
        const auto byte = static_cast<u8>(at == 0 ? i : mix(width * i + at));
        const char* digits = i % 2 == 0 ? "0123456789abcdef" : "0123456789ABCDEF";
        raw += static_cast<char>(byte);
        text += {digits[byte >> 4], digits[byte & 15]};
      }
      if (i % 3 == 2) text.insert(0, " ").append("\r");
    }
  }

  std::vector<std::string> bytes;  ///< The first 256 differ, whatever the width.
  std::vector<std::string> texts;
};

}  // namespace hyperpeel::testing
