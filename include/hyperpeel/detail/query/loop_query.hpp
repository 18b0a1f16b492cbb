// Answers a batch by the paths of SingleQuery, with the path chosen once for all its keys. That beats the
// vector code of BatchQuery if the batch is short, or if the table is in the cache and vectors are narrow.
#pragma once

#include <hyperpeel/detail/keys/column_hash.hpp>
#include <hyperpeel/detail/platform/isa.hpp>
#include <hyperpeel/detail/query/single.hpp>

namespace hyperpeel::detail {

/// Tests set this, to reach BatchQuery with small tables.
inline std::atomic<bool> always_prefetches{false};

template <class = void>  // This is a template only so that it is compiled just where it is used.
class LoopQuery {
 public:
  explicit LoopQuery(const SingleQuery& single) : single_(single) {}

  /// Returns whether run() can answer for this table at all.
  [[nodiscard]] bool has_path() const {
    return single_.path_ > Path::coded ||
           (single_.path_ < Path::other && single_.table().fingerprint_skip == 0);
  }

  /// Returns whether these keys would wait on memory, so that prefetching pays whatever else it costs.
  [[nodiscard]] bool needs_prefetching(const Column& keys) const {
    return always_prefetches.load(std::memory_order_relaxed) ||
           (!fits_cache() && keys.size >= kFewestToPrefetch);
  }

  /// Returns whether run() is the fastest way to answer for these keys.
  [[nodiscard]] bool is_fastest(const Column& keys) const {
    if (needs_prefetching(keys)) return false;
    if (keys.holds_strings() || keys.size < kFewestForVectors) return true;
    const Isa isa = active_isa().load(std::memory_order_relaxed);
    if (isa == Isa::avx512) return false;
    return isa == Isa::portable || has_words() || has_narrow_vectors() || single_.path_ <= Path::local8_fuse4;
  }

  /// Answers for all the keys, which must not be times or rows. Either output may be null.
  void run(const Column& keys, u64* values, u8* found) const {
    if (keys.is_plain())
      return run_any_path(Integers{keys.data, single_.table().hasher}, keys.size, values, found);
    if (keys.form == Column::Form::signatures)
      return run_any_path(Hashed{keys.data, keys.bytes + 8 * keys.first}, keys.size, values, found);
    SignatureBlock<kBlock> block;
    for (std::size_t start = 0; start < keys.size; start += kBlock) {
      const std::size_t count = std::min(kBlock, keys.size - start);
      if (keys.holds_strings()) {
        block.hash_strings(keys, start, count, single_.table().seed);
        run_any_path(Hashed{block.high, block.low}, count, values, found);
      } else {
        keys.read_integers(start, count, block.high);
        run_any_path(Integers{reinterpret_cast<const char*>(block.high), single_.table().hasher}, count,
                     values, found);
      }
      if (values != nullptr) values += count;
      if (found != nullptr) found += count;
    }
  }

 private:
  using Path = SingleQuery::Path;
  using Start = SingleQuery::Start;

  static constexpr std::size_t kBlock = 32;
  static constexpr u64 kCachedBytes = u64{1} << 20;
  // BatchQuery takes about a hundred nanoseconds to fill its ring and to empty it.
  static constexpr std::size_t kFewestToPrefetch = kCanPrefetch ? 32 : 128;
  static constexpr std::size_t kFewestForVectors = 256;

  struct Integers {
    const char* data;
    IntegerHasher hasher;

    HYPERPEEL_HOST_INLINE Signature operator()(std::size_t i) const {
      return hasher.hash(load<u64>(data + 8 * i));
    }
  };

  struct Hashed {
    const void* high;
    const void* low;

    HYPERPEEL_HOST_INLINE Signature operator()(std::size_t i) const {
      return {static_cast<const u64*>(high)[i], static_cast<const u64*>(low)[i]};
    }
  };

  [[nodiscard]] bool has_words() const { return single_.table().graph.shape == Shape::dot_product; }

  [[nodiscard]] bool fits_cache() const {
    const Table& table = single_.table();
    return table.graph.shards * table.graph.shard_vertices * table.width / (has_words() ? 1 : 8) <=
           kCachedBytes;
  }

  /// The first Zen processors take two steps for each instruction of AVX2.
  static bool has_narrow_vectors() {
#ifdef HYPERPEEL_X86
    return __builtin_cpu_is("znver1") != 0;
#else
    return true;
#endif
  }

  /// The outputs are restricted, so that the table's constants can stay in registers.
  template <class Signatures>
  HYPERPEEL_ATTRIBUTES(noinline)
  void run_any_path(const Signatures signatures, std::size_t count, u64* HYPERPEEL_RESTRICT values,
                    u8* HYPERPEEL_RESTRICT found) const {
    const SingleQuery& single = single_;
    const Table& table = single.table();
    const auto local = [&](auto read) HYPERPEEL_ATTRIBUTES(always_inline) {
      using Entry = decltype(read(Start{}));
      const auto mask = static_cast<Entry>(sizeof(Entry) == 8 ? table.fingerprint_mask : ~u64{0});
      if (values != nullptr) std::fill_n(values, count, 0);
      for (std::size_t i = 0; found != nullptr && i < count; ++i) {
        const u64 high = signatures(i).high;
        found[i] = ((read(single.start(high)) ^ high) & mask) == 0 ? 1 : 0;
      }
    };
    const auto full = [&](auto read) HYPERPEEL_ATTRIBUTES(always_inline) {
      for (std::size_t i = 0; i < count; ++i) {
        const Signature signature = signatures(i);
        const u64 entry = read(single.start_full(signature));
        if (values != nullptr) values[i] = entry & table.value_mask;
        if (found != nullptr) found[i] = table.mismatch(entry, signature.low) == 0 ? 1 : 0;
      }
    };
    switch (single.path_) {
      case Path::local8:
        return local(Entries<u8, 3>{single});
      case Path::local16:
        return local(Entries<u16, 3>{single});
      case Path::local8_fuse4:
        return local(Entries<u8, 4>{single});
      case Path::local_packed:
        return local(Entries<PackedReader, 3>{single});
      case Path::local_packed_fuse4:
        return local(Entries<PackedReader, 4>{single});
      case Path::local8_fuse2:
        return local(Words<u8>{single, 1});
      case Path::local16_fuse2:
        return local(Words<u16>{single, 2});
      case Path::full8:
        return full(Entries<u8, 3>{single});
      case Path::full16:
        return full(Entries<u16, 3>{single});
      case Path::full32:
        return full(Entries<u32, 3>{single});
      case Path::full64:
        return full(Entries<u64, 3>{single});
      case Path::full_packed:
        return full(Entries<PackedReader, 3>{single});
      case Path::full_packed_fuse4:
        return full(Entries<PackedReader, 4>{single});
      case Path::full_fuse2:
        return full(Words<u64>{single, table.width / 8});
      case Path::other:
      case Path::coded:
        return;
    }
  }

  template <class Entry, unsigned Arity>
  struct Entries {
    const SingleQuery& single;

    HYPERPEEL_HOST_INLINE auto operator()(Start start) const { return single.read<Entry, Arity>(start); }
  };

  template <class Entry>
  struct Words {
    const SingleQuery& single;
    u64 bytes;

    HYPERPEEL_HOST_INLINE Entry operator()(Start start) const {
      return static_cast<Entry>(single.read_words(start, bytes));
    }
  };

  const SingleQuery& single_;
};

}  // namespace hyperpeel::detail
