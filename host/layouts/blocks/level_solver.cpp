#include "layouts/blocks/level_solver.hpp"

#include <numeric>

#include "layouts/blocks/block_systems.hpp"
#include "records/record.hpp"

namespace hyperpeel::detail {
namespace {

/// A level is solved in *stretches* of at most this many blocks, whose keys are sorted within the cache. A
/// stretch is the keys whose positions have the same leading bits.
constexpr u32 kStretchBlocks = 128;
constexpr u32 kKeysInBlock = 63;

unsigned stretch_bits(const Level& level) { return bit_width(level.blocks / kStretchBlocks); }

/// The numbers of records beyond which a shard cannot have a solution.
struct LevelRoom {
  explicit LevelRoom(const Graph& graph) {
    const Level first = BlocksLayout::first_level(graph);
    bumped = u64{first.later} * kKeysInBlock;
    stretch = bumped + u64{std::min(first.blocks, kStretchBlocks + 1)} * kKeysInBlock;
  }

  [[nodiscard]] u64 bytes(unsigned words) const {
    return (2 * bumped + stretch) * 8 * words + stretch * (2 * sizeof(u32) + sizeof(u16));
  }

  u64 bumped;
  u64 stretch;
};

template <unsigned Words>
class ShardOfBlocks {
 public:
  using Key = Record<Words>;

  ShardOfBlocks(const Equations& equations, std::size_t bytes, std::byte* buffers, std::byte* lines)
      : equations_(equations), bytes_(bytes), lines_(lines), stretch_(reinterpret_cast<Key*>(buffers)) {}

  Outcome solve(const Shard& shard) {
    shard.read(
        [&](Chunk chunk) { return add({reinterpret_cast<const Key*>(chunk.data()), chunk.size() / Words}); });
    if (!end_level()) return Outcome::too_dense;
    while (!level_.is_last()) {
      level_ = level_.next(equations_.graph().later_share);
      const std::span<Key> keys = group_bumped();
      if (add(keys) && end_level()) continue;
      // Equal keys are dependent, so every level bumps them.
      std::ranges::sort(keys, &Key::precedes);
      return std::ranges::adjacent_find(keys, &Key::same_key) != keys.end() ? Outcome::duplicate
                                                                            : Outcome::try_again;
    }
    return Outcome::solved;
  }

 private:
  [[nodiscard]] u64 digest(const Key& key) const {
    return Words > 1 ? BlocksLayout::digest(equations_.graph(), key.signature()) : key.high();
  }

  [[nodiscard]] u64 position(const Key& key) const {
    return level_.number == 0 ? key.high() << equations_.graph().log2_shards
                              : BlocksLayout::later_position(level_, digest(key), equations_.shard_factor());
  }

  [[nodiscard]] u64 stretch_of(const Key& key) const { return leading(position(key), stretch_bits(level_)); }

  /// Puts the bumped keys in the order of their stretches in this level.
  std::span<Key> group_bumped() {
    const std::span bumped(bumped_, std::exchange(bumped_count_, 0));
    std::vector<u32> starts(std::size_t{1} << stretch_bits(level_));
    for (const Key& key : bumped) ++starts[stretch_of(key)];
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0U);
    for (const Key& key : bumped) grouped_[starts[stretch_of(key)]++] = key;
    return {grouped_, bumped.size()};
  }

  /// Takes more keys of this level, whose stretches ascend.
  bool add(std::span<const Key> keys) {
    while (!keys.empty() && !has_failed_) {
      const auto end = std::ranges::partition_point(
          keys, [&](const Key& key) { return stretch_of(key) == next_stretch_; });
      const auto count = static_cast<std::size_t>(end - keys.begin());
      has_failed_ = size_ + count > room_.stretch || next_stretch_ >> stretch_bits(level_) != 0;
      if (has_failed_) break;
      std::copy(keys.begin(), end, stretch_ + std::exchange(size_, size_ + count));
      keys = keys.subspan(count);
      if (!keys.empty()) end_stretch();
    }
    return !has_failed_;
  }

  bool end_level() {
    while (next_stretch_ >> stretch_bits(level_) == 0 && !has_failed_) end_stretch();
    next_stretch_ = 0;
    return !has_failed_;
  }

  /// Solves the blocks that have all their keys. One more may reach into the next stretch, and keeps its keys
  /// for that.
  void end_stretch() {
    const auto end = level_.first + static_cast<u32>(++next_stretch_ * level_.blocks >> stretch_bits(level_));
    const u32 blocks = end - next_block_;
    sort_stretch();
    for (u32 first = 0; first < blocks && !has_failed_; first += BlockSystems::kCount)
      solve_blocks(first, std::min<u32>(BlockSystems::kCount, blocks - first));
    next_block_ = end;
    const std::span carried(order_ + starts_[blocks], order_ + size_);
    std::ranges::sort(carried);
    size_ = 0;
    for (const u32 index : carried) stretch_[size_++] = stretch_[index];
  }

  /// Sets `order_` to the indices of the stretch's keys, by block and then by rank, and `starts_` to where
  /// each block starts in it.
  void sort_stretch() {
    u32 ranks[256] = {};
    u32 blocks[kStretchBlocks + 3] = {};
    const auto size = static_cast<u32>(size_);
    const auto count = [&, level = level_, base = next_block_ << kRankBits, keys = stretch_,
                        spots = spots_](auto position_of) {
      for (u32 i = 0; i < size; ++i) {
        const u32 spot = level.spot(position_of(keys[i])) - base;
        spots[i] = static_cast<u16>(spot);
        ++ranks[spot & 255];
        ++blocks[spot >> kRankBits];
      }
    };
    if (level_.number == 0) {
      count([shift = equations_.graph().log2_shards](const Key& key) { return key.high() << shift; });
    } else {
      count([&](const Key& key) { return position(key); });
    }
    std::exclusive_scan(std::begin(ranks), std::end(ranks), ranks, 0U);
    std::exclusive_scan(std::begin(blocks), std::end(blocks), blocks, 0U);
    std::ranges::copy(blocks, starts_);
    for (u32 i = 0; i < size; ++i) by_rank_[ranks[spots_[i] & 255]++] = i << 8 | spots_[i] >> kRankBits;
    for (u32 i = 0; i < size; ++i) order_[blocks[by_rank_[i] & 255]++] = by_rank_[i] >> 8;
  }

  void solve_blocks(u32 first, u32 count) {
    const Equations equations = equations_;  // No store can alias a copy.
    const Key* const keys = stretch_;
    for (u32 system = 0; system < count; ++system) {
      const u32* indices = order_ + starts_[first + system];
      const u32 rows = std::min(starts_[first + system + 1] - starts_[first + system], kKeysInBlock);
      for (u32 row = 0; row < rows; ++row) {
        const Key key = keys[indices[row]];
        systems_.set(system, row, BlocksLayout::coefficients(digest(key)),
                     Words == 1 ? key.high() : equations.entry<Words>(key.signature(), key.value()));
      }
    }
    systems_.eliminate(count, bytes_);
    u8 thresholds[BlockSystems::kCount];
    for (u32 system = 0; system < count; ++system) {
      const std::span indices(order_ + starts_[first + system], order_ + starts_[first + system + 1]);
      std::size_t kept = std::min<std::size_t>(systems_.independent(system), indices.size());
      const auto rank = [&](std::size_t row) { return spots_[indices[row]] & 255; };
      const int lowest_bumped = kept == indices.size() ? 256 : rank(kept);
      while (kept != 0 && rank(kept - 1) == lowest_bumped) --kept;
      has_failed_ |=
          lowest_bumped == 0 || bumped_count_ + indices.size() - kept > u64{level_.later} * kKeysInBlock;
      if (has_failed_) return;
      for (const u32 index : indices.subspan(kept)) bumped_[bumped_count_++] = keys[index];
      thresholds[system] = static_cast<u8>(lowest_bumped - 1);
      systems_.kept[system] = (u64{1} << kept) - 1;
    }
    std::byte* lines = lines_ + std::size_t{next_block_ + first} * bytes_ * kLineBytes;
    systems_.substitute(count, bytes_, lines);
    for (u32 system = 0; system < count; ++system)
      lines[system * bytes_ * kLineBytes + kLineBytes - 1] = std::byte{thresholds[system]};
  }

  Equations equations_;
  std::size_t bytes_;
  std::byte* lines_;
  LevelRoom room_{equations_.graph()};
  Key* stretch_;
  Key* bumped_ = stretch_ + room_.stretch;
  Key* grouped_ = bumped_ + room_.bumped;
  u32* by_rank_ = reinterpret_cast<u32*>(grouped_ + room_.bumped);
  u32* order_ = by_rank_ + room_.stretch;
  u16* spots_ = reinterpret_cast<u16*>(order_ + room_.stretch);  // Counted from `next_block_`.
  u32 starts_[kStretchBlocks + 3] = {};
  Level level_ = BlocksLayout::first_level(equations_.graph());
  u64 next_stretch_ = 0;
  u32 next_block_ = 0;
  std::size_t size_ = 0;  // Counts the keys in `stretch_`.
  std::size_t bumped_count_ = 0;
  bool has_failed_ = false;
  BlockSystems systems_;
};

}  // namespace

unsigned LevelSolver::sorted_bits(const Header& header, const SolverOptions& /*options*/) {
  return header.geometry.log2_shards + stretch_bits(BlocksLayout::first_level(Graph(header.geometry)));
}

u64 LevelSolver::bytes(const Header& header, const SolverOptions& /*options*/, unsigned words,
                       bool has_place) {
  const u64 own = LevelRoom(Graph(header.geometry)).bytes(words) + (has_place ? 0 : header.shard_bytes());
  return own + std::min(2 * kHugePage, 2 * own);
}

Attempt LevelSolver::solve(const Shard& shard, std::byte* place) {
  const Equations& equations = shard.equations;
  auto* buffers = buffers_.reserve<std::byte>(LevelRoom(equations.graph()).bytes(equations.words()));
  std::byte* lines = place != nullptr ? place : lines_.touch<std::byte>(header_.shard_bytes());
  const Outcome outcome = with_words(equations.words(), [&]<unsigned Words>(WordsTag<Words>) {
    return ShardOfBlocks<Words>(equations, header_.width() / 8, buffers, lines).solve(shard);
  });
  return {outcome, {lines, header_.shard_bytes()}};
}

}  // namespace hyperpeel::detail
