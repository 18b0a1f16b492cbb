// Info describes a built filter or function.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <hyperpeel/detail/platform/hide_macros.inc>  // Must come first.
#include <hyperpeel/detail/platform/compiler.hpp>
#include <hyperpeel/kinds.hpp>

namespace hyperpeel {

/// Every layout.
inline constexpr Layout kLayouts[] = {Layout::fuse,      Layout::fine,  Layout::fuse4, Layout::mwhc,
                                      Layout::unsharded, Layout::fuse2, Layout::blocks};

namespace detail {

/// What a reader must know of a layout.
struct LayoutFacts {
  std::string_view name;
  Shape shape = Shape::three_wise;
  bool has_shard_seeds = false;
  unsigned entry_step = 1;  ///< The bits of an entry are a multiple of this.
  unsigned version = 1;     ///< The first format version that has the layout.
};

/// The name is empty for a number that is no layout.
HYPERPEEL_HOST_INLINE constexpr LayoutFacts facts_of(Layout layout) {
  switch (layout) {
    case Layout::fuse:
      return {"fuse"};
    case Layout::mwhc:
      return {"mwhc", Shape::partite};
    case Layout::unsharded:
      return {"unsharded"};
    case Layout::fuse4:
      return {"fuse4", Shape::four_wise};
    case Layout::fine:
      return {"fine", Shape::three_wise, true};
    case Layout::fuse2:
      return {"fuse2", Shape::dot_product, true, 8, 3};
    case Layout::blocks:
      return {"blocks", Shape::lines, true, 8, 4};
  }
  return {};
}

}  // namespace detail

/// Text of the user's own that a file keeps, by name. It is UTF-8, without the character NUL.
using Metadata = std::map<std::string, std::string>;

/// Info is what Filter::info() and Function::info() return, and what `hyperpeel info` prints.
struct Info {
  Kind kind{};
  KeyKind key_kind{};  ///< Queries must use this kind of key.
  Layout layout{};
  unsigned format_version = 0;  ///< The file's version, as in docs/format.md.
  unsigned bits = 0;            ///< The width of a filter's fingerprints or a function's values.
  unsigned check_bits = 0;      ///< A function has this many fingerprint bits beside each value.
  unsigned signature_bits = 0;  ///< Keys were reduced to hashes of this width: 64 or 128.
  std::uint64_t keys = 0;       ///< The number of distinct keys.
  std::uint64_t shards = 0;     ///< The table has this many independent parts.
  std::uint64_t seed = 0;
  std::uint64_t bytes = 0;  ///< The size of the whole file.
  double overhead = 0;      ///< Table bits / (keys * (bits + check_bits)) - 1, or 0 without keys.
  /// The entropy of the values, in bits a key. Only a function with compression or labels has it.
  std::optional<double> entropy{};
  std::uint64_t labels = 0;    ///< The number of distinct labels, or 0 if values are integers.
  std::uint64_t excluded = 0;  ///< A filter was built to reject this many distinct keys.
  /// True if the file was built with `ignore_case`. Every query then folds the case of its key.
  bool ignore_case = false;
  /// If the file was built with `trim`, every query trims the white space around its key.
  bool trim = false;
  ValueType value_type = ValueType::unsigned_int;  ///< A function's queries must ask for this type.
  /// The kind of each column of a key, and then `any`. Most keys have one column, of `key_kind`.
  std::array<KeyKind, kMaxKeyColumns> column_kinds{};
  /// Empty unless the keys have several columns, and those had names in the build.
  std::vector<std::string> column_names{};
  unsigned digest_bytes = 0;  ///< The width of keys of the kind `hex`.
  /// The chance that another key is accepted. A function without check bits has none.
  std::optional<double> false_positive_rate{};
  Metadata metadata{};
};

/// Returns a value type's name, as the option --value-type spells it, or "" for a number that is none.
constexpr std::string_view to_string(ValueType type) {
  constexpr std::string_view kNames[] = {"uint", "int", "float16", "float32", "float64"};
  return type <= ValueType::float64 ? kNames[static_cast<std::uint8_t>(type)] : "";
}

/// Returns "filter" or "function".
constexpr std::string_view to_string(Kind kind) { return kind == Kind::filter ? "filter" : "function"; }

/// Returns a kind's name, as `hyperpeel info` prints it, or "" for a number that is none.
constexpr std::string_view to_string(KeyKind kind) {
  constexpr std::string_view kNames[] = {"any",     "integer", "bytes", "datetime",
                                         "instant", "columns", "uuid",  "hex"};
  return kind <= KeyKind::hex ? kNames[static_cast<std::uint8_t>(kind)] : "";
}

/// Returns a layout's name, as the option --layout spells it, or "" for a number that is no layout.
constexpr std::string_view to_string(Layout layout) { return detail::facts_of(layout).name; }

}  // namespace hyperpeel

#include <hyperpeel/detail/platform/restore_macros.inc>
