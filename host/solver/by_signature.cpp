#include "solver/solve_with.hpp"

namespace hyperpeel::detail {

void solve_by_signature(const SolverTask& task) {
  with_signature_list(task.shard.equations, [&](auto list) { solve_with(list, task); });
}

}  // namespace hyperpeel::detail
