// How the query kernel asks a table. A thread calls begin() for each of its kInFlight keys, which starts
// their reads, and only then end(), which waits for them.
#pragma once

#include "kernel_helpers.cuh"

namespace hyperpeel::detail {

/// Asks any file.
struct AnyLookup {
  static constexpr unsigned kInFlight = 1;
  static constexpr bool kHasValues = true;

  DeviceTable tables;

  __device__ Answer begin(Signature signature) const { return tables.find(signature); }
  __device__ Answer end(Answer answer) const { return answer; }
};

// The other lookups are for a file of one table that has keys and the seeds of shards, and is not scattered.

/// An edge, with its vertices counted from the start of its shard.
struct ShardEdge {
  u64 start;
  u32 vertex[3];
};

template <bool Full>
__device__ ShardEdge three_wise_edge(const Table& table, Signature signature) {
  const Graph& graph = table.graph;
  const auto shard = static_cast<u32>(graph.shard(signature.high));
  const u64 bits = graph.edge_bits<Full>(signature, graph.shard_factor(table.shard_seeds[shard]));
  const Edge edge = graph.edge<Shape::three_wise, u64>(signature.high, bits, 0);
  return {
      u64{shard} * static_cast<u32>(graph.shard_vertices),
      {static_cast<u32>(edge.vertex[0]), static_cast<u32>(edge.vertex[1]), static_cast<u32>(edge.vertex[2])}};
}

/// Asks a three-wise table whose entries are whole integers. Unless its signatures are `Full`, it is a
/// filter.
template <class Entry, bool Full>
struct WholeLookup {
  static constexpr unsigned kInFlight = 4;
  static constexpr bool kHasValues = Full;

  struct Pending {
    u32 entries[3];
    u32 fingerprint;
  };

  Table table;

  __device__ Pending begin(Signature signature) const {
    const ShardEdge edge = three_wise_edge<Full>(table, signature);
    const auto* entries = reinterpret_cast<const Entry*>(table.entries) + edge.start;
    return {{entries[edge.vertex[0]], entries[edge.vertex[1]], entries[edge.vertex[2]]},
            static_cast<u32>(Graph::fingerprint<Full>(signature))};
  }

  __device__ Answer end(const Pending& key) const {
    const u32 entry = key.entries[0] ^ key.entries[1] ^ key.entries[2];
    return Full ? table.decode(entry, key.fingerprint)
                : Answer{0, static_cast<Entry>(entry ^ key.fingerprint) == 0};
  }
};

/// Asks a three-wise table of any width. It always reads the two words that an entry may lie in, so that no
/// branch comes between the reads.
struct PackedLookup {
  static constexpr unsigned kInFlight = 2;
  static constexpr bool kHasValues = true;

  struct Pending {
    u64 words[3][2];
    unsigned shifts[3];
    u64 fingerprint;
  };

  Table table;

  __device__ Pending begin(Signature signature) const {
    const ShardEdge edge = three_wise_edge<true>(table, signature);
    Pending key;
    for (unsigned side = 0; side < 3; ++side) {
      const u64 bit = (edge.start + edge.vertex[side]) * static_cast<u32>(table.width);
      const u64* words = reinterpret_cast<const u64*>(table.entries) + bit / 64;
      key.words[side][0] = words[0];
      key.words[side][1] = words[1];
      key.shifts[side] = bit % 64;
    }
    key.fingerprint = table.fingerprint(signature);
    return key;
  }

  __device__ Answer end(const Pending& key) const {
    u64 entry = 0;
    for (unsigned side = 0; side < 3; ++side)
      entry ^= key.words[side][0] >> key.shifts[side] | key.words[side][1] << 1 << (63 - key.shifts[side]);
    return table.decode(entry, key.fingerprint);
  }
};

/// Asks a table of the layout `blocks`, whose entries have so many `Bytes`, or any number if that is 0. A
/// key's read is a whole line, so one for each thread keeps memory busy.
template <u64 Bytes>
struct LineLookup {
  static constexpr unsigned kInFlight = 1;
  static constexpr bool kHasValues = true;

  Table table;

  __device__ Answer begin(Signature signature) const {
    return table.decode(BlocksLayout::read<Bytes>(table, signature), table.fingerprint(signature));
  }
  __device__ Answer end(Answer answer) const { return answer; }
};

}  // namespace hyperpeel::detail
