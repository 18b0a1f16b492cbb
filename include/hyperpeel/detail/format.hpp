// The file format of docs/format.md: where everything lies, and a parser that trusts none of it.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <string>

#include <hyperpeel/detail/edge.hpp>
#include <hyperpeel/detail/hash.hpp>
#include <hyperpeel/error.hpp>

namespace hyperpeel::detail {

inline constexpr u32 kFormatVersion = 1;
inline constexpr std::array<u8, 8> kMagic = {0x89, 'H', 'P', 'L', '\r', '\n', 0x1a, '\n'};
inline constexpr u8 kHashXxh3 = 1;
inline constexpr u32 kFlagFullSignatures = 1;
inline constexpr u32 kFlagScattered = 2;
inline constexpr unsigned kMaxLog2Shards = 24;  // keeps every bit offset below 2^62
inline constexpr u64 kMaxShardVertices = 0xffffffff;
inline constexpr u64 kTableAlignment = 64;
inline constexpr u64 kTailBytes = 16;  // zeros after the table, so that a read of two words stays inside

/// The first bytes of a file, as they lie.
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
  u8 unused;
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

  [[nodiscard]] u64 expected_checksum() const {
    return checksum(std::as_bytes(std::span(this, 1)).first(offsetof(RawHeader, header_checksum)));
  }
};
static_assert(sizeof(RawHeader) == 128 && std::has_unique_object_representations_v<RawHeader>);

/// What a header means. Every offset in the file follows from it, so shards can be written in any order.
struct Header {
  Kind kind = Kind::filter;
  KeyKind key_kind = KeyKind::any;
  unsigned bits = 0;
  unsigned check_bits = 0;
  u64 keys = 0;
  u64 seed = 0;
  Geometry geometry;

  [[nodiscard]] unsigned width() const { return bits + check_bits; }
  [[nodiscard]] unsigned value_bits() const { return kind == Kind::function ? bits : 0; }
  [[nodiscard]] unsigned fingerprint_bits() const { return width() - value_bits(); }

  [[nodiscard]] static u64 checksum_offset(u64 shard) { return sizeof(RawHeader) + 8 * shard; }
  [[nodiscard]] u64 seeds_offset() const { return checksum_offset(geometry.shards()); }
  [[nodiscard]] u64 table_offset() const {
    return round_up(seeds_offset() + (geometry.has_shard_seeds() ? geometry.shards() : 0), kTableAlignment);
  }
  [[nodiscard]] u64 shard_bytes() const { return geometry.shard_vertices() / 8 * width(); }
  [[nodiscard]] u64 shard_offset(u64 shard) const { return table_offset() + shard * shard_bytes(); }
  [[nodiscard]] u64 file_bytes() const { return shard_offset(geometry.shards()) + kTailBytes; }

  [[nodiscard]] Info info() const {
    const auto vertices = static_cast<double>(geometry.shards() * geometry.shard_vertices());
    return {.kind = kind,
            .key_kind = key_kind,
            .layout = geometry.layout,
            .format_version = kFormatVersion,
            .bits = bits,
            .check_bits = check_bits,
            .signature_bits = geometry.full_signatures ? 128U : 64U,
            .keys = keys,
            .shards = geometry.shards(),
            .seed = seed,
            .bytes = file_bytes(),
            .overhead = keys == 0 ? 0 : vertices / static_cast<double>(keys) - 1};
  }
};

/// `directory` is everything between the header and the table.
inline RawHeader encode_header(const Header& header, std::span<const std::byte> directory) {
  const Geometry& geometry = header.geometry;
  RawHeader raw{.magic = kMagic,
                .version = kFormatVersion,
                .flags = (geometry.full_signatures ? kFlagFullSignatures : 0) |
                         (geometry.scattered ? kFlagScattered : 0),
                .kind = static_cast<u8>(header.kind),
                .key_kind = static_cast<u8>(header.key_kind),
                .layout = static_cast<u8>(geometry.layout),
                .hash = kHashXxh3,
                .bits = static_cast<u8>(header.bits),
                .check_bits = static_cast<u8>(header.check_bits),
                .log2_shards = static_cast<u8>(geometry.log2_shards),
                .unused = 0,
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
  raw.header_checksum = raw.expected_checksum();
  return raw;
}

/// Whether every edge of every signature stays inside the table.
inline bool is_sound(const Geometry& geometry) {
  const Shape shape = shape_of(geometry.layout);
  if (geometry.log2_shards > kMaxLog2Shards || geometry.segment == 0 || geometry.segment % 8 != 0 ||
      geometry.shard_vertices() > kMaxShardVertices) {
    return false;
  }
  if (shape == Shape::partite) return geometry.segments == 3;
  return std::has_single_bit(geometry.segment) && geometry.segment <= u64{1} << max_log2_segment(shape) &&
         geometry.segments >= arity_of(shape);
}

/// What has happened to a file that does not start with the magic number.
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

/// Checks all that the first 128 bytes can show.
inline Header decode_header(std::span<const std::byte> bytes) {
  const auto unknown = [](const std::string& what, u64 number) {
    return FormatError("unknown " + what + " " + std::to_string(number) +
                       ": the file is damaged, or needs a later release of hyperpeel");
  };
  if (bytes.empty()) throw FormatError("the file is empty");
  if (std::memcmp(bytes.data(), kMagic.data(), std::min(bytes.size(), kMagic.size())) != 0) {
    throw FormatError("not a hyperpeel file: " + explain_wrong_magic(bytes));
  }
  if (bytes.size() < sizeof(RawHeader)) throw FormatError("the file is truncated inside its header");
  const auto raw = load<RawHeader>(bytes.data());
  if (raw.version != kFormatVersion) throw unknown("format version", raw.version);
  if (raw.header_checksum != raw.expected_checksum()) {
    throw FormatError("the header is damaged: its checksum does not match");
  }
  if ((raw.flags & ~(kFlagFullSignatures | kFlagScattered)) != 0) throw unknown("flags", raw.flags);
  if (raw.kind != 1 && raw.kind != 2) throw unknown("kind", raw.kind);
  if (raw.key_kind > 2) throw unknown("key kind", raw.key_kind);
  if (to_string(Layout{raw.layout}).empty()) throw unknown("layout", raw.layout);
  if (raw.hash != kHashXxh3) throw unknown("hash", raw.hash);
  if (raw.unused != 0 || raw.reserved != decltype(raw.reserved){}) {
    throw FormatError("the header is invalid: reserved bytes are not zero");
  }

  const Header header{
      Kind{raw.kind},
      KeyKind{raw.key_kind},
      raw.bits,
      raw.check_bits,
      raw.keys,
      raw.seed,
      {Layout{raw.layout}, (raw.flags & kFlagFullSignatures) != 0, (raw.flags & kFlagScattered) != 0,
       raw.log2_shards, raw.segment, raw.segments, raw.graph_seed}};
  if (header.bits == 0 || header.width() > 64 || (header.kind == Kind::filter && header.check_bits != 0)) {
    throw FormatError("the header is invalid: impossible widths");
  }
  if (!is_sound(header.geometry)) throw FormatError("the header is invalid: impossible geometry");
  if (header.keys > header.geometry.shards() * header.geometry.shard_vertices() ||
      (header.keys != 0 && header.key_kind == KeyKind::any)) {
    throw FormatError("the header is invalid: impossible key count");
  }
  if (raw.table_offset != header.table_offset() || raw.file_bytes != header.file_bytes()) {
    throw FormatError("the header is invalid: its sizes do not follow from its geometry");
  }
  return header;
}

/// Checks a whole file, apart from the table's contents.
inline Header parse_file(std::span<const std::byte> bytes) {
  const Header header = decode_header(bytes);
  if (bytes.size() < header.file_bytes()) {
    throw FormatError("the file is truncated: it has " + std::to_string(bytes.size()) + " bytes of " +
                      std::to_string(header.file_bytes()));
  }
  if (bytes.size() > header.file_bytes()) {
    throw FormatError("the file goes on past its end, at byte " + std::to_string(header.file_bytes()));
  }
  const auto directory = bytes.first(header.table_offset()).subspan(sizeof(RawHeader));
  if (checksum(directory) != load<RawHeader>(bytes.data()).directory_checksum) {
    throw FormatError("the shard directory is damaged: its checksum does not match");
  }
  if (std::ranges::any_of(bytes.last(kTailBytes), [](std::byte byte) { return byte != std::byte{0}; })) {
    throw FormatError("the file is damaged: the padding after the table is not zero");
  }
  return header;
}

inline void verify_shards(const Header& header, std::span<const std::byte> bytes) {
  for (u64 shard = 0; shard < header.geometry.shards(); ++shard) {
    if (checksum(bytes.subspan(header.shard_offset(shard), header.shard_bytes())) !=
        load<u64>(bytes.data() + Header::checksum_offset(shard))) {
      throw FormatError("shard " + std::to_string(shard) + " is damaged: its checksum does not match");
    }
  }
}

}  // namespace hyperpeel::detail
