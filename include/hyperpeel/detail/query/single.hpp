// Queries one key at a time, on the host. The fewer instructions a query takes, the more queries a CPU keeps
// waiting on memory at once. All that does not depend on the key is therefore worked out when a file is
// opened, and the branches go the same way for every key.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include <hyperpeel/detail/layouts/blocks/line_query.hpp>
#include <hyperpeel/detail/layouts/fuse2/carryless.hpp>
#include <hyperpeel/detail/layouts/tables.hpp>

namespace hyperpeel::detail {

class SingleQuery {
 public:
  SingleQuery() = default;

  /// Unless the table `stands_alone`, contains() and find() pass every key to their `otherwise`.
  explicit SingleQuery(const Table& table, bool stands_alone = true) : table_(table) {
    const Graph& graph = table.graph;
    // A word cannot be shifted by 64, so a table of one shard lists it twice.
    const std::size_t slots = as_size(std::max<u64>(graph.shards, 2));
    const auto words = std::make_shared<u64[]>(2 * slots);
    u64* const word = words.get();
    for (std::size_t slot = 0; slot < slots; ++slot) {
      const u64 shard = slot % graph.shards;
      word[slot] = table.shard_factor(shard);
      word[slots + slot] = shard * (graph.shard_vertices - graph.first_vertices);
      has_one_factor_ &= word[slot] == word[0];
    }
    factors_ = {words, word};
    skipped_ = word + slots;
    slot_shift_ = 65 - bit_width(slots);
    first_vertices_ = graph.shards * graph.first_vertices;
    offset_mask_ = graph.segment - 1;
    for (unsigned side = 0; side < arity_of(graph.shape) && graph.window_shift == 0; ++side)
      sides_[side] = table.entries + side * graph.segment / 8 * table.width;
    has_avx2_ = graph.shape == Shape::lines && uses_carryless() && active_isa() != Isa::portable;
    // Without a wide product, start() saves half of its multiplications by leaving the largest tables alone.
    const bool can_start = kHasWideProduct || first_vertices_ >> 32 == 0;
    path_ = stands_alone && can_start ? choose_path(table) : Path::other;
    is_scattered_three_ = can_start && graph.scattered && graph.shape == Shape::three_wise &&
                          !table.is_coded && table.width <= Packed::kMaxBits;
  }

  [[nodiscard]] const Table& table() const { return table_; }

  /// Returns the factor of each shard, so that a shard's seed costs a query no arithmetic; or null if they
  /// are all equal.
  [[nodiscard]] const u64* factors() const { return has_one_factor_ ? nullptr : factors_.get(); }

  /// Asks a filter. `otherwise` gives the Answer if the table has no short path.
  template <class Otherwise>
  [[nodiscard]] HYPERPEEL_HOST_INLINE bool contains(Signature signature, const Otherwise& otherwise) const {
    const u64 high = signature.high;
    if (path_ == Path::local8) [[likely]] {
      return static_cast<u8>(high) == read<u8, 3>(start(high));
    }
    if (path_ == Path::local16) return static_cast<u16>(high) == read<u16, 3>(start(high));
    const auto matches = [&](u64 entry, u64 fingerprint) {
      return ((entry ^ fingerprint) & table_.fingerprint_mask) == 0;
    };
    // The paths for local signatures are tested apart, or the compiler would work out the low word for them
    // too.
    if (path_ < Path::other) {
      if (path_ == Path::local8_line) return static_cast<u8>(high) == read_lines<1>(high);
      if (path_ == Path::local8_dot) return static_cast<u8>(high) == read_dot(start(high), 1);
      if (path_ == Path::local_packed) return matches(read<Packed, 3>(start(high)), high);
      if (path_ == Path::local16_dot) return static_cast<u16>(high) == read_dot(start(high), 2);
      if (path_ == Path::local16_line) return static_cast<u16>(high) == read_lines<2>(high);
      if (path_ == Path::local8_four) return static_cast<u8>(high) == read<u8, 4>(start(high));
      return matches(read<Packed, 4>(start(high)), high);
    }
    return path_ >= Path::full_packed ? matches(read_full(signature), signature.low)
                                      : otherwise(signature).found;
  }

  /// Asks a function. `otherwise` gives the Answer if the table has no short path.
  template <class Otherwise>
  [[nodiscard]] HYPERPEEL_HOST_INLINE Answer find(Signature signature, const Otherwise& otherwise) const {
    if (path_ < Path::full_packed) return otherwise(signature);
    const u64 entry = read_full(signature);
    return {entry & table_.value_mask,
            ((entry >> table_.fingerprint_shift ^ signature.low) & table_.fingerprint_mask) == 0};
  }

  /// Asks a table of any kind, which may be one of several in a file.
  HYPERPEEL_HOST_INLINE friend Answer find_in(const SingleQuery& query, Signature signature) {
    const auto otherwise = [&](Signature) { return query.find_in_any(signature.high, signature.low); };
    if (query.path_ < Path::other) return {0, query.contains(signature, otherwise)};
    if (query.path_ >= Path::full_packed)
      return query.table_.decode(query.read_full(signature), signature.low);
    if (query.path_ == Path::coded) return {query.read<CodeReader, 3>(query.start_full(signature)), true};
    return otherwise(signature);
  }

  /// Asks a table of any shape. The signature is passed as two words, because GCC would store a struct of
  /// them, and stall on loading it whole.
  [[nodiscard]] HYPERPEEL_ATTRIBUTES(noinline, pure) Answer find_in_any(u64 high, u64 low) const {
    if (!is_scattered_three_) return find_in(table_, {high, low});
    // About one small set in ten is scattered because its keys happen to be dense, and must not be slow.
    const Signature signature = table_.graph.scatter({high, low});
    return table_.decode(read<Packed, 3>(start_full(signature)), table_.fingerprint(signature));
  }

 private:
  /// Names local or full signatures, and the bits of an entry, for a fuse graph with three vertices to an
  /// edge unless it says otherwise. Local paths come before `other`, and full ones after `coded`.
  enum class Path : u8 {
    local8,
    local16,
    local8_four,
    local_packed,
    local_packed_four,
    local8_dot,
    local16_dot,
    local8_line,
    local16_line,
    other,
    coded,
    full_packed,
    full8,
    full16,
    full32,
    full64,
    full_packed_four,
    full_dot,
    full_line
  };

  using Packed = PackedReader;

  /// `Entry` is an integer type, or a reader from table.hpp.
  template <class Entry>
  using Read = std::conditional_t<std::is_class_v<Entry>, u64, Entry>;

  struct Start {
    u64 first;  ///< The edge's first vertex.
    u64 bits;   ///< These bits place its other vertices.
  };

  static Path choose_path(const Table& table) {
    const Graph& graph = table.graph;
    const u64 width = table.width;
    const bool is_local = !graph.full_signatures;
    if (graph.scattered || graph.shape == Shape::partite || !table.has_keys ||
        (is_local && table.value_mask != 0))
      return Path::other;
    if (graph.shape == Shape::lines) {
      if (is_local && width > 16) return Path::other;
      return is_local ? (width == 8 ? Path::local8_line : Path::local16_line) : Path::full_line;
    }
    if (graph.shape == Shape::dot_product) {
      if (!uses_carryless() || (is_local && width > 16)) return Path::other;
      return is_local ? (width == 8 ? Path::local8_dot : Path::local16_dot) : Path::full_dot;
    }
    if (table.is_coded) return graph.shape == Shape::three_wise ? Path::coded : Path::other;
    if (width > PackedReader::kMaxBits)
      return width == 64 && !is_local && graph.shape == Shape::three_wise ? Path::full64 : Path::other;
    if (graph.shape == Shape::four_wise) {
      if (!is_local) return Path::full_packed_four;
      return width == 8 ? Path::local8_four : Path::local_packed_four;
    }
    if (width == 8) return is_local ? Path::local8 : Path::full8;
    if (width == 16) return is_local ? Path::local16 : Path::full16;
    if (is_local) return Path::local_packed;
    return width == 32 ? Path::full32 : Path::full_packed;
  }

  /// Does the work of Graph::shard() and Graph::first_vertex() in one product. It picks among the first
  /// vertices of all shards, and then adds the vertices between them, at which no edge starts.
  [[nodiscard]] HYPERPEEL_HOST_INLINE Start start(u64 high) const {
    const u64 slot = high >> slot_shift_;
    const u64 first = kHasWideProduct ? multiply(high, first_vertices_).high
                                      : scale(high, static_cast<u32>(first_vertices_));
    return {first + skipped_[slot], high * factors_.get()[slot]};
  }

  template <class Entry, unsigned Arity>
  [[nodiscard]] HYPERPEEL_HOST_INLINE Read<Entry> read(Start start) const {
    const auto side = [&](unsigned k) HYPERPEEL_ATTRIBUTES(always_inline) {
      const u64 vertex =
          k == 0 ? start.first : start.first ^ (start.bits >> side_shift(Arity, k) & offset_mask_);
      if constexpr (std::is_class_v<Entry>) {
        return Entry::read(sides_[k], vertex, table_.width);
      } else {
        return load<Entry>(sides_[k] + vertex * sizeof(Entry));
      }
    };
    return static_cast<Read<Entry>>(side(0) ^ side(1) ^ side(2) ^ (Arity == 4 ? side(3) : 0));
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE u64 read_dot(Start start, u64 bytes) const {
    const auto edge = DotLayout::places(table_.graph, start.first, start.bits);
    return dot_entry<CarrylessDot>(edge.coefficients, table_.entries + 8 * bytes * edge.first,
                                   table_.entries + 8 * bytes * edge.second, bytes);
  }

  template <u64 Bytes>
  [[nodiscard]] HYPERPEEL_HOST_INLINE u64 read_lines(u64 high) const {
    return LineQuery<Bytes>::read(table_, start(high).first, {high, 0}, has_avx2_);
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE Start start_full(Signature signature) const {
    const Start local = start(signature.high);
    return {local.first, local.bits + signature.low * table_.graph.low_factor};
  }

  [[nodiscard]] HYPERPEEL_HOST_INLINE u64 read_full(Signature signature) const {
    const Start edge = start_full(signature);
    if (path_ == Path::full_packed) return read<Packed, 3>(edge);
    if (path_ == Path::full32) return read<u32, 3>(edge);
    if (path_ == Path::full16) return read<u16, 3>(edge);
    // Hiding the path keeps GCC from making a jump table of these tests, which would slow the ones above.
    Path path = path_;
    hide_from_optimiser(path);
    if (path == Path::full8) return read<u8, 3>(edge);
    if (path == Path::full_dot) return read_dot(edge, table_.width / 8);
    if (path == Path::full_line) return LineQuery<0>::read(table_, edge.first, signature, has_avx2_);
    return path == Path::full64 ? read<u64, 3>(edge) : read<Packed, 4>(edge);
  }

  Table table_;
  Path path_ = Path::other;
  bool has_one_factor_ = true;
  bool is_scattered_three_ = false;  // Set only if one load can read an entry.
  bool has_avx2_ = false;            // Set only for the paths that read lines.
  unsigned slot_shift_ = 0;
  u64 first_vertices_ = 0;  // Counts the first vertices of all shards together.
  u64 offset_mask_ = 0;
  const std::byte* sides_[kMaxArity] = {};  // Side k reads the table from its segment k on.
  std::shared_ptr<const u64> factors_;
  const u64* skipped_ = nullptr;  // For each shard, this counts the earlier vertices at which no edge starts.
};

}  // namespace hyperpeel::detail
