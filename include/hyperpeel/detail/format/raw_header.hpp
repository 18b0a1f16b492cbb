// The first 128 bytes of a file, as they are stored. Nothing here throws or allocates.
#pragma once

#include <array>

#include <hyperpeel/detail/format/header.hpp>

namespace hyperpeel::detail {

inline constexpr u32 kLatestVersion = 4;
inline constexpr std::array<u8, 8> kMagic = {0x89, 'H', 'P', 'L', '\r', '\n', 0x1a, '\n'};
inline constexpr u8 kHashXxh3 = 1;
inline constexpr u32 kFlagFullSignatures = 1;
inline constexpr u32 kFlagScattered = 2;
inline constexpr u32 kFlagIgnoreCase = 4;
inline constexpr u32 kFlagTrim = 8;
inline constexpr unsigned kValueTypeShift = 4;  // The value type is three bits of the flags.
inline constexpr unsigned kColumnsShift =
    8;  // The flags from here on are the kinds of several columns, or a digest's width.
inline constexpr u8 kFlagCoded = 1;
inline constexpr u8 kFlagLabels = 2;
inline constexpr unsigned kMaxLog2Shards = 24;  // Keeps the offset of every bit below 2^62.
inline constexpr u64 kMaxShardVertices = 0xffffffff;

/// A RawHeader is the first bytes of a file, exactly as they are stored.
struct RawHeader {
  std::array<u8, 8> magic;
  u32 version;
  u32 flags;
  u8 kind;
  u8 key_kind;
  u8 layout;
  u8 hash;
  u8 bits;
  u8 check_bits;
  u8 log2_shards;
  u8 shape_parameter;  ///< Geometry::log2_window or Geometry::later_share. No layout has both.
  u64 keys;
  u64 seed;
  u64 graph_seed;
  u32 segment;
  u32 segments;
  u64 table_offset;
  u64 file_bytes;
  std::array<u64, 5> reserved;
  u64 directory_checksum;
  u64 header_checksum;

  /// Returns whether the reserved bytes hold a RawScheme. A plain table has none, though it is of version 2
  /// if it ignores case, and of a later one if its layout, its keys or its values need that.
  [[nodiscard]] bool has_scheme() const {
    if (reserved != decltype(reserved){}) return version >= 2;
    return version == 2 && (flags & kFlagIgnoreCase) == 0;
  }

  // The rest say what the fields claim, and check nothing.

  [[nodiscard]] HYPERPEEL_HOST_INLINE Geometry geometry() const {
    const bool has_levels = shape_of(Layout{layout}) == Shape::lines;
    return {Layout{layout},
            (flags & kFlagFullSignatures) != 0,
            (flags & kFlagScattered) != 0,
            log2_shards,
            segment,
            segments,
            graph_seed,
            has_levels ? 0U : shape_parameter,
            has_levels ? shape_parameter : 0U};
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE KeyType key_type() const {
    if (KeyKind{key_kind} == KeyKind::hex) return KeyType::of_digests(flags >> kColumnsShift);
    return KeyType::of_code(KeyKind{key_kind} == KeyKind::columns ? flags >> kColumnsShift : key_kind);
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE Folding folding() const {
    return {(flags & kFlagIgnoreCase) != 0, (flags & kFlagTrim) != 0, key_type().uuid_columns(),
            key_type().digest_bytes()};
  }

  [[nodiscard]] ValueType value_type() const { return static_cast<ValueType>(flags >> kValueTypeShift & 7); }
};
static_assert(sizeof(RawHeader) == kHeaderBytes && std::has_unique_object_representations_v<RawHeader>);

/// A Scheme as the header's reserved bytes store it.
struct RawScheme {
  u8 flags;
  u8 bits;
  u8 front_bits;
  u8 unused;
  u32 dictionary_bytes;
  Extent front;
  Extent check;
  u64 dominant_or_excluded;
  float entropy;
  u32 labels;
};

inline RawScheme encode_scheme(const Scheme& scheme, Kind kind) {
  return {
      .flags = static_cast<u8>((scheme.is_coded ? kFlagCoded : 0) | (scheme.has_labels ? kFlagLabels : 0)),
      .bits = static_cast<u8>(scheme.bits),
      .front_bits = static_cast<u8>(scheme.front_bits),
      .unused = 0,
      .dictionary_bytes = scheme.dictionary_bytes,
      .front = scheme.front,
      .check = scheme.check,
      .dominant_or_excluded = kind == Kind::filter ? scheme.excluded : scheme.dominant,
      .entropy = scheme.entropy,
      .labels = scheme.labels};
}

inline Scheme decode_scheme(const RawScheme& raw, Kind kind) {
  return {.is_coded = (raw.flags & kFlagCoded) != 0,
          .has_labels = (raw.flags & kFlagLabels) != 0,
          .bits = raw.bits,
          .front_bits = raw.front_bits,
          .dictionary_bytes = raw.dictionary_bytes,
          .front = raw.front,
          .check = raw.check,
          .dominant = kind == Kind::filter ? 0 : raw.dominant_or_excluded,
          .excluded = kind == Kind::filter ? raw.dominant_or_excluded : 0,
          .entropy = raw.entropy,
          .labels = raw.labels};
}

/// Returns the Header that a RawHeader claims, but for its named text.
inline Header claimed_by(const RawHeader& raw) {
  const Kind kind{raw.kind};
  return {kind,
          raw.key_type(),
          raw.bits,
          raw.check_bits,
          raw.keys,
          raw.seed,
          raw.geometry(),
          raw.has_scheme() ? std::optional(decode_scheme(std::bit_cast<RawScheme>(raw.reserved), kind))
                           : std::nullopt,
          raw.folding(),
          raw.value_type()};
}

/// Returns whether every edge of every signature stays inside the table.
HYPERPEEL_HOST_INLINE bool is_sound(const Geometry& geometry) {
  return geometry.log2_shards <= kMaxLog2Shards && geometry.segment != 0 && geometry.segment % 8 == 0 &&
         geometry.shard_vertices() <= kMaxShardVertices && has_sound_shape(geometry);
}

inline bool is_sound(const Header& header, const Scheme& scheme) {
  const bool is_function = header.kind == Kind::function;
  const bool has_front = scheme.front_bits != 0;
  const auto fits = [&](Part part, Extent extent) {
    return header.has(part) ? is_sound(header.of(part).geometry) : extent == Extent{};
  };
  if (!header.geometry.full_signatures || scheme.bits == 0 || scheme.bits > header.bits ||
      scheme.front_bits > 63 || !fits(Part::front, scheme.front) || !fits(Part::check, scheme.check)) {
    return false;
  }
  if (const unsigned step = facts_of(header.geometry.layout).entry_step;
      step != 1 && (scheme.is_coded || has_front || scheme.bits != header.bits ||
                    (header.has(Part::check) && header.check_bits % step != 0))) {
    return false;
  }
  if (scheme.is_coded && (!is_function || scheme.bits != 1 || header.geometry.segment % 64 != 0))
    return false;
  if (!is_function) {
    return !scheme.has_labels && scheme.labels == 0 && scheme.dictionary_bytes == 0 &&
           (!has_front || scheme.bits == 1) && scheme.front_bits + scheme.bits >= header.bits;
  }
  if (!scheme.has_labels && scheme.labels != 0) return false;
  if (scheme.has_labels &&
      (scheme.labels == 0 ? header.keys != 0 : scheme.labels - 1 > low_mask(header.bits)))
    return false;
  return scheme.entropy >= 0 && scheme.entropy <= 64 && scheme.dominant <= header.largest_value();
}

}  // namespace hyperpeel::detail
