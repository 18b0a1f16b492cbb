#include "solver/solve_with.hpp"

namespace hyperpeel::detail {

void solve_by_index(const SolverTask& task) {
  with_index_list(task.shard.equations, [&](auto list) { solve_with(list, task); });
}

}  // namespace hyperpeel::detail
