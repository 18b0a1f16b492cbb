#include "batch_memory.hpp"

#include "layouts/entries.hpp"

namespace hyperpeel::detail {
namespace {

SharedMemory plan_shared_memory(int device, const rounds::RingShape& shape,
                                std::optional<u32> queue_capacity) {
  constexpr u32 kSmallestQueue = 512;
  constexpr u32 kUsualQueue = 1020;  // With the counter and the usual ring, this fills 64 KiB.
  int limit = 0;
  check(cudaDeviceGetAttribute(&limit, cudaDevAttrMaxSharedMemoryPerBlockOptin, device),
        "asking about shared memory");
  SharedMemory shared{shape.cells(), kSmallestQueue, static_cast<u32>(limit)};
  if (shared.bytes() > shared.limit) shared.ring_cells = 0;
  const u32 room = shared.queue_capacity + (shared.limit - shared.bytes()) / 4;
  shared.queue_capacity = std::min(queue_capacity.value_or(kUsualQueue), room);
  return shared;
}

ShardBatch blank_batch(const Header& header, unsigned words, const rounds::RingShape& shape,
                       const SharedMemory& shared) {
  return {Equations(header, words, 0), shape, ScratchLayout(shape, shared.ring_cells == 0), header.width()};
}

}  // namespace

BatchPlan::BatchPlan(const Context& context, const Header& header, unsigned words, unsigned ring,
                     std::optional<u32> queue_capacity)
    : shared(
          plan_shared_memory(context.device(), rounds::RingShape::of(header.geometry, ring), queue_capacity)),
      blank(blank_batch(header, words, rounds::RingShape::of(header.geometry, ring), shared)),
      shard_bytes(header.shard_bytes()) {}

u64 BatchPlan::bytes(u64 shards) const { return BatchMemory::Arrays(*this, shards, nullptr).bytes; }

BatchMemory::Arrays::Arrays(const BatchPlan& plan, u64 shards, std::byte* memory) : batch(plan.blank) {
  const auto take = [&]<class T>(T*& array, u64 count) {
    if (memory != nullptr) array = reinterpret_cast<T*>(memory + bytes);
    bytes += round_up(count * sizeof(T), 256);
  };
  const u64 vertices = shards * batch.shape.vertices();
  take(bounds, shards + 1);
  batch.bounds = bounds;
  take(batch.results, shards);
  take(batch.scratch, shards * batch.layout.size);
  if (!is_whole(batch.width)) take(batch.entries, vertices * entry_bytes(batch.width));
  if (!plan.is_in_place) {
    take(batch.packed, shards * plan.shard_bytes);
    take(batch.seeds, shards);
  }
  if (plan.uploads_records) {  // A shard that can be solved has no more records than vertices.
    take(uploaded, vertices * batch.equations.words());
    take(grouped, vertices * batch.equations.words());
  }
}

BatchMemory::BatchMemory(const Context& context, const BatchPlan& plan, u64 shards)
    : buffer_(context, plan.bytes(shards)), arrays_(plan, shards, buffer_.as<std::byte>()) {}

}  // namespace hyperpeel::detail
