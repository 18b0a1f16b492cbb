// The steps that BatchQuery takes for the layout `blocks`. They answer for every key from the first level, so
// that no branch waits for a read, and then correct the answers of the keys that were bumped.
#pragma once

#include <hyperpeel/detail/layouts/blocks/line_query.hpp>

namespace hyperpeel::detail {

template <class Vec>
struct BlocksSteps {
  static constexpr std::size_t kBlock = 16;
  static constexpr std::size_t kHalf = kBlock / 2;

  struct Vertices {};

  /// These are keys of the batch, and not a block of the table.
  struct Block {
    alignas(64) const std::byte* place[kBlock];
    alignas(64) u64 spot[kBlock];
    alignas(64) u64 coefficients[kBlock];
    alignas(64) u64 high[kBlock];
    alignas(64) u64 fingerprint[kBlock];
    alignas(64) u64 entry[kBlock];
    u32 bumped[2];  ///< Each half has a bit for each of its keys, and its first key has the highest.
  };

  /// Some keys are prefetched as soon as they are located, so that memory has work during that step too.
  static constexpr bool is_early(std::size_t lane) { return lane % 2 == 1; }

  template <class Signatures>
  HYPERPEEL_HOST_INLINE void locate(const Signatures& signatures, Vertices& /*unused*/, Block& block) const {
    const Graph& graph = table_.graph;
    const auto entries = reinterpret_cast<std::uintptr_t>(table_.entries);
    for (std::size_t i = 0; i < kBlock; i += kLanes<Vec>) {
      const Vec high = load_lanes<Vec>(signatures.high + i);
      const Vec low = graph.full_signatures ? load_lanes<Vec>(signatures.low + i) : high;
      const Vec spot = table_.shard_start(high) + graph.first_vertex(high);
      const Vec offset = spot >> kRankBits << 6;
      store_pointers(block.place + i, entries + (bytes_ == 1 ? offset : offset * bytes_));
      store_lanes(block.spot + i, spot);
      store_lanes(block.coefficients + i,
                  BlocksLayout::coefficients(BlocksLayout::digest<Vec>(graph, {high, low})));
      store_lanes(block.high + i, high);
      store_lanes(block.fingerprint + i, low);
      HYPERPEEL_UNROLL(8)
      for (std::size_t lane = 0; lane < kLanes<Vec>; ++lane) {
        if (is_early(lane)) prefetch_line(block.place[i + lane]);
      }
    }
  }

  HYPERPEEL_HOST_INLINE void read(const Block& coming, Block& due, std::size_t from) const {
    u32 bumped = 0;
    for (std::size_t i = from; i < from + kHalf; i += kLanes<Vec>) {
      HYPERPEEL_UNROLL(8)
      for (std::size_t k = i; k < i + kLanes<Vec>; ++k) {
        if (!is_early(k - i)) prefetch_line(coming.place[k]);
        const bool is_bumped = NativeLine::at(due.place[k]).threshold() < static_cast<u8>(due.spot[k]);
        bumped += bumped + (is_bumped ? 1 : 0);
      }
      store_lanes(due.entry + i, select(due, i, 0));
    }
    due.bumped[from / kHalf] = bumped;
    for (std::size_t line = 1; line < bytes_; ++line) {
      for (std::size_t i = from; i < from + kHalf; i += kLanes<Vec>) {
        HYPERPEEL_UNROLL(8)
        for (std::size_t k = i; k < i + kLanes<Vec>; ++k) prefetch_line(coming.place[k] + kLineBytes * line);
        store_lanes(due.entry + i, load_lanes<Vec>(due.entry + i) | select(due, i, line) << 8 * line);
      }
    }
  }

  /// Holds the bumped keys of a batch, while the blocks of their next levels are prefetched.
  class Queue {
   public:
    HYPERPEEL_HOST_INLINE Queue(const BlocksSteps& steps, u64* values, u8* found)
        : table_(steps.table_), values_(values), found_(found) {}

    /// Takes the bumped keys of a Block whose answers have been written, from `start` on.
    HYPERPEEL_HOST_INLINE void add(const Block& block, std::size_t start) {
      if (second_.blocks == 0) return;
      for (u32 bumped = block.bumped[0] << kHalf | block.bumped[1]; bumped != 0; bumped &= bumped - 1) {
        const std::size_t i = kBlock - 1 - static_cast<unsigned>(std::countr_zero(bumped));
        while (end_ - begin_ == kSize) step();
        Key& key = keys_[end_++ % kSize];
        key.index = start + i;
        key.shard = table_.graph.shard(block.high[i]);
        key.digest = BlocksLayout::digest<u64>(table_.graph, {block.high[i], block.fingerprint[i]});
        key.fingerprint = block.fingerprint[i];
        key.coefficients = block.coefficients[i];
        send(key, second_);
      }
    }

    HYPERPEEL_HOST_INLINE void finish() {
      while (begin_ != end_) step();
    }

   private:
    static constexpr std::size_t kSize = 16;

    struct Key {
      std::size_t index;
      u64 shard;
      u64 digest;
      u64 fingerprint;
      u64 coefficients;
      const std::byte* place;
      Level level;
      u8 rank;
    };

    HYPERPEEL_HOST_INLINE void send(Key& key, const Level& level) const {
      const u32 spot =
          level.spot(BlocksLayout::later_position(level, key.digest, table_.shard_factor(key.shard)));
      key.place = BlocksLayout::block_at(table_, key.shard * table_.graph.shard_vertices + spot);
      key.level = level;
      key.rank = level.is_last() ? 0 : static_cast<u8>(spot);
      for (u64 byte = 0; byte < 8 * table_.width; byte += kLineBytes) prefetch_line(key.place + byte);
    }

    /// Answers for the oldest key, or sends it to its next level.
    HYPERPEEL_HOST_INLINE void step() {
      const Key& key = keys_[begin_++ % kSize];
      const NativeLine line = NativeLine::at(key.place);
      if (key.rank > line.threshold())
        return send(keys_[end_++ % kSize] = key, key.level.next(table_.graph.later_share));
      const u64 entry = BlocksLayout::entry_in(key.place, line, key.coefficients, table_.width / 8);
      if (values_ != nullptr) values_[key.index] = entry & table_.value_mask;
      if (found_ != nullptr) store_is_zero(found_ + key.index, table_.mismatch(entry, key.fingerprint));
    }

    const Table& table_;
    u64* values_;
    u8* found_;
    Level second_ = BlocksLayout::first_level(table_.graph).next(table_.graph.later_share);
    std::size_t begin_ = 0;
    std::size_t end_ = 0;
    Key keys_[kSize];
  };

  /// Returns one byte of the entry of each key from `first` on, in the lanes.
  HYPERPEEL_HOST_INLINE static Vec select(const Block& block, std::size_t first, std::size_t line) {
    if constexpr (kLanes<Vec> == 1) {
      return NativeLine::at(block.place[first] + kLineBytes * line).select(block.coefficients[first]);
    } else {
      return xor_of_bytes(select_words<kLanes<Vec>>(block, first, line)) & 0xff;
    }
  }

  /// Lane k of the result belongs to key `first + k % Keys`. The bytes of a key's lanes XOR to its byte.
  template <std::size_t Keys>
  HYPERPEEL_HOST_INLINE static Vec select_words(const Block& block, std::size_t first, std::size_t line) {
    if constexpr (Keys > 1) {
      return Vec::template fold<Keys / 2>(select_words<Keys / 2>(block, first, line),
                                          select_words<Keys / 2>(block, first + Keys / 2, line));
    } else {
      return selected_words<Vec>(block.place[first] + kLineBytes * line, block.coefficients[first]);
    }
  }

  Table table_;
  std::size_t bytes_ = as_size(table_.width / 8);
};

}  // namespace hyperpeel::detail
