#include "solver/solve_with.hpp"

namespace hyperpeel::detail {

bool solve_by_index(const SolverTask& task) {
  const Equations& equations = task.shard.equations;
  u64* records = task.buffers.records.reserve<u64>(equations.graph().shard_vertices * equations.words());
  return equations.graph().shape == Shape::fuse4 ? solve_with(ByIndex<4>{equations, records}, task)
                                                 : solve_with(ByIndex<3>{equations, records}, task);
}

}  // namespace hyperpeel::detail
