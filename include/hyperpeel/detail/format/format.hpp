// The file format of docs/format.md: how a header is written, and a parser that trusts no byte.
#pragma once

#include <algorithm>
#include <span>
#include <string>

#include <hyperpeel/detail/format/raw_header.hpp>
#include <hyperpeel/detail/keys/hash.hpp>
#include <hyperpeel/error.hpp>

namespace hyperpeel::detail {

[[noreturn]] HYPERPEEL_ATTRIBUTES(cold, noinline) inline void refuse_file(const char* fault) {
  throw FormatError(fault);
}

inline u64 expected_checksum(const RawHeader& raw) {
  return checksum(std::as_bytes(std::span(&raw, 1)).first(offsetof(RawHeader, header_checksum)));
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
  raw.header_checksum = expected_checksum(raw);
  return raw;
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
  if (raw.version < 1 || raw.version > kLatestVersion) throw unknown("format version", raw.version);
  if (raw.header_checksum != expected_checksum(raw)) {
    refuse_file("the header is damaged: its checksum does not match");
  }
  const Folding folding = raw.folding();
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
  const KeyType key_type = raw.key_type();
  if (has_columns && (!key_type.has_several_columns() || key_type.has(KeyKind::any)))
    refuse_file("the header is invalid: a column of its keys has no kind");
  for (unsigned i = 0; i < key_type.columns(); ++i) {
    if (key_type.column(i) > last_kind || key_type.column(i) == KeyKind::columns ||
        (has_columns && key_type.column(i) == KeyKind::hex))
      throw unknown("kind of column", static_cast<u8>(key_type.column(i)));
  }
  const LayoutFacts layout = facts_of(Layout{raw.layout});
  if (layout.name.empty() || raw.version < layout.version) throw unknown("layout", raw.layout);
  if (raw.hash != kHashXxh3) throw unknown("hash", raw.hash);
  const auto more = std::bit_cast<RawScheme>(raw.reserved);
  if (raw.version >= 2 && (more.flags & ~(kFlagCoded | kFlagLabels)) != 0) throw unknown("flags", more.flags);
  if (more.unused != 0 || (layout.version < 3 && raw.shape_parameter != 0) ||
      (raw.version == 1 && raw.reserved != decltype(raw.reserved){})) {
    refuse_file("the header is invalid: reserved bytes are not zero");
  }

  Header header = claimed_by(raw);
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

/// Parses the named text of a file whose keys have so many `columns`. Throws FormatError.
HYPERPEEL_ATTRIBUTES(cold, noinline)
inline NamedText decode_text(std::span<const std::byte> section, unsigned columns) {
  std::string_view rest(reinterpret_cast<const char*>(section.data()), section.size());
  const auto require = [](bool holds) {
    if (!holds) throw FormatError("the named text is invalid, or needs a later release of hyperpeel");
  };
  const auto take = [&](std::size_t count) {
    require(count <= rest.size());
    rest.remove_prefix(count);
    return std::string_view(rest.data() - count, count);
  };
  const auto take_number = [&] { return load<u32>(take(4).data()); };
  NamedText text;
  std::string_view last;
  u32 entries = take_number();
  require(entries != 0);
  for (; entries != 0; --entries) {
    const std::string_view name = take(take_number());
    const std::string_view value = take(take_number());
    if (last.empty() && name == NamedText::name_of_column(text.column_names.size())) {
      text.column_names.emplace_back(value);
      continue;
    }
    require(name.starts_with(NamedText::kOfUser) && name > std::max(last, NamedText::kOfUser));
    text.metadata.emplace(name.substr(NamedText::kOfUser.size()), value);
    last = name;
  }
  require(text.column_names.empty() || (text.column_names.size() == columns && columns > 1));
  require(rest.size() < 64 && rest.find_first_not_of('\0') == rest.npos);
  return text;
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
        decode_text(directory.last(as_size(header.text_bytes)), header.key_type.columns()));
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
