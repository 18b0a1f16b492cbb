// The file format of docs/format.md: the bytes of the header, and a parser that trusts none of them.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <string>

#include <hyperpeel/detail/format/header.hpp>
#include <hyperpeel/detail/keys/hash.hpp>
#include <hyperpeel/error.hpp>

namespace hyperpeel::detail {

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

[[noreturn]] HYPERPEEL_ATTRIBUTES(cold, noinline) inline void refuse_file(const char* fault) {
  throw FormatError(fault);
}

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

  [[nodiscard]] u64 expected_checksum() const {
    return checksum(std::as_bytes(std::span(this, 1)).first(offsetof(RawHeader, header_checksum)));
  }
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

/// Returns the header as it is stored. `directory` is everything between the header and the table.
inline RawHeader encode_header(const Header& header, std::span<const std::byte> directory) {
  const Geometry& geometry = header.geometry;
  RawHeader raw{
      .magic = kMagic,
      .version = header.version(),
      .flags =
          (geometry.full_signatures ? kFlagFullSignatures : 0) | (geometry.scattered ? kFlagScattered : 0) |
          (header.folding.ignore_case ? kFlagIgnoreCase : 0) | (header.folding.trim ? kFlagTrim : 0) |
          static_cast<u32>(header.value_type) << kValueTypeShift |
          (header.key_type.has_several_columns() ? header.key_type.code() : header.key_type.digest_bytes())
              << kColumnsShift,
      .kind = static_cast<u8>(header.kind),
      .key_kind = static_cast<u8>(header.key_type.kind()),
      .layout = static_cast<u8>(geometry.layout),
      .hash = kHashXxh3,
      .bits = static_cast<u8>(header.bits),
      .check_bits = static_cast<u8>(header.check_bits),
      .log2_shards = static_cast<u8>(geometry.log2_shards),
      .shape_parameter = static_cast<u8>(geometry.log2_window + geometry.later_share),
      .keys = header.keys,
      .seed = header.seed,
      .graph_seed = geometry.graph_seed,
      .segment = geometry.segment,
      .segments = geometry.segments,
      .table_offset = header.table_offset(),
      .file_bytes = header.file_bytes(),
      .reserved = {},
      .directory_checksum = checksum(directory),
      .header_checksum = 0};
  if (header.scheme)
    raw.reserved = std::bit_cast<decltype(raw.reserved)>(encode_scheme(*header.scheme, header.kind));
  raw.header_checksum = raw.expected_checksum();
  return raw;
}

/// Returns whether every edge of every signature stays inside the table.
inline bool is_sound(const Geometry& geometry) {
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

/// Says what has probably happened to a file that does not start with the magic number.
inline std::string explain_wrong_magic(std::span<const std::byte> bytes) {
  const std::string_view start(reinterpret_cast<const char*>(bytes.data()), bytes.size());
  constexpr std::pair<std::string_view, const char*> kCompressors[] = {
      {"\x1f\x8b\x08", "gzip"}, {"\x28\xb5\x2f\xfd", "zstd"}, {"\xfd\x37zXZ", "xz"},
      {"BZh", "bzip2"},         {"\x04\x22\x4d\x18", "lz4"},  {"PK\x03\x04", "zip"}};
  for (const auto& [magic, name] : kCompressors) {
    if (start.starts_with(magic)) return "it is compressed with " + std::string(name) + ", so decompress it";
  }
  if (start.starts_with("version https://git-lfs"))
    return "it is a Git LFS pointer, so fetch the file itself";
  for (const std::string_view converted : {"\x89HPL\n\x1a\n", "\x89HPL\r\n\x1a\r\n", "\x89HPL\r\r\n"}) {
    if (start.starts_with(converted)) return "its line ends were converted, so copy it again as binary";
  }
  return "the magic number is wrong";
}

/// Parses the header, and checks all that its 128 bytes can show. Throws FormatError.
inline Header decode_header(std::span<const std::byte> bytes) {
  const auto unknown = [](const std::string& what, u64 number) {
    return FormatError("unknown " + what + " " + std::to_string(number) +
                       ": the file is damaged, or needs a later release of hyperpeel");
  };
  if (bytes.empty()) refuse_file("the file is empty");
  if (std::memcmp(bytes.data(), kMagic.data(), std::min(bytes.size(), kMagic.size())) != 0) {
    throw FormatError("not a hyperpeel file: " + explain_wrong_magic(bytes));
  }
  if (bytes.size() < sizeof(RawHeader)) refuse_file("the file is truncated inside its header");
  const auto raw = load<RawHeader>(bytes.data());
  if (raw.version < 1 || raw.version > 4) throw unknown("format version", raw.version);
  if (raw.header_checksum != raw.expected_checksum()) {
    refuse_file("the header is damaged: its checksum does not match");
  }
  Folding folding{(raw.flags & kFlagIgnoreCase) != 0, (raw.flags & kFlagTrim) != 0};
  const u32 folding_flags = raw.version >= (folding.ignore_case ? 2 : 4) ? kFlagIgnoreCase | kFlagTrim : 0;
  const u32 type_flags = raw.version >= 3 ? raw.flags & 7 << kValueTypeShift : 0;
  const bool has_columns = raw.version >= 3 && KeyKind{raw.key_kind} == KeyKind::columns;
  const bool has_digests = raw.version >= 4 && KeyKind{raw.key_kind} == KeyKind::hex;
  const u32 column_flags = has_columns || has_digests ? ~u32{0} << kColumnsShift : 0;
  if ((raw.flags & ~(kFlagFullSignatures | kFlagScattered | folding_flags | type_flags | column_flags)) != 0)
    throw unknown("flags", raw.flags);
  const auto value_type = static_cast<ValueType>(type_flags >> kValueTypeShift);
  if (to_string(value_type).empty()) throw unknown("value type", type_flags >> kValueTypeShift);
  if (raw.kind != 1 && raw.kind != 2) throw unknown("kind", raw.kind);
  constexpr KeyKind kLastKinds[] = {KeyKind::bytes, KeyKind::bytes, KeyKind::columns, KeyKind::hex};
  const KeyKind last_kind = kLastKinds[raw.version - 1];
  if (KeyKind{raw.key_kind} > last_kind) throw unknown("key kind", raw.key_kind);
  const u32 about_keys = raw.flags >> kColumnsShift;
  if (has_digests && (about_keys == 0 || about_keys > kMaxDigestBytes))
    throw unknown("width of digests", about_keys);
  const KeyType key_type = has_digests ? KeyType::of_digests(about_keys)
                                       : KeyType::of_code(has_columns ? about_keys : raw.key_kind);
  if (has_columns && (!key_type.has_several_columns() || key_type.has(KeyKind::any)))
    refuse_file("the header is invalid: a column of its keys has no kind");
  for (unsigned i = 0; i < key_type.columns(); ++i) {
    if (key_type.column(i) > last_kind || key_type.column(i) == KeyKind::columns ||
        (has_columns && key_type.column(i) == KeyKind::hex))
      throw unknown("kind of column", static_cast<u8>(key_type.column(i)));
  }
  folding.uuids = key_type.uuid_columns();
  folding.digest_bytes = key_type.digest_bytes();
  const LayoutFacts layout = facts_of(Layout{raw.layout});
  if (layout.name.empty() || raw.version < layout.version) throw unknown("layout", raw.layout);
  if (raw.hash != kHashXxh3) throw unknown("hash", raw.hash);
  const auto more = std::bit_cast<RawScheme>(raw.reserved);
  if (raw.version >= 2 && (more.flags & ~(kFlagCoded | kFlagLabels)) != 0) throw unknown("flags", more.flags);
  if (more.unused != 0 || (layout.version < 3 && raw.shape_parameter != 0) ||
      (raw.version == 1 && raw.reserved != decltype(raw.reserved){})) {
    refuse_file("the header is invalid: reserved bytes are not zero");
  }

  const bool has_levels = layout.shape == Shape::lines;
  Header header{
      Kind{raw.kind},
      key_type,
      raw.bits,
      raw.check_bits,
      raw.keys,
      raw.seed,
      {Layout{raw.layout}, (raw.flags & kFlagFullSignatures) != 0, (raw.flags & kFlagScattered) != 0,
       raw.log2_shards, raw.segment, raw.segments, raw.graph_seed, has_levels ? 0U : raw.shape_parameter,
       has_levels ? raw.shape_parameter : 0U},
      raw.has_scheme() ? std::optional(decode_scheme(more, Kind{raw.kind})) : std::nullopt,
      folding,
      value_type};
  // Only floats may have so many check bits that those need a table of their own.
  const unsigned max_width = is_float(value_type) && header.scheme ? header.bits + 63 : 64;
  if (value_type != ValueType::unsigned_int &&
      (header.kind == Kind::filter || header.has_labels() ||
       (is_float(value_type) && header.bits < 8 * bytes_of(value_type)))) {
    refuse_file("the header is invalid: it cannot have this type of value");
  }
  if (header.bits == 0 || header.bits > 64 || header.width() > max_width ||
      (header.kind == Kind::filter && header.check_bits != 0) || header.width() % layout.entry_step != 0) {
    refuse_file("the header is invalid: impossible widths");
  }
  if (!is_sound(header.geometry)) refuse_file("the header is invalid: impossible geometry");
  if (header.scheme && !is_sound(header, *header.scheme))
    refuse_file("the header is invalid: its tables do not fit together");
  if ((!header.scheme && header.keys > header.geometry.shards() * header.geometry.shard_vertices()) ||
      (header.keys != 0 && key_type == KeyKind::any)) {
    refuse_file("the header is invalid: impossible key count");
  }
  if ((folding.ignore_case || folding.trim) && !key_type.has(KeyKind::bytes))
    refuse_file("the header is invalid: only strings have a case to ignore, or space to trim");
  if (raw.version >= 4) header.text_bytes = raw.table_offset - header.text_offset();
  if (header.text_bytes > kMaxTextBytes || header.text_bytes % kTableAlignment != 0 ||
      raw.table_offset != header.table_offset() || raw.file_bytes != header.file_bytes()) {
    refuse_file("the header is invalid: its sizes do not follow from its geometry");
  }
  if (raw.version >= 3 && header.version() != raw.version)
    refuse_file("the header is invalid: it uses nothing of its version");
  return header;
}

/// Checks a whole file, apart from the contents of its tables, and returns its header. Throws FormatError.
inline Header parse_file(std::span<const std::byte> bytes) {
  Header header = decode_header(bytes);
  if (bytes.size() < header.file_bytes()) {
    throw FormatError("the file is truncated: it has " + std::to_string(bytes.size()) + " bytes of " +
                      std::to_string(header.file_bytes()));
  }
  if (bytes.size() > header.file_bytes()) {
    throw FormatError("the file goes on past its end, at byte " + std::to_string(header.file_bytes()));
  }
  const auto directory = bytes.first(as_size(header.table_offset())).subspan(sizeof(RawHeader));
  if (checksum(directory) != load<RawHeader>(bytes.data()).directory_checksum) {
    refuse_file("the shard directory is damaged: its checksum does not match");
  }
  if (header.text_bytes != 0) {
    header.text = std::make_shared<const NamedText>(
        NamedText::decode(directory.last(as_size(header.text_bytes)), header.key_type.columns()));
  }
  for (const Part part : kParts) {
    if (!header.has(part)) continue;
    const u64 end = header.shard_offset(header.geometry.shards(), part);
    const auto gap = bytes.subspan(as_size(end), as_size(round_up(end, 8) - end));
    const auto is_set = [](std::byte byte) { return byte != std::byte{0}; };
    if (std::ranges::any_of(gap, is_set) || std::ranges::any_of(bytes.last(kTailBytes), is_set))
      refuse_file("the file is damaged: the padding after the table is not zero");
  }
  return header;
}

inline void verify_shards(const Header& header, std::span<const std::byte> bytes) {
  for (const Part part : kParts) {
    for (u64 shard = 0; header.has(part) && shard < header.geometry.shards(); ++shard) {
      if (checksum(
              bytes.subspan(as_size(header.shard_offset(shard, part)), as_size(header.shard_bytes(part)))) !=
          load<u64>(bytes.data() + header.checksum_offset(shard, part))) {
        throw FormatError("shard " + std::to_string(shard) + " is damaged: its checksum does not match");
      }
    }
  }
}

}  // namespace hyperpeel::detail
