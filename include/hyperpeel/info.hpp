// What a built structure says about itself. The numbers of the enumerators are those in the file.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace hyperpeel {

enum class Kind : std::uint8_t { filter = 1, function = 2 };

/// `any` is for a structure that never saw a batch, and so has no kind of key to insist on.
enum class KeyKind : std::uint8_t { any = 0, integer = 1, bytes = 2 };

/// How signatures become edges; docs/layouts.md compares them.
enum class Layout : std::uint8_t { fuse = 1, mwhc = 2, unsharded = 3, fuse4 = 4, fine = 5 };

inline constexpr Layout kLayouts[] = {Layout::fuse, Layout::fine, Layout::fuse4, Layout::mwhc,
                                      Layout::unsharded};

struct Info {
  Kind kind{};
  KeyKind key_kind{};
  Layout layout{};
  unsigned format_version = 0;
  unsigned bits = 0;            ///< of a fingerprint (filters) or a value (functions)
  unsigned check_bits = 0;      ///< stored beside each value of a checked function
  unsigned signature_bits = 0;  ///< 64 with local signatures, 128 with full ones
  std::uint64_t keys = 0;       ///< distinct
  std::uint64_t shards = 0;
  std::uint64_t seed = 0;
  std::uint64_t bytes = 0;  ///< of the whole file
  double overhead = 0;      ///< table bits / (keys * (bits + check_bits)) - 1, or 0 without keys
  /// Of the values, in bits a key. Only a function that is compressed, or has labels, knows it.
  std::optional<double> entropy{};
  std::uint64_t labels = 0;    ///< distinct
  std::uint64_t excluded = 0;  ///< distinct keys that a filter was built to reject
  /// Whether it was built with --ignore-case, and then with --trim. Every query does the same to its keys.
  bool ignore_case = false;
  bool trim = false;
};

constexpr std::string_view to_string(Kind kind) { return kind == Kind::filter ? "filter" : "function"; }

constexpr std::string_view to_string(KeyKind kind) {
  if (kind == KeyKind::any) return "any";
  return kind == KeyKind::integer ? "integer" : "bytes";
}

constexpr std::string_view to_string(Layout layout) {
  switch (layout) {
    case Layout::fuse:
      return "fuse";
    case Layout::mwhc:
      return "mwhc";
    case Layout::unsharded:
      return "unsharded";
    case Layout::fuse4:
      return "fuse4";
    case Layout::fine:
      return "fine";
  }
  return "";
}

}  // namespace hyperpeel
