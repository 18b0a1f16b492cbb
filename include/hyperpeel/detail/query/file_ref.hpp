// Queries a file straight from its bytes. A query works out from the header the little that it needs, so that
// nothing is kept or allocated. Nothing here throws.
#pragma once

#include <cstdlib>
#include <span>
#include <string_view>

#include <hyperpeel/columns.hpp>
#include <hyperpeel/detail/format/raw_header.hpp>

namespace hyperpeel::detail {

class FileRef {
 public:
  explicit FileRef(const std::byte* file) : file_(file) {}

  /// Returns whether a query of these bytes stays inside them, and this release knows all that the header
  /// names.
  [[nodiscard]] HYPERPEEL_HOST_INLINE bool is_valid(std::size_t size, Kind kind, KeyKind keys) const {
    if (size < kHeaderBytes) return false;
    const RawHeader header = raw();
    if (load<u64>(file_) != load<u64>(kMagic.data()) || header.version - 1 >= kLatestVersion ||
        header.file_bytes != size || header.table_offset >= size || header.bits == 0 ||
        (keys != KeyKind::any && KeyKind{header.key_kind} != keys && header.key_kind != 0))
      return false;
    return kind == Kind::filter && is_usual() ? is_sound_table(as_usual()) : is_sound_otherwise(*this, kind);
  }

  /// Returns the header, with only the first word of its scheme. Fields are read one by one, so that the
  /// compiler reads only those that are used.
  [[nodiscard]] HYPERPEEL_HOST_INLINE RawHeader raw() const {
    RawHeader header{};
    const auto read = [&](auto& field, std::size_t offset) HYPERPEEL_ATTRIBUTES(always_inline) {
      field = load<std::remove_reference_t<decltype(field)>>(file_ + offset);
    };
    read(header.version, offsetof(RawHeader, version));
    read(header.flags, offsetof(RawHeader, flags));
    read(header.kind, offsetof(RawHeader, kind));
    read(header.key_kind, offsetof(RawHeader, key_kind));
    read(header.layout, offsetof(RawHeader, layout));
    read(header.hash, offsetof(RawHeader, hash));
    read(header.bits, offsetof(RawHeader, bits));
    read(header.check_bits, offsetof(RawHeader, check_bits));
    read(header.log2_shards, offsetof(RawHeader, log2_shards));
    read(header.shape_parameter, offsetof(RawHeader, shape_parameter));
    read(header.keys, offsetof(RawHeader, keys));
    read(header.seed, offsetof(RawHeader, seed));
    read(header.graph_seed, offsetof(RawHeader, graph_seed));
    read(header.segment, offsetof(RawHeader, segment));
    read(header.segments, offsetof(RawHeader, segments));
    read(header.table_offset, offsetof(RawHeader, table_offset));
    read(header.file_bytes, offsetof(RawHeader, file_bytes));
    read(header.reserved[0], offsetof(RawHeader, reserved));
    return header;
  }

  template <Integer T>
  [[nodiscard]] HYPERPEEL_HOST_INLINE Answer ask(T integer) const {
    const RawHeader header = raw();
    require(KeyKind{header.key_kind} <= KeyKind::integer);
    return find(IntegerHasher(header.seed).hash(widen(integer)));
  }

  [[nodiscard]] Answer ask(std::string_view key) const {
    const RawHeader header = raw();
    require(header.key_type().takes(KeyKind::bytes));
    const Text text{key.data(), key.size()};
    const Folding folding = header.folding();
    return find(folding.leaves_alone(text) ? xxh3::hash(text.bytes, text.length, header.seed)
                                           : xxh3::hash(text, folding, header.seed));
  }

  template <EncodableKey Key>
  [[nodiscard]] Answer ask(const Key& key) const {
    const RawHeader header = raw();
    const auto fields = encoded(key);
    require(header.key_type().takes(fields.type()));
    return find(fields.signature(header.folding(), header.seed));
  }

  /// Stands for the UsageError of a program that has exceptions.
  static void require(bool holds) {
    if (!holds) std::abort();
  }

 private:
  /// Returns whether a file is what stores mostly have: a small filter of the default layout, of up to 16
  /// bits. The first word of a RawScheme is never zero.
  [[nodiscard]] HYPERPEEL_HOST_INLINE bool is_usual() const {
    // These stand for the eight bytes from `kind` on. The mask leaves out the low bits of `key_kind` and
    // `bits`.
    constexpr u64 kMask = 0xffffffe0fffffcff;
    constexpr u64 kUsual =
        u64{kHashXxh3} << 24 | static_cast<u64>(Layout::fine) << 16 | static_cast<u64>(Kind::filter);
    const RawHeader header = raw();
    return (((load<u64>(file_ + offsetof(RawHeader, kind)) & kMask) ^ kUsual) |
            (header.flags & ~(kFlagTrim | kFlagIgnoreCase)) | header.reserved[0]) == 0;
  }

  /// Returns the header of such a file, in which the compiler can see the constants.
  [[nodiscard]] HYPERPEEL_HOST_INLINE RawHeader as_usual() const {
    RawHeader header = raw();
    header.kind = static_cast<u8>(Kind::filter);
    header.layout = static_cast<u8>(Layout::fine);
    header.bits &= 31;
    header.flags = header.check_bits = header.log2_shards = header.shape_parameter = 0;
    return header;
  }

  HYPERPEEL_HOST_INLINE static bool is_sound_table(const RawHeader& raw) {
    const Geometry geometry = raw.geometry();
    const unsigned width = unsigned{raw.bits} + raw.check_bits;
    return width <= 64 && width % facts_of(geometry.layout).entry_step == 0 && is_sound(geometry) &&
           raw.table_offset >= kHeaderBytes + (geometry.has_shard_seeds() ? 9 : 8) * geometry.shards() &&
           raw.file_bytes - raw.table_offset ==
               geometry.shards() * (geometry.shard_vertices() / 8 * width) + kTailBytes;
  }

  /// The named text is not read, but it takes its room.
  [[nodiscard]] Header header() const {
    Header whole = claimed_by(load<RawHeader>(file_));
    whole.text_bytes = raw().table_offset - whole.text_offset();
    return whole;
  }

  [[nodiscard]] HYPERPEEL_ATTRIBUTES(noinline) static bool is_sound_otherwise(FileRef file, Kind kind) {
    const auto stored = load<RawHeader>(file.file_);
    constexpr u32 kUnknownFlag = 1 << (kColumnsShift - 1);
    const KeyKind keys{stored.key_kind};
    if (Kind{stored.kind} != kind || stored.hash != kHashXxh3 || stored.bits > 64 ||
        facts_of(Layout{stored.layout}).name.empty() || (stored.flags & kUnknownFlag) != 0 ||
        stored.value_type() > ValueType::float64 || keys > KeyKind::hex ||
        (keys != KeyKind::columns &&
         stored.flags >> kColumnsShift > (keys == KeyKind::hex ? kMaxDigestBytes : 0)))
      return false;
    if (stored.reserved[0] == 0) return is_sound_table(stored);
    if (!is_sound(stored.geometry()) || stored.check_bits > 63 || !stored.has_scheme()) return false;
    const Header whole = file.header();
    const Scheme scheme = whole.scheme.value_or(Scheme{});
    const unsigned width = whole.of(Part::main).width();
    return std::bit_cast<RawScheme>(stored.reserved).flags == 0 && scheme.dictionary_bytes == 0 &&
           width <= 64 && width % facts_of(whole.geometry.layout).entry_step == 0 &&
           is_sound(whole, scheme) && whole.text_bytes <= kMaxTextBytes &&
           whole.file_bytes() == stored.file_bytes;
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE Answer find(Signature signature) const {
    if (!is_usual()) return find_otherwise(*this, signature.high, signature.low);
    const Table table = table_of(as_usual());
    const u64 entry = XorLayout::combine<PackedReader>(table, XorLayout::locate(table, signature), false);
    return table.decode(entry, signature.high);
  }

  [[nodiscard]] HYPERPEEL_ATTRIBUTES(noinline) static Answer find_otherwise(FileRef file, u64 high, u64 low) {
    if (file.raw().reserved[0] == 0) return find_in(file.table_of(file.raw()), {high, low});
    return make_tables<Table>(file.header(), file.file_).find({high, low});
  }

  /// Does what make_table() does, for a file of one table.
  [[nodiscard]] HYPERPEEL_HOST_INLINE Table table_of(const RawHeader& raw) const {
    const Geometry geometry = raw.geometry();
    const unsigned width = unsigned{raw.bits} + raw.check_bits;
    const unsigned value_bits = Kind{raw.kind} == Kind::function ? raw.bits : 0;
    const auto* seeds = reinterpret_cast<const u8*>(file_ + kHeaderBytes + 8 * geometry.shards());
    return {.graph = Graph(geometry),
            .hasher = {},
            .entries = file_ + raw.table_offset,
            .shard_seeds = geometry.has_shard_seeds() ? seeds : nullptr,
            .width = width,
            .value_mask = low_mask(value_bits),
            .fingerprint_mask = low_mask(width - value_bits),
            .fingerprint_shift = value_bits % 64,
            .has_keys = raw.keys != 0};
  }

  const std::byte* file_;
};

}  // namespace hyperpeel::detail
