// What a file's header means, and where each part of the file lies. Every offset follows from the header, so
// shards can be written in any order.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>

#include <hyperpeel/detail/format/named_text.hpp>
#include <hyperpeel/detail/keys/folding.hpp>
#include <hyperpeel/detail/keys/key_type.hpp>
#include <hyperpeel/detail/layouts/tables.hpp>

namespace hyperpeel::detail {

inline constexpr u64 kHeaderBytes = 128;
inline constexpr u64 kTableAlignment = 64;
// This many zeros follow the tables, so that a read of two words stays inside the file.
inline constexpr u64 kTailBytes = 16;

/// A Part is one of the tables that a file can have, in their order. They differ only in their widths and
/// segments.
enum class Part : u8 {
  main,
  front,  ///< A filter. A key that it rejects has the dominant value, or is absent.
  check   ///< A function's check bits, where they cannot lie beside its values.
};

inline constexpr Part kParts[] = {Part::main, Part::front, Part::check};

struct Extent {
  u32 segment = 0;
  u32 segments = 0;

  bool operator==(const Extent&) const = default;
};

/// How answers are made from several tables and a dictionary. A file of one plain table has no Scheme.
struct Scheme {
  bool is_coded = false;  ///< If set, a key has a codeword in the main table, and not one entry.
  bool has_labels = false;
  unsigned bits = 0;        ///< An entry of the main table has this many bits, without its check bits.
  unsigned front_bits = 0;  ///< 0 if there is no front table.
  u32 dictionary_bytes = 0;
  Extent front{};
  Extent check{};
  u64 dominant = 0;  ///< In a function, a key that the front table rejects has this value.
  u64 excluded = 0;  ///< A filter was built to reject this many keys.
  float entropy = 0;
  u32 labels = 0;
};

/// A Header is the parsed form of a RawHeader. The functions that add up offsets are not inlined: no query
/// needs them, and inlined they are slow to compile.
struct Header {
  Kind kind = Kind::filter;
  KeyType key_type{};
  unsigned bits = 0;
  unsigned check_bits = 0;
  u64 keys = 0;
  u64 seed = 0;
  Geometry geometry;  ///< The geometry of the main table.
  std::optional<Scheme> scheme{};
  Folding folding{};
  ValueType value_type = ValueType::unsigned_int;
  bool is_coded = false;                    ///< Set only in a Header that of() returns.
  u64 text_bytes = 0;                       ///< The size of the section of named text, with its padding.
  std::shared_ptr<const NamedText> text{};  ///< Null if there is no such section.

  [[nodiscard]] unsigned version() const {
    const LayoutFacts layout = facts_of(geometry.layout);
    if (text_bytes != 0 || folding.is_strict() || (folding.trim && !folding.ignore_case)) return 4;
    if (layout.entry_step != 1 && scheme && !scheme->has_labels) return 4;
    if (value_type != ValueType::unsigned_int || key_type.is_encoded()) return std::max(layout.version, 3U);
    return std::max(layout.version, scheme || folding.ignore_case ? 2U : 1U);
  }
  [[nodiscard]] unsigned width() const { return bits + check_bits; }
  [[nodiscard]] unsigned value_bits() const { return kind == Kind::function ? bits : 0; }
  [[nodiscard]] unsigned fingerprint_bits() const { return width() - value_bits(); }
  [[nodiscard]] bool has_labels() const { return scheme && scheme->has_labels; }

  [[nodiscard]] u64 largest_value() const {
    if (!scheme || !scheme->has_labels) return low_mask(value_bits());
    return scheme->labels == 0 ? 0 : scheme->labels - 1;
  }

  [[nodiscard]] bool has(Part part) const {
    if (!scheme || part == Part::main) return part == Part::main;
    return part == Part::front
               ? scheme->front_bits != 0
               : check_bits != 0 && (scheme->is_coded || scheme->front_bits != 0 || width() > 64);
  }

  /// Returns the header that one table would have as a file of its own.
  [[nodiscard]] Header of(Part part) const {
    if (!scheme) return *this;
    Header table{Kind::filter, key_type, 0, 0, keys, seed, geometry};
    if (part == Part::main) {
      table.kind = kind;
      table.bits = scheme->bits;
      table.check_bits = has(Part::check) ? 0 : check_bits;
      table.is_coded = scheme->is_coded;
      return table;
    }
    const Extent extent = part == Part::front ? scheme->front : scheme->check;
    table.bits = part == Part::front ? scheme->front_bits : check_bits;
    table.geometry.segment = extent.segment;
    table.geometry.segments = extent.segments;
    return table;
  }

  [[nodiscard]] u64 checksum_offset(u64 shard, Part part = Part::main) const {
    return kHeaderBytes + 8 * ((scheme ? shards_before(part) : 0) + shard);
  }
  [[nodiscard]] u64 seeds_offset(Part part = Part::main) const {
    return kHeaderBytes + 8 * all_shards() + (scheme ? shards_before(part) : 0);
  }
  [[nodiscard]] u64 dictionary_offset() const {
    return seeds_offset() + (geometry.has_shard_seeds() ? all_shards() : 0);
  }
  [[nodiscard]] u64 text_offset() const {
    return round_up(dictionary_offset() + (scheme ? scheme->dictionary_bytes : 0), kTableAlignment);
  }
  [[nodiscard]] u64 table_offset() const { return text_offset() + text_bytes; }

  void set_text(NamedText named) {
    text_bytes = round_up(named.encode().size(), kTableAlignment);
    text = std::make_shared<const NamedText>(std::move(named));
  }

  [[nodiscard]] HYPERPEEL_ATTRIBUTES(noinline) u64 shard_bytes(Part part = Part::main) const {
    if (!has(part)) return 0;
    if (!scheme) return geometry.shard_vertices() / 8 * width();
    const Header table = of(part);
    return table.geometry.shard_vertices() / 8 * table.width();
  }

  /// Returns the size of one shard of each table together, or of each table `before` one.
  [[nodiscard]] u64 joined_bytes(std::optional<Part> before = {}) const {
    u64 bytes = 0;
    for (const Part part : kParts) bytes += !before || part < *before ? shard_bytes(part) : 0;
    return bytes;
  }

  /// Returns where a shard of a table starts in the file. Each table starts on a word.
  [[nodiscard]] HYPERPEEL_ATTRIBUTES(noinline) u64 shard_offset(u64 shard, Part part = Part::main) const {
    u64 offset = table_offset();
    for (const Part earlier : kParts)
      offset += earlier < part ? round_up(geometry.shards() * shard_bytes(earlier), 8) : 0;
    return offset + shard * shard_bytes(part);
  }

  [[nodiscard]] u64 file_bytes() const {
    return shard_offset(geometry.shards(), scheme ? Part::check : Part::main) + kTailBytes;
  }

  [[nodiscard]] Info info() const {
    const u64 bytes = geometry.shards() * joined_bytes();
    const double entries = scheme ? 8 * static_cast<double>(bytes) / width()
                                  : static_cast<double>(geometry.shards() * geometry.shard_vertices());
    const Scheme more = scheme.value_or(Scheme{});
    // A scheme that only sets the check bits apart was made without counting the values.
    const bool is_only_wide = width() > 64 && more.front_bits == 0 && more.dictionary_bytes == 0;
    std::array<KeyKind, kMaxKeyColumns> column_kinds{};
    for (unsigned i = 0; i < key_type.columns(); ++i) column_kinds[i] = key_type.column(i);
    return {.kind = kind,
            .key_kind = key_type.kind(),
            .layout = geometry.layout,
            .format_version = version(),
            .bits = bits,
            .check_bits = check_bits,
            .signature_bits = geometry.full_signatures ? 128U : 64U,
            .keys = keys,
            .shards = geometry.shards(),
            .seed = seed,
            .bytes = file_bytes(),
            .overhead = keys == 0 ? 0 : entries / static_cast<double>(keys) - 1,
            .entropy = scheme && kind == Kind::function && !is_only_wide ? std::optional<double>(more.entropy)
                                                                         : std::nullopt,
            .labels = more.labels,
            .excluded = more.excluded,
            .ignore_case = folding.ignore_case,
            .trim = folding.trim,
            .value_type = value_type,
            .column_kinds = column_kinds,
            .column_names = text ? text->column_names : std::vector<std::string>(),
            .digest_bytes = key_type.digest_bytes(),
            .false_positive_rate =
                fingerprint_bits() != 0
                    ? std::optional(0.5 / static_cast<double>(u64{1} << (fingerprint_bits() - 1)))
                    : std::nullopt,
            .metadata = text ? text->metadata : Metadata()};
  }

 private:
  [[nodiscard]] HYPERPEEL_ATTRIBUTES(noinline) u64 shards_before(Part part) const {
    u64 tables = 0;
    for (const Part earlier : kParts) tables += earlier < part && has(earlier) ? 1 : 0;
    return tables * geometry.shards();
  }

  [[nodiscard]] u64 all_shards() const {
    if (!scheme) return geometry.shards();
    return shards_before(Part::check) + (has(Part::check) ? geometry.shards() : 0);
  }
};

/// Returns one table of a file, whose bytes may be in device memory.
inline Table make_table(const Header& whole, const std::byte* file, Part part = Part::main) {
  const Header header = whole.of(part);
  const auto* seeds = reinterpret_cast<const u8*>(file + whole.seeds_offset(part));
  return {.graph = Graph(header.geometry),
          .hasher = IntegerHasher(header.seed),
          .seed = header.seed,
          .entries = file + whole.shard_offset(0, part),
          .shard_seeds = header.geometry.has_shard_seeds() ? seeds : nullptr,
          .width = header.width(),
          .value_mask = low_mask(header.is_coded ? 64 : header.value_bits()),
          .fingerprint_mask = low_mask(header.fingerprint_bits()),
          .fingerprint_shift = header.value_bits() % 64,
          .fingerprint_skip = part == Part::front ? kFrontSkip : 0,
          .has_keys = header.keys != 0,
          .is_coded = header.is_coded,
          .bytes = header.geometry.shards() * whole.shard_bytes(part)};
}

template <class Query>
Tables<Query> make_tables(const Header& header, const std::byte* file, const Decoder& decoder = {}) {
  const auto query = [&](Part part) {
    return header.has(part) ? Query(make_table(header, file, part)) : Query();
  };
  // In a filter, a key that the front table rejects is absent.
  const Answer rejected{header.scheme ? header.scheme->dominant : 0,
                        header.kind == Kind::function && header.keys != 0};
  return {query(Part::main), query(Part::front),      query(Part::check),     decoder,
          rejected,          header.has(Part::front), header.has(Part::check)};
}

}  // namespace hyperpeel::detail
