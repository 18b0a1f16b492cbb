// What a layout must have for a device to solve it.
#pragma once

#include "kernels/solver_kernels.hpp"
#include "layouts/table_solver.hpp"

namespace hyperpeel::detail {

struct KernelSetup {
  TableSetup table;
  u32 shared_memory;                    ///< The device gives a block at most this many bytes.
  bool are_sorted;                      ///< If not, a shard's records come in any order.
  std::optional<u32> queue_capacity{};  ///< See Tuning::queue_capacity.
};

/// The kernels that solve the shards of one table.
class LayoutKernels {
 public:
  virtual ~LayoutKernels() = default;

  /// Returns the size of ShardBatch::scratch.
  [[nodiscard]] virtual u64 scratch_bytes(u64 shards) const = 0;

  /// Puts on the stream the work that writes the entries, the seed and the steps of each shard that it can
  /// solve. It does not wait.
  [[nodiscard]] virtual cudaError_t launch(const ShardBatch& batch, cudaStream_t stream) const = 0;

  /// Returns a solver that gives the CPU's bytes for a shard that the kernels have left.
  [[nodiscard]] virtual std::unique_ptr<TableSolver> make_fallback() const = 0;
};

/// A *group* is this many consecutive entries of a table, which fill whole words.
inline constexpr u64 kGroupEntries = 64;

/// Returns the entries of the group with this number. A word can be read past them.
using GroupReader = std::function<const std::byte*(u64 group)>;

template <class Kernels>
std::unique_ptr<LayoutKernels> make_kernels(const KernelSetup& setup) {
  return std::make_unique<Kernels>(setup);
}

struct DeviceLayout {
  std::unique_ptr<LayoutKernels> (*make_kernels)(const KernelSetup& setup);

  /// Returns a key's entry, as the host works it out from a few groups. If those are all zeros, it asks for
  /// every group that it could need.
  u64 (*read)(const Table& table, Signature signature, const GroupReader& group_at);
};

}  // namespace hyperpeel::detail
