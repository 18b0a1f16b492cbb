#include "layouts/entries.hpp"
#include "layouts/rounds/rounds_solver.hpp"
#include "rounds_kernels.hpp"

namespace hyperpeel::detail {
namespace {

SharedMemory plan_shared_memory(const KernelSetup& setup, const rounds::RingShape& shape) {
  constexpr u32 kSmallestQueue = 512;
  constexpr u32 kUsualQueue = 1020;  // With the counter and the usual ring, this fills 64 KiB.
  SharedMemory shared{shape.cells(), kSmallestQueue, setup.shared_memory};
  if (shared.bytes() > shared.limit) shared.ring_cells = 0;
  const u32 room = shared.queue_capacity + (shared.limit - shared.bytes()) / 4;
  shared.queue_capacity = std::min(setup.queue_capacity.value_or(kUsualQueue), room);
  return shared;
}

class RoundsKernels final : public LayoutKernels {
 public:
  explicit RoundsKernels(KernelSetup setup) : setup_(std::move(setup)) {}

  [[nodiscard]] u64 scratch_bytes(u64 shards) const override {
    return logs_bytes(shards) + entries_bytes(shards) +
           (setup_.are_sorted ? 0 : shards * shape_.vertices() * setup_.table.words * 8);
  }

  [[nodiscard]] cudaError_t launch(const ShardBatch& given, cudaStream_t stream) const override {
    std::byte* entries = given.scratch + logs_bytes(given.shards);
    RoundsBatch batch{given, shape_, layout_, is_whole(given.width) ? given.packed : entries};
    if (!setup_.are_sorted) {
      auto* grouped = reinterpret_cast<u64*>(entries + entries_bytes(given.shards));
      if (const cudaError_t status = launch_group(batch, grouped, stream); status != cudaSuccess)
        return status;
      batch.records = grouped;
    }
    const cudaError_t status = launch_peel(batch, shared_, stream);
    return status != cudaSuccess ? status : launch_assign(batch, stream);
  }

  [[nodiscard]] std::unique_ptr<TableSolver> make_fallback() const override {
    return std::make_unique<RoundsSolver>(setup_.table, true);
  }

 private:
  [[nodiscard]] u64 logs_bytes(u64 shards) const {
    return round_up(shards * layout_.size * sizeof(u32), 256);
  }

  [[nodiscard]] u64 entries_bytes(u64 shards) const {
    const unsigned width = setup_.table.header.width();
    return is_whole(width) ? 0 : shards * shape_.vertices() * entry_bytes(width);
  }

  KernelSetup setup_;
  rounds::RingShape shape_ = rounds::RingShape::of(setup_.table.header.geometry, setup_.table.options.ring);
  SharedMemory shared_ = plan_shared_memory(setup_, shape_);
  ScratchLayout layout_{shape_, shared_.ring_cells == 0};
};

u64 read_edge(const Table& table, Signature signature, const GroupReader& group_at) {
  const Edge edge = XorLayout::locate(table, signature);
  u64 entry = 0;
  for (const u64 vertex : std::span(edge.vertex, 3))
    entry ^= WordReader::read(group_at(vertex / kGroupEntries), vertex % kGroupEntries, table.width);
  return entry;
}

}  // namespace

DeviceLayout rounds_on_device() { return {make_kernels<RoundsKernels>, read_edge}; }

}  // namespace hyperpeel::detail
