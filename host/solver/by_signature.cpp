#include "solver/solve_with.hpp"

namespace hyperpeel::detail {

bool solve_by_signature(const SolverTask& task) {
  const Equations& equations = task.shard.equations;
  const bool is_local = equations.words() == 1;
  if (equations.graph().shape == Shape::fuse4) {
    return is_local ? solve_with(BySignature<4, 1>{equations}, task)
                    : solve_with(BySignature<4, 3>{equations}, task);
  }
  return is_local ? solve_with(BySignature<3, 1>{equations}, task)
                  : solve_with(BySignature<3, 3>{equations}, task);
}

}  // namespace hyperpeel::detail
