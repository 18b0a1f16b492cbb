// Queries in batches. Keys go through a ring of small blocks, and each block takes one step in each turn.
// Vector instructions work out where its entries are; the entries are then prefetched, read, and turned into
// answers. A turn is short enough for a CPU to look past its vector steps, so memory is never idle.
#pragma once

#include <hyperpeel/detail/keys/column_hash.hpp>
#include <hyperpeel/detail/layouts/blocks/blocks_steps.hpp>
#include <hyperpeel/detail/layouts/fuse2/dot_steps.hpp>
#include <hyperpeel/detail/layouts/xor/xor_steps.hpp>
#include <hyperpeel/detail/query/single.hpp>

namespace hyperpeel::detail {

/// A layout's `Steps` can `locate` the keys of a Block, and `read` half of one while they prefetch for half
/// of another. If some keys need more reads, they also have a `Queue`, which corrects the answers of those.
/// All members are copies, so that no store to an output can alias them.
template <class Vec, class Steps>
class BatchQuery {
 public:
  /// The table must have keys.
  HYPERPEEL_HOST_INLINE BatchQuery(const SingleQuery& single, const Column& keys)
      : steps_{single.table()}, factors_(kHasQueue ? nullptr : single.factors()), keys_(keys) {}

  /// Answers for the keys in whole blocks, and returns how many those are. Either output may be null.
  HYPERPEEL_HOST_INLINE std::size_t run(u64* values, u8* found) const {
    Block ring[kCanPrefetch ? kRing : 1];
    Signatures signatures;
    signatures.are_seeded = factors_ != nullptr;
    alignas(64) typename Steps::Vertices vertices{};
    const std::size_t blocks = keys_.size / kBlock;
    [[maybe_unused]] auto queue = make_queue(values, found);
    if (blocks != 0) hash(0, signatures);
    for (std::size_t turn = 0; blocks != 0 && turn < blocks + kAnswerLag; ++turn) {
      // In the first turns, `turn - lag` wraps round to a large number.
      const auto is_due = [&](std::size_t lag) { return turn - lag < blocks; };
      // When no block is due, block 0 stands in, since its addresses are valid.
      const auto behind = [&](std::size_t lag) -> Block& {
        return ring[(is_due(lag) ? turn - lag : 0) % std::size(ring)];
      };
      if (is_due(kAnswerLag)) answer(behind(kAnswerLag), (turn - kAnswerLag) * kBlock, values, found);
      if constexpr (kHasQueue) {
        if (is_due(kAnswerLag)) queue.add(behind(kAnswerLag), (turn - kAnswerLag) * kBlock);
      }
      if (is_due(0)) steps_.locate(signatures, vertices, behind(0));
      steps_.read(behind(kPrefetchLag), behind(kReadLag), 0);
      if (turn + 1 < blocks) hash((turn + 1) * kBlock, signatures);
      steps_.read(behind(kPrefetchLag), behind(kReadLag), kBlock / 2);
    }
    if constexpr (kHasQueue) queue.finish();
    return blocks * kBlock;
  }

 private:
  using Block = typename Steps::Block;

  static constexpr std::size_t kBlock = Steps::kBlock;
  // How many turns after its first step a block takes each later one.
  static constexpr std::size_t kPrefetchLag = kCanPrefetch ? 1 : 0;
  static constexpr std::size_t kReadLag = kCanPrefetch ? 3 : 0;
  static constexpr std::size_t kAnswerLag = kCanPrefetch ? 5 : 1;
  static constexpr std::size_t kRing = 8;
  static constexpr bool kHasQueue = requires { typename Steps::Queue; };

  HYPERPEEL_HOST_INLINE auto make_queue([[maybe_unused]] u64* values, [[maybe_unused]] u8* found) const {
    if constexpr (kHasQueue) {
      return typename Steps::Queue(steps_, values, found);
    } else {
      return nullptr;
    }
  }

  struct Signatures : SignatureBlock<kBlock> {
    alignas(64) u64 factor[kBlock];  ///< That of each key's shard, if `are_seeded`.
    bool are_seeded;
  };

  HYPERPEEL_HOST_INLINE void hash(std::size_t start, Signatures& signatures) const {
    const Table& table = steps_.table_;
    table.graph.full_signatures ? signatures.template hash<Vec, true>(keys_, start, kBlock, table.seed)
                                : signatures.template hash<Vec, false>(keys_, start, kBlock, table.seed);
    if (table.graph.scattered) {
      HYPERPEEL_UNROLL(1)
      for (std::size_t i = 0; i < kBlock; ++i)
        signatures.high[i] = table.graph.scatter({signatures.high[i], signatures.low[i]}).high;
    }
    if (factors_ == nullptr) return;
    HYPERPEEL_UNROLL(2)
    for (std::size_t i = 0; i < kBlock; i += kLanes<Vec>) {
      const auto factor = [&](std::size_t lane) {
        return factors_[signatures.high[i + lane] >> shard_shift_];
      };
      store_lanes(signatures.factor + i, make_lanes<Vec>(factor));
    }
  }

  HYPERPEEL_HOST_INLINE void answer(const Block& block, std::size_t start, u64* values, u8* found) const {
    const Table& table = steps_.table_;
    for (std::size_t i = 0; i < kBlock; i += kLanes<Vec>) {
      const Vec entry = load_lanes<Vec>(block.entry + i);
      if (values != nullptr) store_lanes(values + start + i, entry & table.value_mask);
      if (found != nullptr)
        store_is_zero(found + start + i, table.mismatch(entry, load_lanes<Vec>(block.fingerprint + i)));
    }
  }

  Steps steps_;
  const u64* factors_;
  Column keys_;
  unsigned shard_shift_ = 64 - steps_.table_.graph.log2_shards;
};

/// Tests set this, to reach BatchQuery with small tables.
inline std::atomic<bool> always_prefetches{false};

/// Returns whether so many queries would wait on memory. BatchQuery takes about a hundred nanoseconds to fill
/// its ring and to empty it.
inline bool waits_on_memory(const Table& table, std::size_t keys) {
  constexpr u64 kCachedBytes = u64{1} << 20;
  return always_prefetches.load(std::memory_order_relaxed) ||
         (table.bytes > kCachedBytes && keys >= (kCanPrefetch ? 32 : 128));
}

/// Answers for a batch of keys. Either output may be null.
template <class = void>  // A template is compiled only where it is called.
HYPERPEEL_ATTRIBUTES(noinline) void find_batch(const SingleQuery& single, const Column& keys,
                                               u64* HYPERPEEL_RESTRICT values, u8* HYPERPEEL_RESTRICT found) {
  const Table& table = single.table();
  const bool gains_from_vectors = keys.size >= 256 && !keys.holds_strings() &&
                                  active_isa().load(std::memory_order_relaxed) != Isa::portable;
  std::size_t done = 0;
  if (table.has_keys && (gains_from_vectors || waits_on_memory(table, keys.size))) {
    const auto run = [&]<template <class> class Steps>() {
      // Without the attribute, Clang optimises the lambda twice: on its own, and again inside with_isa().
      return with_isa([&]<class Target>(Target) HYPERPEEL_ATTRIBUTES(always_inline) {
        return BatchQuery<typename Target::Vec, Steps<typename Target::Vec>>(single, keys).run(values, found);
      });
    };
    if (table.graph.shape == Shape::lines) {
      done = run.template operator()<BlocksSteps>();
    } else if (table.graph.shape == Shape::dot_product) {
      done = run.template operator()<DotSteps>();
    } else {
      done = run.template operator()<XorSteps>();
    }
  }
  constexpr std::size_t kStep = 16;
  SignatureBlock<kStep> block;
  for (; done < keys.size; done += kStep) {
    const std::size_t count = std::min(kStep, keys.size - done);
    const auto answer = [&](auto signature_at) HYPERPEEL_ATTRIBUTES(always_inline) {
      for (std::size_t i = 0; i < count; ++i) {
        const Answer one = find_in(single, signature_at(i));
        if (values != nullptr) values[done + i] = one.value;
        if (found != nullptr) found[done + i] = one.found ? 1 : 0;
      }
    };
    if (keys.holds_integers()) {
      keys.read_integers(done, count, block.high);
      answer([&](std::size_t i) { return table.hasher.hash(block.high[i]); });
    } else {
      keys.holds_strings() ? block.hash_strings(keys, done, count, table.seed)
                           : block.template hash_others<true>(keys, done, count, table.seed);
      answer([&](std::size_t i) { return Signature{block.high[i], block.low[i]}; });
    }
  }
}

}  // namespace hyperpeel::detail
