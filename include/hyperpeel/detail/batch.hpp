// Queries in batches. Edges are worked out a block at a time, and read only after the next block's
// have been prefetched, so that memory is never idle.
#pragma once

#include <algorithm>

#include <hyperpeel/detail/hash.hpp>
#include <hyperpeel/detail/isa.hpp>
#include <hyperpeel/detail/table.hpp>

namespace hyperpeel::detail {

/// Calls `visit` with the fastest reader for entries of this width.
template <class Visit>
inline __attribute__((always_inline)) auto with_reader(u64 width, Visit visit) {
  if (width == 8) return visit(WholeReader<u8>{});
  if (width == 16) return visit(WholeReader<u16>{});
  if (width == 32) return visit(WholeReader<u32>{});
  if (width <= 25) return visit(PackedReader<u32>{});
  if (width <= 57) return visit(PackedReader<u64>{});
  return visit(WordReader{});
}

class BatchQuery {
 public:
  /// Either output may be null.
  static void run(const Table& table, const Column& keys, u64* values, u8* found) {
    if (keys.size == 0) return;
    BatchQuery query(table, keys);
    const auto read = query.choose_read();
    Block blocks[2]{};
    u64 entries[kBlock];
    query.locate(0, blocks[0]);
    for (std::size_t start = 0, turn = 0; start < keys.size; start += kBlock, turn ^= 1) {
      if (start + kBlock < keys.size) query.locate(start + kBlock, blocks[turn ^ 1]);
      read(table, blocks[turn], blocks[turn ^ 1], entries);
      const std::size_t count = std::min(kBlock, keys.size - start);
      const Table local = table;  // so that the stores below cannot alias it
      for (std::size_t i = 0; values != nullptr && i < count; ++i) {
        values[start + i] = local.decode(entries[i], 0).value;
      }
      for (std::size_t i = 0; found != nullptr && i < count; ++i) {
        found[start + i] = local.decode(entries[i], blocks[turn].fingerprint[i]).found ? 1 : 0;
      }
    }
  }

 private:
  static constexpr std::size_t kBlock = 32;

  struct Block {
    alignas(64) u64 vertex[kMaxArity][kBlock];
    alignas(64) u64 fingerprint[kBlock];
  };

  using Read = void (*)(const Table&, const Block&, const Block&, u64*);

  BatchQuery(const Table& table, const Column& keys) : table_(table), keys_(keys) {}

  void locate(std::size_t start, Block& block) {
    with_isa([&]<class Target>(Target) {
      if (table_.graph.full_signatures) return locate<typename Target::Math, true>(start, block);
      locate<typename Target::Math, false>(start, block);
    });
  }

  template <class Math, bool Full>
  void locate(std::size_t start, Block& __restrict block) {
    signatures_.hash<Math, Full>(keys_, start, std::min(kBlock, keys_.size - start), table_.seed);
    for (std::size_t i = 0; table_.graph.scattered && i < kBlock; ++i) {
      signatures_.high[i] = table_.graph.scatter({signatures_.high[i], signatures_.low[i]}).high;
    }
    for (std::size_t i = 0; table_.shard_seeds != nullptr && i < kBlock; ++i) {
      shard_seeds_[i] = table_.shard_seeds[table_.graph.shard(signatures_.high[i])];
    }
    with_shape(table_.graph.shape, [&]<Shape S>(ShapeTag<S>) {
      for (std::size_t i = 0; i < kBlock; ++i) {
        const Signature signature{signatures_.high[i], signatures_.low[i]};
        const Edge edge = table_.edge<S, Full, Math>(signature, shard_seeds_[i]);
        block.vertex[0][i] = edge.vertex[0];
        block.vertex[1][i] = edge.vertex[1];
        block.vertex[2][i] = edge.vertex[2];
        if constexpr (S == Shape::fuse4) block.vertex[3][i] = edge.vertex[3];
        block.fingerprint[i] = Graph::fingerprint<Full>(signature);
      }
    });
  }

  template <unsigned Arity, class Reader>
  static void read_block(const Table& table, const Block& now, const Block& next, u64* __restrict out) {
    const std::byte* entries = table.entries;
    const u64 width = table.width;
    const auto step = [&](unsigned side, std::size_t i) {
      __builtin_prefetch(entries + Reader::offset(next.vertex[side][i], width));
      return Reader::read(entries, now.vertex[side][i], width);
    };
    for (std::size_t i = 0; i < kBlock; ++i) {
      out[i] = step(0, i) ^ step(1, i) ^ step(2, i) ^ (Arity == 4 ? step(3, i) : 0);
    }
  }

  [[nodiscard]] Read choose_read() const {
    return with_reader(table_.width, [&]<class Reader>(Reader) -> Read {
      return table_.graph.shape == Shape::fuse4 ? read_block<4, Reader> : read_block<3, Reader>;
    });
  }

  SignatureBlock<kBlock> signatures_;
  alignas(64) u64 shard_seeds_[kBlock]{};
  Table table_;
  Column keys_;
};

}  // namespace hyperpeel::detail
