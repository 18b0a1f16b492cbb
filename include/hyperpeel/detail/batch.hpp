// Queries in batches. Keys go through a ring of small blocks, a step in each turn: a block's edges are worked
// out with vector instructions, then prefetched, then read, and last turned into answers. The vector steps
// lie between parts of the prefetching, each short enough for a CPU to look past, so memory is never idle.
#pragma once

#include <algorithm>

#include <hyperpeel/detail/hash.hpp>
#include <hyperpeel/detail/isa.hpp>
#include <hyperpeel/detail/table.hpp>

namespace hyperpeel::detail {

/// Calls `visit` with the fastest reader for entries of this width.
template <class Visit>
void with_reader(u64 width, Visit visit) {
  if (width == 8) return visit(WholeReader<u8>{});
  if (width == 16) return visit(WholeReader<u16>{});
  if (width == 32) return visit(WholeReader<u32>{});
  if (width <= 9) return visit(PackedReader<u16>{});
  if (width <= 25) return visit(PackedReader<u32>{});
  if (width <= 57) return visit(PackedReader<u64>{});
  return visit(WordReader{});
}

class BatchQuery {
 public:
  /// Either output may be null.
  static void run(const Table& table, const Column& keys, u64* values, u8* found) {
    if (keys.size < kBlock / 2) {
      for (std::size_t i = 0; i < keys.size; ++i) {
        const Answer answer = table.find(hash_key(keys, i, table.seed));
        if (values != nullptr) values[i] = answer.value;
        if (found != nullptr) found[i] = answer.found ? 1 : 0;
      }
      return;
    }
    with_isa(
        [&]<class Target>(Target) { BatchQuery(table, keys).run<typename Target::Math>(values, found); });
  }

 private:
  static constexpr std::size_t kBlock = 16;
  static constexpr std::size_t kRing = 4;

  struct Block {
    alignas(64) u64 vertex[kMaxArity][kBlock];
    alignas(64) u64 fingerprint[kBlock];
    alignas(64) u64 entry[kBlock];
  };

  BatchQuery(const Table& table, const Column& keys) : table_(table), keys_(keys) {}

  template <class Math>
  void run(u64* values, u8* found) {
    const std::size_t blocks = divide_up(keys_.size, kBlock);
    const bool is_full = table_.graph.full_signatures;
    for (std::size_t turn = 0; turn < blocks + kRing; ++turn) {
      Block& block = ring_[turn % kRing];
      const Block& coming = ring_[(turn + kRing - 1) % kRing];
      Block& due = ring_[(turn + 1) % kRing];
#ifndef __CUDACC__
#pragma GCC unroll 1  // one copy of the readers halves the time to compile
#endif
      for (std::size_t part = 0; part < 4; ++part) {
        if (part == 0 && turn >= kRing) answer((turn - kRing) * kBlock, block, values, found);
        if (part == 1 && turn < blocks)
          is_full ? hash<Math, true>(turn * kBlock) : hash<Math, false>(turn * kBlock);
        if (part == 3 && turn < blocks) is_full ? locate<Math, true>(block) : locate<Math, false>(block);
        read(coming, due, 4 * part);
      }
    }
  }

  template <class Math, bool Full>
  void hash(std::size_t start) {
    signatures_.hash<Math, Full>(keys_, start, std::min(kBlock, keys_.size - start), table_.seed);
  }

  template <class Math, bool Full>
  void locate(Block& __restrict block) {
    const Table table = table_;  // a copy that no store can alias
    for (std::size_t i = 0; table.graph.scattered && i < kBlock; ++i) {
      signatures_.high[i] = table.graph.scatter({signatures_.high[i], signatures_.low[i]}).high;
    }
    for (std::size_t i = 0; table.shard_seeds != nullptr && i < kBlock; ++i) {
      shard_seeds_[i] = table.shard_seeds[table.graph.shard(signatures_.high[i])];
    }
    with_shape(table.graph.shape, [&]<Shape S>(ShapeTag<S>) {
      for (std::size_t i = 0; i < kBlock; ++i) {
        const Signature signature{signatures_.high[i], signatures_.low[i]};
        const Edge edge = table.edge<S, Full, Math>(signature, shard_seeds_[i]);
        block.vertex[0][i] = edge.vertex[0];
        block.vertex[1][i] = edge.vertex[1];
        block.vertex[2][i] = edge.vertex[2];
        if constexpr (S == Shape::fuse4) block.vertex[3][i] = edge.vertex[3];
        block.fingerprint[i] = Graph::fingerprint<Full>(signature);
      }
    });
  }

  void read(const Block& coming, Block& due, std::size_t from) const {
    with_reader(table_.width, [&]<class Reader>(Reader) {
      if (table_.graph.shape == Shape::fuse4) return read<4, Reader>(coming, due, from);
      read<3, Reader>(coming, due, from);
    });
  }

  template <unsigned Arity, class Reader>
  void read(const Block& coming, Block& due, std::size_t from) const {
    const std::byte* table = table_.entries;
    const u64 width = table_.width;
    const auto step = [&](unsigned side, std::size_t i) {
      __builtin_prefetch(table + Reader::offset(coming.vertex[side][i], width));
      return Reader::read(table, due.vertex[side][i], width);
    };
    for (std::size_t i = from; i < from + 4; ++i)
      due.entry[i] = step(0, i) ^ step(1, i) ^ step(2, i) ^ (Arity == 4 ? step(3, i) : 0);
  }

  void answer(std::size_t start, const Block& block, u64* values, u8* found) const {
    const Table table = table_;
    const std::size_t count = std::min(kBlock, keys_.size - start);
    const auto copy_out = [&](const auto* from, auto* to) {  // a constant size is copied without a call
      count == kBlock ? std::copy_n(from, kBlock, to + start) : std::copy_n(from, count, to + start);
    };
    if (values != nullptr) {
      u64 block_values[kBlock];
      for (std::size_t i = 0; i < kBlock; ++i) block_values[i] = table.decode(block.entry[i], 0).value;
      copy_out(block_values, values);
    }
    if (found != nullptr) {
      u8 block_found[kBlock];
      for (std::size_t i = 0; i < kBlock; ++i)
        block_found[i] = table.decode(block.entry[i], block.fingerprint[i]).found ? 1 : 0;
      copy_out(block_found, found);
    }
  }

  Block ring_[kRing]{};
  SignatureBlock<kBlock> signatures_;
  alignas(64) u64 shard_seeds_[kBlock]{};
  Table table_;
  Column keys_;
};

}  // namespace hyperpeel::detail
