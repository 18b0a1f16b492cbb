#include "batch_memory.hpp"

#include "layouts/blocks/blocks_kernels.hpp"
#include "layouts/rounds/rounds_kernels.hpp"

namespace hyperpeel::detail {

DeviceLayout device_layout_of(const Header& header) {
  return header.geometry.layout == Layout::blocks ? blocks_on_device() : rounds_on_device();
}

u64 BatchPlan::bytes(u64 shards) const { return BatchMemory::Arrays(*this, shards, nullptr).bytes; }

BatchMemory::Arrays::Arrays(const BatchPlan& plan, u64 shards, std::byte* memory)
    : batch{Equations(plan.table.header, plan.table.words, 0), plan.table.header.width()} {
  const auto take = [&]<class T>(T*& array, u64 size) {
    if (memory != nullptr) array = reinterpret_cast<T*>(memory + bytes);
    bytes += round_up(size, 256);
  };
  const Header& header = plan.table.header;
  take(batch.results, shards * sizeof(ShardResult) + (shards + 1) * sizeof(u32));
  take(batch.scratch, plan.kernels->scratch_bytes(shards));
  if (!plan.is_in_place) {
    take(batch.packed, shards * header.shard_bytes());
    take(batch.seeds, shards);
  }
  // A shard that can be solved has no more records than entries.
  if (plan.uploads_records) take(uploaded, shards * header.geometry.shard_vertices() * plan.table.words * 8);
  batch.records = uploaded;
}

BatchMemory::BatchMemory(const Context& context, const BatchPlan& plan, u64 shards)
    : buffer_(context, plan.bytes(shards)), arrays_(plan, shards, buffer_.as<std::byte>()) {}

}  // namespace hyperpeel::detail
