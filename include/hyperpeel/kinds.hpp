// The kinds of structures, keys, layouts and values. Their numbers are those in the file.
#pragma once

#include <hyperpeel/detail/platform/standard.hpp>

namespace hyperpeel {

/// A Kind says whether a structure is a filter or a function.
enum class Kind : std::uint8_t { filter = 1, function = 2 };

/// A KeyKind says what a structure's keys are. A structure whose builder was never given a batch has `any`,
/// and may be asked about every kind.
enum class KeyKind : std::uint8_t {
  any = 0,
  integer = 1,
  bytes = 2,
  datetime = 3,  ///< A date, or a time without a zone.
  instant = 4,   ///< A time with a zone.
  columns = 5,   ///< A key has several columns, each of one of the other kinds.
  uuid = 6,      ///< Its text, in either case, and its 16 bytes are the same key.
  hex = 7  ///< A digest of one width. Its hexadecimal digits, in either case, and its bytes are the same key.
};

/// A key has at most this many columns.
inline constexpr unsigned kMaxKeyColumns = 8;

/// A digest has at most this many bytes, as one of SHA-512 has.
inline constexpr unsigned kMaxDigestBytes = 64;

/// A Layout says how signatures become edges, and so where a query reads. docs/layouts.md compares them.
enum class Layout : std::uint8_t {
  fuse = 1,
  mwhc = 2,
  unsharded = 3,
  fuse4 = 4,
  fine = 5,
  fuse2 = 6,
  blocks = 7
};

/// A ValueType says what a function's values are: integers that are not negative, integers of either sign, or
/// IEEE 754 floats of 16, 32 or 64 bits. Labels count as `unsigned_int`.
enum class ValueType : std::uint8_t {
  unsigned_int = 0,
  signed_int = 1,
  float16 = 2,
  float32 = 3,
  float64 = 4
};

namespace detail {

/// How a query finds and combines a key's entries. Several layouts share one.
enum class Shape : std::uint8_t { three_wise, four_wise, partite, dot_product, lines };

}  // namespace detail
}  // namespace hyperpeel
