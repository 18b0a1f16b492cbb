// Solving with the paper's two incidence lists. They are slow to compile, so they have a file of their own.
#include "layouts/peeling/solve_with.hpp"

namespace hyperpeel::detail {

Outcome solve_by_signature(const SolverTask& task) {
  return with_signature_list(task.shard.equations, [&](auto list) { return solve_with(list, task); });
}

Outcome solve_by_index(const SolverTask& task) {
  return with_index_list(task.shard.equations, [&](auto list) { return solve_with(list, task); });
}

}  // namespace hyperpeel::detail
