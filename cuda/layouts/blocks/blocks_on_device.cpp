#include "blocks_kernels.hpp"
#include "layouts/blocks/level_solver.hpp"

namespace hyperpeel::detail {
namespace {

class BlocksKernels final : public LayoutKernels {
 public:
  explicit BlocksKernels(KernelSetup setup) : setup_(std::move(setup)) {}

  [[nodiscard]] u64 scratch_bytes(u64 shards) const override {
    return shards * (1 + u64{buckets_} * (1 + kBucketItems)) * sizeof(u32);
  }

  [[nodiscard]] cudaError_t launch(const ShardBatch& given, cudaStream_t stream) const override {
    auto* const words = reinterpret_cast<u32*>(given.scratch);
    const u64 zeroed = u64{given.shards} * (1 + buckets_);
    const BlocksBatch batch{given, first_bucket_, buckets_, words, words + given.shards, words + zeroed};
    cudaError_t status = cudaMemsetAsync(words, 0, zeroed * sizeof(u32), stream);
    if (status == cudaSuccess && first_bucket_ == 0) status = launch_distribute(batch, stream);
    for (Level level = first_; status == cudaSuccess && level.blocks != 0;
         level = level.next(geometry_.later_share))
      status = launch_solve_level(batch, level, stream);
    return status;
  }

  [[nodiscard]] std::unique_ptr<TableSolver> make_fallback() const override {
    return std::make_unique<Fallback>(setup_.table);
  }

 private:
  /// The CPU's own solver, which counts the shards that it is left.
  struct Fallback final : SeededSolver<LevelSolver> {
    using SeededSolver::SeededSolver;

    std::optional<SolvedTable> solve(const ReadShard& read, unsigned sorted_bits, std::byte* place) override {
      ++shards;
      return SeededSolver::solve(read, sorted_bits, place);
    }
    void add_to(BuildReport& report) const override { report.fallback_shards += shards; }

    u64 shards = 0;
  };

  KernelSetup setup_;
  Geometry geometry_ = setup_.table.header.geometry;
  Level first_ = BlocksLayout::first_level(Graph(geometry_));
  u32 first_bucket_ = setup_.are_sorted ? first_.blocks : 0;
  u32 buckets_ = geometry_.segments - first_bucket_;
};

/// A block is one group. Its threshold bumps the most keys if it is zero.
u64 read_block(const Table& table, Signature signature, const GroupReader& group_at) {
  return BlocksLayout::read(table, signature, [&](u64 spot) { return group_at(spot >> kRankBits); });
}

}  // namespace

DeviceLayout blocks_on_device() { return {make_kernels<BlocksKernels>, read_block}; }

}  // namespace hyperpeel::detail
