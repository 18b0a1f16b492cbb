#include "solver/solve_with.hpp"

namespace hyperpeel::detail {

bool solve_by_signature(const SolverTask& task) {
  return with_signature_list(task.shard.equations, [&](auto list) { return solve_with(list, task); });
}

}  // namespace hyperpeel::detail
