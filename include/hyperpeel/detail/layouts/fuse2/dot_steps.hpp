// The steps that BatchQuery takes for the layout `fuse2`.
#pragma once

#include <hyperpeel/detail/layouts/fuse2/carryless.hpp>
#include <hyperpeel/detail/layouts/fuse2/dot_layout.hpp>
#include <hyperpeel/detail/platform/lanes.hpp>

namespace hyperpeel::detail {

struct DotBlock {
  static constexpr std::size_t kKeys = 16;

  alignas(64) const std::byte* first[kKeys];
  alignas(64) const std::byte* second[kKeys];
  alignas(64) u64 coefficients[kKeys];
  alignas(64) u64 fingerprint[kKeys];
  alignas(64) u64 entry[kKeys];

  /// Not inlined, so that one copy serves every instruction set. `Bytes` is 0 unless it is known in advance.
  template <class Dot, u64 Bytes>
  HYPERPEEL_ATTRIBUTES(noinline)
  void read(const DotBlock& coming, std::size_t from, u64 any_bytes) {
    const u64 bytes = Bytes != 0 ? Bytes : any_bytes;
    HYPERPEEL_UNROLL(4)
    for (std::size_t i = from; i < from + kKeys / 2; ++i) {
      for (const std::byte* vertex : {coming.first[i], coming.second[i]}) {
        prefetch_line(vertex);
        if (bytes > 2)
          prefetch_line(vertex + 8 * bytes - 1);  // Such a vertex may end in the next cache line.
      }
      entry[i] = dot_entry<Dot>(coefficients[i], first[i], second[i], bytes);
    }
  }
};

template <class Vec>
struct DotSteps {
  static constexpr std::size_t kBlock = DotBlock::kKeys;

  struct Vertices {};
  using Block = DotBlock;

  template <class Signatures>
  HYPERPEEL_HOST_INLINE void locate(const Signatures& signatures, Vertices& /*unused*/, Block& block) const {
    const Graph& graph = table_.graph;
    const auto entries = reinterpret_cast<std::uintptr_t>(table_.entries);
    for (std::size_t i = 0; i < kBlock; i += kLanes<Vec>) {
      const Vec high = load_lanes<Vec>(signatures.high + i);
      Vec bits = signatures.are_seeded ? high * load_lanes<Vec>(signatures.factor + i) : high * one_factor_;
      const Vec fingerprint = graph.full_signatures ? load_lanes<Vec>(signatures.low + i) : high;
      if (graph.full_signatures) bits = bits + fingerprint * graph.low_factor;
      const auto edge =
          DotLayout::places<Vec>(graph, table_.shard_start(high) + graph.first_vertex(high), bits);
      // A vertex has as many bytes as an entry has bits.
      store_pointers(block.first + i, entries + edge.first * table_.width);
      store_pointers(block.second + i, entries + edge.second * table_.width);
      store_lanes(block.coefficients + i, edge.coefficients);
      store_lanes(block.fingerprint + i, fingerprint);
    }
  }

  HYPERPEEL_HOST_INLINE void read(const Block& coming, Block& due, std::size_t from) const {
    const u64 bytes = table_.width / 8;
    if (!is_carryless_) return due.read<PortableDot, 0>(coming, from, bytes);
    if (bytes == 1) return due.read<CarrylessDot, 1>(coming, from, bytes);
    bytes == 2 ? due.read<CarrylessDot, 2>(coming, from, bytes)
               : due.read<CarrylessDot, 0>(coming, from, bytes);
  }

  Table table_;
  u64 one_factor_ = table_.shard_factor(0);
  bool is_carryless_ = uses_carryless();
};

}  // namespace hyperpeel::detail
